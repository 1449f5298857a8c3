"""What the robots of a swarm and their coordinator tell each other. Their clocks must agree."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route
from vip_core.geometry.vector import ZERO, Vector
from vip_core.settings import SwarmSettings
from vip_core.swarm.neighbours import SharedState

# With `LAP` and `RETURN`, the tasks of an order.
WAIT, READY, STOP, FINISH = "wait", "ready", "stop", "finish"
# After this the coordinator takes a robot to be missing. Shorter drops robots for a few lost
# reports, and longer keeps the others braking for one that is dead.
SILENCE_S = 0.6
NOWHERE: Vector = (math.nan, math.nan, math.nan)


class Configuration(NamedTuple):
    """All that the robots share. It is sent ahead, and flown only once an order names it."""

    number: int
    route: Route
    swarm: SwarmSettings
    plan: Plan
    return_m_s: Floats  # the profile of the way back
    origin: Origin | None  # of the route's frame


class Order(NamedTuple):
    """Repeated several times a second. Any task but `LAP` and `RETURN` means brake and hold."""

    task: str = WAIT
    flight: int = 0  # a new one lifts the robots' own stops
    leg: int = 0  # a robot that has stopped on a leg never resumes it
    configuration: int = 0
    start_m: tuple[float, ...] = ()  # each robot's arc length when the leg began
    missing: tuple[int, ...] = ()  # robots that the others take for obstacles, and that must stop


class Report(NamedTuple):
    """A robot's state. The fields up to `out` are its row of the shared state."""

    time_s: float = 0.0  # the sample's own stamp, which an autopilot's clock may have given
    position_m: Vector = NOWHERE
    velocity_m_s: Vector = ZERO
    arc_m: float = 0.0
    cross_track_m: Vector = ZERO
    lane: Vector = ZERO
    error_m: Vector = ZERO
    normalised_error: float = 0.0
    reference_m_s: float = 0.0
    stopping_point_m: float = 0.0
    stopping_point_m_s: float = 0.0
    command_m_s: Vector = ZERO
    command_m_s2: Vector = ZERO
    out: bool = True
    sent_s: float = -math.inf  # when the sample arrived, on the clock that all share
    flight: int = 0
    leg: int = 0
    configuration: int = 0  # the newest that it holds
    returning: bool = False  # whether `arc_m` counts from the route's end
    grounded: bool = False
    stopped: bool = False  # until the next flight
    trouble: str = ""  # why it cannot fly, or has stopped
    origin_deg: tuple[float, ...] = ()
    unheard: tuple[int, ...] = ()  # robots that it does not hear, and that must therefore brake

    @property
    def placed(self) -> bool:
        return math.isfinite(sum(self.position_m))


def enter(shared: SharedState, robot: int, report: Report, leg: int, heard: bool) -> None:
    """Copy a report into the table. A robot that has lost its position stays where it last was."""
    if report.placed:
        for name in SharedState._fields:
            getattr(shared, name)[robot] = getattr(report, name)
    shared.out[robot] = report.out or report.leg != leg or not heard


def silence(robot: int, report: Report, now_s: float, timeout_s: float) -> str:
    """Why a report is of no use now, if it is not."""
    if report.sent_s == -math.inf:
        return f"robot {robot} has not been heard"
    if abs(now_s - report.sent_s) > timeout_s:
        return f"robot {robot} is silent, or its clock is not in step"
    return ""
