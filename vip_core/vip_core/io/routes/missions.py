"""The route of a mission, and what is left out of it."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import takewhile

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError
from vip_core.geometry.fence import Zone, fence_room_m
from vip_core.geometry.waypoints import MAX_POINTS
from vip_core.io.plausibility import ACCEPT_HEIGHTS, Cure, Doubt
from vip_core.io.routes import curves, mission_legs
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.data import RouteData, above_terrain, listed
from vip_core.io.routes.fences import zones_of
from vip_core.io.routes.mission_actions import actions_of, holds_s, impossible
from vip_core.io.routes.mission_items import Item
from vip_core.io.routes.mission_legs import FLOWN_TO, Walk

_SAME_PLACE_M = 0.5  # ends this near close the route: waypoints are placed by hand
_FAR_FROM_HOME_M = 2.0
_WAY_IN_POINTS = 2000
NOT_LEARNED = "not learned"  # a job flies what is before and after its loop all the same
WAY_IN = Doubt(
    "the straight way from the planned home to the route's start crosses the fence; take off from "
    "a place where it does not, and plan the home there",
    (),
)
_FINDINGS = {
    mission_legs.NOT_REACHED: f"{NOT_LEARNED}: the route ends at a return, a landing or a jump",
    mission_legs.BEFORE_THE_LOOP: f"{NOT_LEARNED}: the route is the loop that the jump makes",
    mission_legs.IGNORED_JUMP: "a jump that repeats no leg, and makes no loop",
    mission_legs.NO_HOME: "not in the route, since the file has no home to place it at",
}


def route_from_mission(source: str, text: str) -> RouteData:
    walk = mission_legs.walk_mission(mav.parse_mission(text))
    parts_m = leg_points(walk)
    if sum(map(len, parts_m)) < 2:
        raise RouteError("the mission flies to only one place, or none; a route needs two")
    points_m = np.vstack(parts_m)
    counts = list(map(len, parts_m))
    arriving_m_s = np.repeat([leg.cap_m_s for leg in walk.legs], counts)
    caps_m_s = np.roll(arriving_m_s, -1)
    # A mission is flown once through, unless it really comes back to where it began.
    closed = walk.closed or math.dist(points_m[0], points_m[-1]) < _SAME_PLACE_M
    if not walk.closed:
        caps_m_s[-1] = caps_m_s[-2]
    fence = zones_of(walk.mission.fence or {}, walk.origin)
    return RouteData(
        source,
        points_m,
        speed_cap_m_s=caps_m_s if np.isfinite(caps_m_s).any() else None,
        closed=closed,
        notes=tuple(_notes(walk)),
        origin=walk.origin,
        remarks=tuple(_left_out(walk)),
        doubts=(*_doubts(walk), *_way_in(walk, fence, points_m[0])),
        mission=text,
        fence=fence,
        items=tuple(np.repeat([walk.mission.items[leg.item].name for leg in walk.legs], counts)),
        pinned=tuple(_pinned(walk, counts)),
    )


def leg_points(walk: Walk) -> list[Floats]:
    """The points of each leg, after its start."""
    legs, items = walk.legs, walk.mission.items
    ends_m = [leg.end_m for leg in legs]
    splines = [items[leg.item].command == mav.SPLINE for leg in legs]

    def through_m(at: int) -> Floats:
        """The direction in which ArduCopter passes a leg's end, if a spline meets it."""
        after = (at + 1) % len(legs)
        stops = holds_s(items[legs[at].item]) > 0 or not (walk.closed or 0 < at < len(legs) - 1)
        ahead_m, behind_m = ends_m[after] - ends_m[at], ends_m[at] - ends_m[at - 1]
        return (not stops) * (splines[at] * ahead_m + splines[after] * behind_m)

    parts_m: list[Floats] = []
    count = 0
    for at, leg in enumerate(legs):
        item = items[leg.item]
        start_m = parts_m[-1][-1] if parts_m else ends_m[-1] if walk.closed else leg.end_m
        has_start = at > 0 or walk.closed
        if _is_circle(item):
            turns, _, radius_m = item.parameters[:3]
            part_m = curves.circles(start_m, leg.end_m, radius_m, turns)
        elif has_start and _is_arc(item):
            part_m = curves.arc(start_m, leg.end_m, math.radians(item.parameters[0]))
        elif has_start and splines[at]:
            part_m = curves.spline(start_m, leg.end_m, through_m(at - 1), through_m(at))
        else:
            part_m = leg.end_m[None]
        parts_m.append(part_m)
        if (count := count + len(part_m)) > MAX_POINTS:
            raise RouteError(f"its curves make more than the limit of {MAX_POINTS:,} points")
    return parts_m


