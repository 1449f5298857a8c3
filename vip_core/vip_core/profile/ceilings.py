"""The most speed that each place allows by itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable, compiled
from vip_core.geometry.route import Route
from vip_core.geometry.track import Track
from vip_core.geometry.vector import TINY, norm, row
from vip_core.profile.limits import Limits
from vip_core.vehicle.dynamics import Dynamics, Response, fed_gain, planned_drag

# A lag turns each change of acceleration into an error of about a·lag²/4, so a·lag² is held
# to this many radii.
_LAG_ERROR_RADII = 0.85
GRAVITY_M_S2 = 9.81
_VERTICAL_SHARE = 0.95  # of the climb and descent caps; the rest is left for corrections


def capped_speed(route: Route, limits: Limits, along: Floats | None = None) -> Floats:
    """The most that the caps allow at each grid point. `along` is a lane's slope by arc length."""
    rise = (route.track.tangents if along is None else along)[:, 2]
    ceiling_m_s: Floats = np.minimum(limits.speed_m_s, route.track.speed_cap_m_s)
    if along is not None:
        ceiling_m_s /= np.maximum(np.linalg.norm(along, axis=1), 1.0)
    np.minimum(ceiling_m_s, sloped_cap(rise, limits), out=ceiling_m_s)
    return ceiling_m_s


def effective_curvature(route: Route, acceleration_m_s2: float) -> Floats:
    x, y, z = route.curvature_per_m.T
    effective_per_m: Floats = effective_curvature_of(x, y, z, acceleration_m_s2)
    return effective_per_m


# The next three take arrays from Python, and single numbers in compiled code.


@compilable
def sloped_cap(rise: Any, limits: Limits) -> Any:
    """The speed at which a slope of this sine reaches the climb or the descent cap."""
    share_per_m_s = np.maximum(rise / limits.climb_m_s, -rise / limits.descent_m_s)
    return _VERTICAL_SHARE / np.maximum(share_per_m_s, TINY)


@compilable
def effective_curvature_of(x: Any, y: Any, z: Any, acceleration_m_s2: float) -> Any:
    """Curvature as a multirotor feels it: going over a crest unloads the thrust that turns it."""
    crest_per_m = np.maximum(-z, 0.0) * acceleration_m_s2 / GRAVITY_M_S2
    return np.maximum(np.sqrt(x * x + y * y + z * z), np.sqrt(x * x + y * y) + crest_per_m)


@compilable
def steady_speed(effective_per_m: Any, drag_per_s: float, budget: Any) -> Any:
    """The v that solves (κ·v²)² + (drag·v)² = budget²."""
    root = np.sqrt(drag_per_s**4 + 4 * (effective_per_m * budget) ** 2)
    return np.sqrt(2 * budget**2 / np.maximum(root + drag_per_s**2, TINY))


@compilable
def lag_limited_m_s2(radius_m: float, response: Response) -> float:
    return _LAG_ERROR_RADII * radius_m / response.lag_s**2


@compiled
def turn_ceilings(
    track: Track, curvature_per_m: Floats, vehicle: Dynamics, cornering_m_s2: float, cap_m_s: float
) -> Floats:
    """As (3, grid points): what the thrust, the lag and the cap on a command allow in a turn.

    A turn that is made by the velocity command takes part of that cap: v² + (κv²/rate)² ≤ cap².
    """
    response, ceilings_m_s = vehicle.horizontal, np.empty((3, len(curvature_per_m)))
    drag_per_s = planned_drag(response, vehicle.distortion)
    unfed_s = (
        1 - response.feedforward * fed_gain(response, vehicle.feedforward)
    ) / response.rate_per_s
    for index in range(len(curvature_per_m)):
        x, y, z = row(curvature_per_m, index)
        effective_per_m = effective_curvature_of(x, y, z, cornering_m_s2)
        lag_m_s2 = lag_limited_m_s2(track.radius_m[index], response)
        ceilings_m_s[0, index] = steady_speed(effective_per_m, drag_per_s, cornering_m_s2)
        ceilings_m_s[1, index] = steady_speed(effective_per_m, drag_per_s, lag_m_s2)
        ceilings_m_s[2, index] = steady_speed(norm((x, y, z)) * unfed_s, 1.0, cap_m_s)
    return ceilings_m_s
