"""The most speed that each place allows by itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.geometry.route import Route
from vip_core.geometry.vector import TINY
from vip_core.profile.limits import Limits
from vip_core.vehicle.dynamics import Response

# A lag smears each change of acceleration into an error of about a·lag²/4, so a·lag² is held
# to this many radii.
LAG_ERROR_RADII = 0.85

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
    """The v that solves (loading·v²)² + (drag·v)² = budget²."""
    root = np.sqrt(drag_per_s**4 + 4 * (effective_per_m * budget) ** 2)
    return np.sqrt(2 * budget**2 / np.maximum(root + drag_per_s**2, TINY))


@compilable
def velocity_only_speed(
    curvature_per_m: Any, horizontal: Response, feedforward: bool, cap_m_s: Any
) -> Any:
    """A turn made by leading the velocity takes part of the speed cap: v² + (lead·κv²)² ≤ cap²."""
    fed = min(horizontal.feedforward / 0.75, 1.0) if feedforward else 0.0
    return steady_speed(curvature_per_m * (1 - fed) / horizontal.rate_per_s, 1.0, cap_m_s)
