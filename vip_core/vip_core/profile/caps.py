"""The caps on speed, climb and descent, and the speeds along a route that keep to them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.geometry.route import Route
from vip_core.geometry.vector import TINY
from vip_core.settings import Settings

_VERTICAL_SHARE = 0.95  # of the climb and descent caps; the rest is left for corrections


class Limits(NamedTuple):
    speed_m_s: float
    climb_m_s: float
    descent_m_s: float


def limits_of(settings: Settings) -> Limits:
    return Limits(settings.max_speed_m_s, settings.max_climb_m_s, settings.max_descent_m_s)


def capped_speed(route: Route, limits: Limits, along: Floats | None = None) -> Floats:
    """The most that the caps allow at each grid point. `along` is a lane's slope by arc length."""
    rise = (route.track.tangents if along is None else along)[:, 2]
    ceiling_m_s: Floats = np.minimum(limits.speed_m_s, route.track.speed_cap_m_s)
    if along is not None:
        ceiling_m_s /= np.maximum(np.linalg.norm(along, axis=1), 1.0)
    np.minimum(ceiling_m_s, sloped_cap(rise, limits), out=ceiling_m_s)
    return ceiling_m_s


@compilable
def sloped_cap(rise: Any, limits: Limits) -> Any:
    """The speed at which a slope of this sine reaches the climb or the descent cap."""
    share_per_m_s = np.maximum(rise / limits.climb_m_s, -rise / limits.descent_m_s)
    return _VERTICAL_SHARE / np.maximum(share_per_m_s, TINY)


def braked_speed(
    route: Route, ceiling_m_s: Floats, braking_m_s2: float, stopping: bool = True
) -> Floats:
    """The ceiling, with steady braking before each drop. With `stopping`, an open end is one."""
    squares = np.tile(ceiling_m_s[:-1] ** 2, 2) if route.closed else ceiling_m_s**2
    squares[-1] *= route.closed or not stopping
    shed = 2 * braking_m_s2 * route.track.spacing_m * np.arange(len(squares))
    reachable = np.minimum.accumulate((squares + shed)[::-1])[::-1] - shed
    # With a little to spare, or rounding would lower a ceiling that needs no braking.
    braked_m_s = np.sqrt(reachable[: len(ceiling_m_s)].clip(min=0.0)) * (1 + 1e-9)
    if route.closed:
        braked_m_s[-1] = braked_m_s[0]
    lowered_m_s: Floats = np.minimum(ceiling_m_s, braked_m_s)
    return lowered_m_s


def traversal_time_s(route: Route, speed_m_s: Floats) -> float:
    return float((2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1])).sum())
