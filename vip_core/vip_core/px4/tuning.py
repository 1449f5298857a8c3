"""What PX4's parameters say of a multirotor: the gains of its velocity loop, and its limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import NamedTuple

from vip_core.estimator import state
from vip_core.estimator.belief import Belief
from vip_core.geometry.vector import GRAVITY_M_S2
from vip_core.px4.limits import tilt_limited_m_s2

POSITION_GAIN_PER_S = 0.95  # MPC_XY_P's default
_DERIVATIVE_FILTER_HZ = 5.0  # MPC_VELD_LP's default
_SHORTEST_LAG_S = 0.02
_GAIN_SPREAD_SHARE = 0.4  # of that among multirotors: the D term blurs what the gains mean
_CAPS = {
    "speed_cap_m_s": "MPC_XY_VEL_MAX",
    "climb_m_s": "MPC_Z_VEL_MAX_UP",
    "descent_m_s": "MPC_Z_VEL_MAX_DN",
}


class Gains(NamedTuple):
    """It asks for proportional·(v_c - v) + integral·∫(v_c - v) - derivative·a + a_c."""

    proportional_per_s: float
    integral_per_s2: float
    derivative: float


class Attitude(NamedTuple):
    """After `lag_s`, a = g·tan(tilt) - drag. The defaults are a middling multirotor's."""

    lag_s: float = 0.25
    drag_per_s: float = 0.12
    square_drag_per_m: float = 0.0


class Tuning(NamedTuple):
    horizontal: Gains | None
    vertical: Gains | None
    derivative_lag_s: float
    limits: Mapping[str, float]  # by the names that `Evidence` gives them
    limited_by: str  # for people: what sets `allowed_m_s2`


def tuning_of(read: Mapping[str, float], hover_throttle: float | None) -> Tuning:
    """`hover_throttle` is the one that was flown, since MPC_THR_HOVER is often left unset."""
    set_throttle = read.get("MPC_THR_HOVER", 0.0)
    hover = hover_throttle or set_throttle
    limits = {name: read[key] for name, key in _CAPS.items() if read.get(key, 0.0) > 0}
    allowed = {}
    if (tilt_deg := read.get("MPC_TILTMAX_AIR", 0.0)) > 0:
        allowed[f"MPC_TILTMAX_AIR of {tilt_deg:.0f}°"] = tilt_limited_m_s2(tilt_deg)
        # PX4 keeps the height first, and tilts with the thrust that is left.
        most = read.get("MPC_THR_MAX", 0.0)
        if 0 < hover < most:
            spare_m_s2 = GRAVITY_M_S2 * math.sqrt((most / hover) ** 2 - 1)
            allowed[f"MPC_THR_MAX of {most:.2f}, hovering at {hover:.2f}"] = spare_m_s2
        elif 0 < most <= hover:
            allowed = {}  # it cannot even hover, so the parameters promise nothing
    limited_by = min(allowed, key=allowed.__getitem__, default="")
    if allowed:
        limits["allowed_m_s2"] = allowed[limited_by]
    filter_hz = read.get("MPC_VELD_LP", _DERIVATIVE_FILTER_HZ)
    filter_s = 1 / (math.tau * filter_hz) if filter_hz > 0 else 0.0
    return Tuning(_gains(read, "XY", hover), _gains(read, "Z", hover), filter_s, limits, limited_by)


def _gains(read: Mapping[str, float], axes: str, hover_throttle: float) -> Gains | None:
    """In older releases their names have no _ACC, and they give throttle."""
    per_throttle_m_s2 = GRAVITY_M_S2 / hover_throttle if hover_throttle > 0 else math.nan
    for suffix, scale in ("_ACC", 1.0), ("", per_throttle_m_s2):
        gains = Gains(*(scale * read.get(f"MPC_{axes}_VEL_{k}{suffix}", math.nan) for k in "PID"))
        if gains.proportional_per_s > 0 and all(each >= 0 for each in gains):
            return gains
    return None


def closed_loop(gains: Gains, derivative_lag_s: float, attitude: Attitude) -> dict[str, float]:
    """The nearest response with no derivative term, by the names of a model's figures.

    That term feeds the acceleration back, so every force has 1/(1 + D) of its effect. It comes
    back late, which takes the same share of its own lag off the response's.
    """
    share = 1 / (1 + gains.derivative)
    lag_s = attitude.lag_s - (1 - share) * (attitude.lag_s + derivative_lag_s)
    return {
        "rate_per_s": share * gains.proportional_per_s,
        "integral_per_s2": share * gains.integral_per_s2,
        "feedforward": share,
        "drag_per_s": share * attitude.drag_per_s,
        "square_drag_per_m": share * attitude.square_drag_per_m,
        "lag_s": max(lag_s, _SHORTEST_LAG_S),
    }


def with_gains(belief: Belief, tuning: Tuning) -> Belief:
    """The autopilot's own word on its gains, for a vehicle whose flights have not shown them."""
    if tuning.horizontal is None or belief.responds:
        return belief
    loop = closed_loop(tuning.horizontal, tuning.derivative_lag_s, Attitude())
    scale = 1 + loop["rate_per_s"] * belief.figure(state.DELAY)  # see `vehicle.model`
    figures = {
        state.RATE: scale * loop["rate_per_s"],
        state.INTEGRAL: scale * loop["integral_per_s2"],
        state.FEEDFORWARD: scale * loop["feedforward"],
    }
    if tuning.vertical is not None:
        figures[state.VERTICAL_RATE] = tuning.vertical.proportional_per_s
    return belief.stating(figures, _GAIN_SPREAD_SHARE)
