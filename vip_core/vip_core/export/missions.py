"""A run's mission in each form that it can take, and what the user should know of it."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.export import own_mission, px4_rules, writing
from vip_core.export.legs import quickest_mission
from vip_core.export.speeds import Modelled
from vip_core.geometry.fence import Zone, fence_room_m
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.data import listed
from vip_core.io.routes.fences import zones_of
from vip_core.io.routes.mission_legs import FLOWN_TO, Walk
from vip_core.sim.mission_mode import Limits

_FORMATS = ("plan", "waypoints")
_FENCE_SLACK_M = 0.05  # a corridor is straight between its points, and a fence may be round
_NEW_FENCE = (
    f"uploading the plan replaces the vehicle's fence with one {writing.FENCE_MARGIN_M:g} m around "
    "the route and its home; loading the .waypoints file keeps the fence"
)


@dataclass(frozen=True)
class Exported:
    texts: dict[str, str]  # by format
    refusals: dict[str, str]  # why a format is not among those
    items: int
    time_s: float | None  # on PX4, from the first waypoint to the last; of a loop, one flying lap
    room_m: float | None  # the least between PX4's setpoint and the wall
    warnings: tuple[str, ...] = ()
    fence_note: str = ""


def new_mission(route: Route, learned_m_s: Floats, origin: Origin, limits: Limits) -> Exported:
    if route.lowest_m <= 0:
        raise VipError(
            "the route touches the ground, so it makes no mission; learn it with --altitude"
        )
    flown = quickest_mission(route, learned_m_s, limits)
    plan = writing.new_plan(flown.legs, origin)
    items = len(plan["mission"]["items"])
    texts = {"plan": writing.plan_text(plan), "waypoints": writing.waypoints_of(plan)}
    reason = _exit(flown, route, (), "") or _too_many(items)
    refusals = dict.fromkeys(_FORMATS, reason) if reason else {}
    figures = items, flown.time_s(), float(flown.room_m.min())
    return Exported({} if reason else texts, refusals, *figures, fence_note=_NEW_FENCE)


def same_mission(text: str, route: Route, learned_m_s: Floats, limits: Limits) -> Exported:
    walk, raised_m = own_mission.walk_of(text, route)
    mission, is_plan = walk.mission, mav.is_plan(text)
    fence = zones_of(mission.fence or {}, walk.origin)
    _require_inside(fence, route)
    leg_m_s, flown = own_mission.leg_speeds(walk, route, learned_m_s, limits)
    changes = own_mission.speed_changes(walk, leg_m_s, is_plan and not mission.for_ardupilot)
    items, count = len(mission.items) + len(changes.added), len(walk.legs)
    texts = {"plan": writing.plan_text(writing.rewritten_plan(text, walk, changes))}
    if not is_plan:
        texts["waypoints"] = writing.rewritten_waypoints(text, mission, changes)
    refusals = {}
    if not mission.for_ardupilot and (reason := _px4_objection(text, walk, fence, items)):
        refusals["plan"] = reason
    other_cure = ", or lower its acceptance radii or NAV_ACC_RAD"
    if flown and (reason := _exit(flown, route, fence, other_cure)):
        refusals = dict.fromkeys(texts, reason) | refusals
    laps = (count + 1, 2 * count) if walk.closed and route.closed else ()
    on_px4 = flown if "plan" not in refusals else None
    return Exported(
        {kind: each for kind, each in texts.items() if kind not in refusals},
        refusals,
        items,
        on_px4.time_s(*laps) if on_px4 else None,
        float(on_px4.room_m.min()) if on_px4 else None,
        tuple(_warnings(walk, flown, changes, raised_m)),
        "" if is_plan else _NEW_FENCE,
    )


def _beyond_corridor_m(fence: tuple[Zone, ...], route: Route) -> Floats:
    """How far the fence is outside the corridor, at each of the route's points."""
    centres_m, radius_m = route.corridor.nearest(route.arc_length_m, route.points_m)
    beyond_m: Floats = fence_room_m(fence, centres_m) - radius_m
    return beyond_m


def _require_inside(fence: tuple[Zone, ...], route: Route) -> None:
    if _beyond_corridor_m(fence, route).min() < -_FENCE_SLACK_M:
        raise VipError(
            "its tube crosses the mission's fence, which an earlier release did not heed; "
            "learn the mission again in a new directory"
        )


def _px4_objection(text: str, walk: Walk, fence: tuple[Zone, ...], items: int) -> str:
    unchanged = writing.plan_text(writing.rewritten_plan(text, walk, writing.Speeds()))
    pairs = zip(mav.parse_mission(unchanged).items, walk.mission.items, strict=True)
    reason = px4_rules.objection([replace(item, name=own.name) for item, own in pairs])
    room_m = fence_room_m(fence, np.array(list(walk.places_m.values())))
    if outside := [walk.mission.items[at].name for at in compress(walk.places_m, room_m < 0)]:
        reason = reason or f"PX4 takes no waypoint beyond the fence, as {listed('item', outside)}"
    # A mission that was this long already is for a board that takes more.
    return reason or ("" if _too_many(len(walk.mission.items)) else _too_many(items))


def _too_many(items: int) -> str:
    most = px4_rules.MOST_ITEMS
    return f"it has {items} items, and PX4 takes {most} on most boards" if items > most else ""


def _exit(flown: Modelled, route: Route, fence: tuple[Zone, ...], other_cure: str) -> str:
    if flown.has_room:
        return ""
    worst = int(flown.spare_m.argmin())
    arc_m, lacking_m = flown.arc_m[worst : worst + 1], math.ceil(-10 * flown.spare_m[worst]) / 10
    cure = f"learn it with a radius that is {lacking_m:g} m larger"
    if fence and along_route(route, arc_m, _beyond_corridor_m(fence, route))[0] < lacking_m:
        cure = f"the fence is near, so give that leg {lacking_m:g} m more room from it"
    return (
        f"in Mission mode the vehicle may leave the corridor {arc_m[0]:.0f} m along the route, "
        f"at any speed; {cure}{other_cure}"
    )


def _warnings(
    walk: Walk, flown: Modelled | None, changes: writing.Speeds, raised_m: float
) -> Iterator[str]:
    if flown is None:
        yield (
            "this is no mission that PX4 flies, so its time and its path were not modelled; "
            "each leg has its median learned speed"
        )
    if abs(raised_m) > 0.01:
        yield f"the mission keeps its own heights; the run was {raised_m:+g} m from them"
    later = (item for item in walk.mission.items if item.name > (changes.guessed_after or math.inf))
    if any(item.command in FLOWN_TO and item.place for item in later):
        yield (
            f"after item {changes.guessed_after} the speed is {walk.mission.own_speed_m_s:g} m/s, "
            "since ArduCopter cannot be told to go back to its own"
        )