def _is_circle(item: Item) -> bool:
    turns, _, radius_m = item.parameters[:3]
    return item.command == mav.LOITER_TURNS and 0 < turns <= 255 and 0 < abs(radius_m) < 1e4


def _is_arc(item: Item) -> bool:
    return item.command == mav.ARC and 0.1 < abs(item.parameters[0]) < 359.9


def _names(walk: Walk, indices: Iterable[int]) -> str:
    return listed("item", (walk.mission.items[index].name for index in indices))


def _not_done(item: Item) -> str:
    """What VIP leaves out of an item, if anything."""
    if item.command == mav.ARC and not _is_arc(item):
        return "an arc with no angle in its first parameter, which is read as straight"
    if item.command == mav.LOITER_TURNS and not _is_circle(item):
        return "a circle with no radius or no turns, which is read as a waypoint"
    what = impossible(item)
    return what and f"{what}, which VIP cannot carry out, so it does not fly this plan on PX4"


def _pinned(walk: Walk, counts: list[int]) -> Iterator[tuple[int, int]]:
    """The legs with photos, and the waypoints at which something is done."""
    items, lasts = walk.mission.items, (np.cumsum(counts) - 1).tolist()
    for at, leg in enumerate(walk.legs):
        following = takewhile(
            lambda item: item.command not in FLOWN_TO,
            map(items.__getitem__, range(leg.item + 1, len(items))),
        )
        if math.isfinite(leg.photo_m_s) and (at or walk.closed):
            yield (lasts[at - 1], lasts[at]) if at else (lasts[-1], lasts[-1] + 1)
        if holds_s(items[leg.item]) or any(map(actions_of, following)):
            yield lasts[at], lasts[at]


def _left_out(walk: Walk) -> Iterator[str]:
    found = defaultdict(list)
    for index in walk.visited:
        found[_not_done(walk.mission.items[index])].append(index)
    found |= {text: walk.found[reason] for reason, text in _FINDINGS.items()}
    yield from (f"{_names(walk, at)}: {what}" for what, at in found.items() if what and at)


def _doubts(walk: Walk) -> Iterator[Doubt]:
    if indices := walk.found[mission_legs.ABOVE_TERRAIN]:
        yield above_terrain(_names(walk, indices))
    if indices := walk.found[mission_legs.ABOVE_SEA]:
        text = (
            f"the heights of {_names(walk, indices)} are above the sea, and are read as if the "
            f"take-off place were at the planned home's {walk.mission.home_above_sea_m:g} m"
        )
        yield Doubt(text, (Cure("altitude_m", "N", "if it is N m lower"), ACCEPT_HEIGHTS))
    if (indices := walk.found[mission_legs.ZERO_HEIGHT]) and not walk.mission.for_ardupilot:
        text = "an altitude of 0 is read as ArduCopter does, keeping the height; PX4 would descend"
        yield Doubt(f"{_names(walk, indices)}: {text}", (ACCEPT_HEIGHTS,))


def _way_in(walk: Walk, fence: tuple[Zone, ...], start_m: Floats) -> Iterator[Doubt]:
    """VIP flies straight to the route's start, whichever way the mission goes there."""
    way_m = np.linspace(0.0, start_m, _WAY_IN_POINTS)
    if walk.mission.home is not None and fence_room_m(fence, way_m).min() < 0:
        yield WAY_IN


def _notes(walk: Walk) -> Iterator[str]:
    away_m = math.hypot(*walk.legs[0].end_m[:2])
    if walk.mission.home is not None and away_m > _FAR_FROM_HOME_M:
        yield f"the route begins {away_m:.0f} m from home"
    if acting := [at for at in walk.visited if actions_of(walk.mission.items[at])]:
        yield f"{_names(walk, acting)}: actions, which only a flight on PX4 carries out"
