"""A run's mission in each form that it can take, and what the user should know of it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route
from vip_core.io.plans import own_mission, writing
from vip_core.io.plans.legs import quickest_mission
from vip_core.io.plans.speeds import Modelled
from vip_core.io.routes import mission_items as mav
from vip_core.px4.mission_mode import Limits

_MOST_PX4_ITEMS = 500  # on most boards


@dataclass(frozen=True)
class Exported:
    texts: dict[str, str]  # by format
    items: int
    time_s: float | None  # on PX4, from the first waypoint to the last; of a loop, one flying lap
    room_m: float | None  # the least between PX4's setpoint and the wall
    warnings: tuple[str, ...]


def new_mission(route: Route, learned_m_s: Floats, origin: Origin, limits: Limits) -> Exported:
    if route.points_m[:, 2].min() <= 0:
        raise VipError(
            "the route touches the ground, so it makes no mission; learn it with --altitude"
        )
    flown = quickest_mission(route, learned_m_s, limits)
    plan = writing.new_plan(flown.legs, origin)
    items = len(plan["mission"]["items"])
    warnings = _warnings(items, flown, "learn it in a wider tube")
    texts = {"plan": writing.plan_text(plan)}
    return Exported(texts, items, flown.time_s(), float(flown.room_m.min()), tuple(warnings))


def same_mission(text: str, route: Route, learned_m_s: Floats, limits: Limits) -> Exported:
    walk, raised_m = own_mission.walk_of(text, route)
    leg_m_s, flown = own_mission.leg_speeds(walk, route, learned_m_s, limits)
    changes = own_mission.speed_changes(walk, leg_m_s)
    texts = {"plan": writing.plan_text(writing.rewritten_plan(text, walk, changes))}
    if not mav.is_plan(text):
        texts["waypoints"] = writing.rewritten_waypoints(text, walk.mission, changes)
    items, count = len(walk.mission.items) + len(changes.added), len(walk.legs)
    cure = "lower its acceptance radii or NAV_ACC_RAD, or learn it in a wider tube"
    warnings = list(_warnings(items, flown, cure))
    if abs(raised_m) > 0.01:
        warnings.append(f"the mission keeps its own heights; the run was {raised_m:+g} m from them")
    laps = (count + 1, 2 * count) if walk.closed and route.closed else ()
    if flown is None:
        return Exported(texts, items, None, None, tuple(warnings))
    return Exported(texts, items, flown.time_s(*laps), float(flown.room_m.min()), tuple(warnings))


def _warnings(items: int, flown: Modelled | None, cure: str) -> Iterator[str]:
    if flown is None:
        yield (
            "this is no mission that PX4 flies, so its time and its path were not modelled; "
            "each leg has its median learned speed"
        )
        return
    if items > _MOST_PX4_ITEMS:
        yield f"the mission has {items} items, and PX4 takes {_MOST_PX4_ITEMS} on most boards"
    if not flown.has_room:
        worst = int(flown.spare_m.argmin())
        room_m = flown.room_m[worst]
        where = f"{room_m:.2f} m from the wall" if room_m > 0 else f"{-room_m:.2f} m outside"
        yield (
            f"{flown.arc_m[worst]:.0f} m along the route, PX4's setpoint passes {where} "
            f"at any speed, and the vehicle may leave the tube; {cure}"
        )
