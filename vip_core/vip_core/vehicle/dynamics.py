"""How a vehicle answers commands, in the form that compiled code takes."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable

JERK_SHARE = 0.75  # of a jerk limit, for the profile; the rest is left for corrections
_NOTABLE_RAD = math.radians(4)  # a sound vehicle is measured to within less
_SURE_DRAG_SHARE = 0.6  # a fit also puts quadratic drag and part of the integrator into it
_WEAKEST_FEEDFORWARD = 0.75  # PX4's D term leaves about 0.8; much less may be a poor fit
DELAY_SHARE = 0.35  # of a lag, on usual multirotors; the rest behaves as a first-order lag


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


class Dynamics(NamedTuple):
    """What the tracker needs of a `VehicleModel`, under the user's settings."""

    horizontal: Response
    vertical: Response
    demonstrated_m_s2: float  # acceleration that the vehicle is known to deliver
    excitation_m_s2: float  # what may be asked where falling short only costs time
    feedforward: bool
    distortion: Distortion = Distortion()
    trusted_m_s3: float = math.inf  # how fast speeding up may be relied on to turn into braking
    identifying: bool = True  # else the responses stay the nominal ones


@compilable
def is_final(vehicle: Dynamics) -> bool:
    """Whether the response is the one that will be flown fast, not a guess to measure it by."""
    return vehicle.horizontal.measured or not vehicle.identifying


@compilable
def planned_drag(response: Response, distortion: Distortion) -> float:
    """An autopilot that limits the jerk also limits the acceleration, whatever the drag."""
    return response.drag_per_s if math.isinf(distortion.jerk_m_s3) else 0.0


@compilable
def fed_gain(response: Response, feedforward: bool) -> float:
    """What makes up for the feed-forward's gain. A weak one is only partly made up for."""
    return 1.0 / max(response.feedforward, _WEAKEST_FEEDFORWARD) if feedforward else 0.0


@compilable
def sure_drag(drag_per_s: float, feedforward: bool, jerk_m_s3: float = math.inf) -> float:
    """The part of a measured drag that can be relied on. See also `planned_drag`.

    From velocity commands alone, drag cannot be told from the autopilot's integrator.
    """
    return _SURE_DRAG_SHARE * drag_per_s if feedforward and math.isinf(jerk_m_s3) else 0.0


def distortion_lines(found: Distortion) -> list[str]:
    """What the laps have shown to be amiss in the vehicle's set-up, for people."""
    lines = []
    if abs(found.frame_rad) > _NOTABLE_RAD:
        lines.append(
            f"the commands' frame is turned {math.degrees(found.frame_rad):.0f}° from the "
            "odometry's; this is corrected, but check how the two are aligned"
        )
    if abs(found.heading_rad) > _NOTABLE_RAD:
        lines.append(
            f"the vehicle tilts {math.degrees(found.heading_rad):.0f}° beside the way it is told "
            "to; this is corrected, but check its compass"
        )
    if math.isfinite(found.speed_cap_m_s):
        lines.append(f"the autopilot limits the speed to {found.speed_cap_m_s:.1f} m/s")
    if math.isfinite(found.jerk_m_s3):
        lines.append(f"the vehicle's acceleration changes by at most {found.jerk_m_s3:.0f} m/s³")
    return lines
