"""What the robots of a swarm and their coordinator tell each other.

Times are on the clock of whoever holds the message: `network` converts them on the way.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

from numpy.typing import NDArray

from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route
from vip_core.geometry.vector import ZERO, Vector
from vip_core.settings import SwarmSettings
from vip_core.swarm.neighbours import SharedState
from vip_core.swarm.plan import SwarmPlan

# With `LAP` and `RETURN`, the tasks of an order.
WAIT, READY, STOP, FINISH = "wait", "ready", "stop", "finish"
# After this the coordinator takes a robot to be missing. Shorter drops robots for a few lost
# reports, and longer keeps the others braking for one that is dead.
SILENCE_S = 0.6
# Three ahead, three behind and one on each side. A robot's traffic goes with this number.
MOST_NEIGHBOURS = 8
# At rest, a robot connects to this many others. DDS tells every node of each new connection, which
# is better done before a flight. A robot among 100 meets about 19, of which 17 are among these.
MOST_PREPARED = 32
MOST_MISSING = 5  # that one robot is told of; their reports fill a packet
NOWHERE: Vector = (math.nan, math.nan, math.nan)


class Configuration(NamedTuple):
    """All that the robots share. It is sent ahead, and flown only once an order names it."""

    number: int
    route: Route
    swarm: SwarmSettings
    plan: SwarmPlan  # a robot is sent only its own belief
    way_back: SwarmPlan
    origin: Origin | None  # of the route's frame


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
    returning: bool = False  # whether `arc_m` counts from the route's end
    grounded: bool = False
    stopped: bool = False  # until the next flight
    linked: bool = False  # it and the coordinator hear each other
    held_up: bool = False  # it is braking or waiting for a link
    sent_s: float = -math.inf  # when the sample arrived
    leg: int = 0
    unheard: tuple[int, ...] = ()  # neighbours that it does not hear, and that must therefore brake
    # Only the coordinator is told the rest.
    heard: tuple[int, ...] = ()
    flight: int = 0
    ended: int = 0  # the last flight whose ending it has carried out
    configuration: int = 0  # the newest that it holds
    trouble: str = ""  # why it cannot fly, or has stopped
    origin_deg: tuple[float, ...] = ()
    samples: tuple[tuple[float, ...], ...] = ()  # its last few rows of a `Trace`

    @property
    def placed(self) -> bool:
        return math.isfinite(sum(self.position_m))


class Order(NamedTuple):
    """Repeated several times a second. Any task but `LAP` and `RETURN` means brake and hold."""

    task: str = WAIT
    flight: int = 0  # a new one lifts the robots' own stops
    leg: int = 0  # a robot that has stopped on a leg never resumes it
    configuration: int = 0
    reason: str = ""  # of a `STOP`
    # The rest is for one robot.
    start_m: float = 0.0  # its arc length when the leg began
    limit_m: float = math.inf  # it must be able to stop here, for the robots that it does not hear
    excluded: bool = False  # the others take it for an obstacle, so it must hold
    may_land: bool = False  # nobody is above or below it
    neighbours: tuple[int, ...] = ()  # with which it exchanges reports
    upcoming: tuple[int, ...] = ()  # that may soon be neighbours
    missing: tuple[tuple[int, Report], ...] = ()  # the nearest obstacles, as they were last heard


def enter(shared: SharedState, row: int, report: Report) -> None:
    tables: Iterable[NDArray[Any]] = shared
    for table, value in zip(tables, report, strict=False):
        table[row] = value


def silence(robot: int, report: Report, now_s: float, timeout_s: float) -> str:
    """Why a report is of no use now, if it is not."""
    if report.sent_s == -math.inf:
        return f"robot {robot} has not been heard"
    if abs(now_s - report.sent_s) > timeout_s:
        return f"robot {robot} is silent, or its reports come too late"
    return ""
