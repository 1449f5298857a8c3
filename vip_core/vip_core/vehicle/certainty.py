"""Whether a flight that was not made to excite the vehicle has shown its response all the same."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.vehicle.dynamics import Response
from vip_core.vehicle.response import LAGS_S

# The lags within two standard deviations must lie within these shares of the best. The tracker is
# stable with half as much lag again as it is told, and with less it is only early.
_PLAUSIBLE_COST, _SHORTEST_SHARE, _LONGEST_SHARE = 4.0, 0.5, 1.5
_GAIN_SPREAD = np.array([2.0, 0.2, 1.0, 0.15])  # among multirotors, in the order of `Response`


def sharp(lags_s: Floats, costs: Floats, lag_s: float) -> bool:
    """Whether `costs`, in units of the noise's variance, rule out every lag far from `lag_s`."""
    plausible_s = lags_s[costs <= costs.min() + _PLAUSIBLE_COST]
    near = _SHORTEST_SHARE * lag_s <= plausible_s[0] and plausible_s[-1] <= _LONGEST_SHARE * lag_s
    return bool(near and lag_s < lags_s[-1])


def ridge(sums: Floats, usual: Floats, trust: Floats) -> tuple[Floats, Floats]:
    """For each table of products, whose last signal is the output: the gains, and their cost.

    Where the products are silent, `trust` holds the gains at their `usual` values.
    """
    right = sums[:, :-1, -1] + trust * usual
    normal = sums[:, :-1, :-1] + np.diag(trust)
    gains = np.asarray(np.linalg.solve(normal, right[..., None])[..., 0], np.float64)
    return gains, sums[:, -1, -1] + trust @ usual**2 - (gains * right).sum(axis=1)


def lag_shown(sums: Floats, response: Response) -> bool:
    """A slow or steady manoeuvre cannot tell a lag from drag."""
    costs = ridge(sums, np.array(response[:4]), _GAIN_SPREAD**-2.0)[1]
    return sharp(LAGS_S, costs, response.lag_s)


def gains_shown(sums: Floats, response: Response) -> Bools:
    """For each gain, whether it alone explains more than the whole response leaves unexplained.

    A vehicle that follows smooth commands closely has a velocity error that is mostly gusts, and
    the rate then comes out at as little as half, however long the flight.
    """
    nearest, gains = sums[np.abs(LAGS_S - response.lag_s).argmin()], np.array([*response[:4], -1.0])
    variances = np.diag(np.linalg.inv(nearest[:4, :4] + np.diag(_GAIN_SPREAD**-2.0)))
    unexplained = max(float(gains @ nearest @ gains), _PLAUSIBLE_COST)
    shown: Bools = (gains[:4] ** 2 / variances > unexplained) & (np.diag(nearest)[:4] > 0)
    return shown
