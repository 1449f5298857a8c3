"""Everything that the follower needs for a lap."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.settings import Settings

_SURE_DRAG_SHARE = 0.6  # a fit also puts quadratic drag and part of the integrator into it
DELAY_SHARE = 0.35  # of a lag, on usual multirotors; the rest behaves as a first-order lag


class Limits(NamedTuple):
    speed_m_s: float
    climb_m_s: float
    descent_m_s: float


def limits_of(settings: Settings) -> Limits:
    return Limits(settings.max_speed_m_s, settings.max_climb_m_s, settings.max_descent_m_s)


class Response(NamedTuple):
    """How commands have been seen to turn into acceleration, along one kind of axis.

    After `lag_s`: a = rate·(v_c - v) + integral·∫(v_c - v) + feedforward·a_c - drag·v.
    The defaults are a middling multirotor, and hold until a lap has shown better.
    """

    rate_per_s: float = 2.0  # the paper's τ
    integral_per_s2: float = 0.3
    feedforward: float = 1.0
    drag_per_s: float = 0.1
    lag_s: float = 0.2
    measured: bool = False


class Distortion(NamedTuple):
    """What the laps have shown to happen to a horizontal command, beyond a linear response."""

    frame_rad: float = 0.0  # it arrives turned this far anticlockwise of the odometry's frame
    heading_rad: float = 0.0  # the thrust is turned this far, as by a compass error
    speed_cap_m_s: float = math.inf  # the autopilot clips it here
    jerk_m_s3: float = math.inf  # the autopilot changes the acceleration no faster


class Plan(NamedTuple):
    speed_m_s: Floats  # the paper's v_t, per grid point
    limits: Limits
    horizontal: Response
    vertical: Response
    shown_m_s2: float  # acceleration that the vehicle is known to deliver
    probe_m_s2: float  # what may be asked where falling short only costs time
    feedforward: bool
    paper_gain_per_m_s: float  # above 0 selects the paper's command
    distortion: Distortion = Distortion()
    trusted_m_s3: float = math.inf  # how fast a push may be relied on to turn into braking


@compilable
def sure_drag(drag_per_s: float, feedforward: bool, jerk_m_s3: float = math.inf) -> float:
    """The part of a measured drag that can be relied on.

    From velocity commands alone, drag cannot be told from the autopilot's integrator. An autopilot
    that limits the jerk also limits the acceleration, whatever the drag.
    """
    return _SURE_DRAG_SHARE * drag_per_s if feedforward and math.isinf(jerk_m_s3) else 0.0
