"""What a job is."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from vip_core.geometry.fence import Zone
from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector
from vip_core.job.orders import GRIPPER, PHOTO, Order

BEFORE, LAP, AFTER = range(3)  # the stages
_LEARNING_LAPS = 8  # little is gained after these
_LONGEST_FLIGHT_M = 3000.0  # ten minutes at 5 m/s, which a small multirotor's battery lasts


def usual_laps(route: Route) -> int:
    """An open route is done once it has been flown."""
    fitting = int(_LONGEST_FLIGHT_M / route.length_m) if route.closed else 1
    return min(max(fitting, 1), _LEARNING_LAPS)


class Ending(Enum):
    UNSTATED = auto()
    HOLD = auto()
    LAND = auto()
    RETURN = auto()


class Action(NamedTuple):
    """An order, or else a hold."""

    item: int  # what the plan's editor calls it
    name: str
    order: Order | None = None
    hold_s: float = 0.0
    essential: bool = True  # if it fails, flying on would be of no use

    def __str__(self) -> str:
        return f"item {self.item} ({self.name})"


@dataclass(frozen=True)
class Waypoint:
    """A place on the route, how it is flown to, and what is done there."""

    item: int
    arc_m: float
    place_m: Vector
    course_rad: float = math.nan  # of the way to it; headings are anticlockwise from east
    heading_rad: float = math.nan  # the plan's own, on the way and there
    looks_at_m: Vector | None = None  # a region of interest, which overrides both
    photo_spacing_m: float = 0.0  # on the way: 0 with no photos, and infinite if they are timed
    most_m_s: float = math.inf  # on the way
    actions: tuple[Action, ...] = ()
    standing: tuple[Action, ...] = ()  # the orders whose state is in force after them

    @property
    def takes_a_photo(self) -> bool:
        return any(each.order and each.order.command == PHOTO for each in self.actions)

    @property
    def stops(self) -> bool:
        """For a hold, for the gripper, and to aim a photo."""
        waits = any(each.order is None or each.order.command == GRIPPER for each in self.actions)
        return waits or (self.takes_a_photo and not math.isnan(self.heading_rad))


@dataclass(frozen=True, eq=False)
class Stage:
    """The first waypoint is at the route's start, and the last at its end."""

    route: Route
    waypoints: tuple[Waypoint, ...]


@dataclass(frozen=True)
class Job:
    """A route that is no plan is a job with no stages.

    The `LAP` is on the route that is learned. Where a jump makes that a loop, the way to it is
    flown `BEFORE`, and the last time round and the rest of the plan `AFTER`.
    """

    stages: dict[int, Stage]
    laps: int
    ending: Ending = Ending.UNSTATED
    fence: tuple[Zone, ...] = ()
    home_m: Vector | None = None  # where the plan has it
    refusals: tuple[str, ...] = ()  # items that cannot be done
    later_lap: Stage | None = None  # of a loop, with what the first lap has left switched on

    def stage(self, number: int, laps: int) -> Stage:
        return self.later_lap if self.later_lap and number == LAP and laps else self.stages[number]

    @classmethod
    def of_route(cls, route: Route) -> Job:
        return cls({}, usual_laps(route))

    @property
    def waypoints(self) -> Iterator[Waypoint]:
        return (each for stage in self.stages.values() for each in stage.waypoints)

    @property
    def actions(self) -> Iterator[Action]:
        return (each for waypoint in self.waypoints for each in waypoint.actions)
