"""The speeds for a mission that was read. Nothing else in it is changed."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.export import speeds
from vip_core.export.speeds import Modelled
from vip_core.export.writing import Speeds
from vip_core.geometry.route import Route
from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.mission_actions import holds_s
from vip_core.io.routes.mission_legs import Walk, walk_mission
from vip_core.io.routes.missions import leg_points
from vip_core.sim.mission_mode import Legs, Limits

_NOT_ON_PX4 = (mav.SPLINE, mav.ARC, mav.LOITER_TURNS, mav.JUMP_TO_TAG)
_VEHICLES_OWN = -2.0  # as a speed


def walk_of(text: str, route: Route) -> tuple[Walk, float]:
    """The mission that a run was learned from, and by how much `--altitude` raised it."""
    walk = walk_mission(mav.parse_mission(text))
    points_m, given_m = np.vstack(leg_points(walk)), route.waypoints.points_m
    raised_m = float(given_m[0, 2] - points_m[0, 2])
    # The route has more points where it passes near a fence.
    if np.max(cKDTree(given_m).query(points_m + np.array([0, 0, raised_m]))[0]) > 0.01:
        raise VipError("the mission that it keeps is not that of its route")
    return walk, raised_m


def leg_speeds(
    walk: Walk, route: Route, learned_m_s: Floats, limits: Limits
) -> tuple[Floats, Modelled | None]:
    """A speed for each leg, and the model's flight if this is a mission that PX4 can fly.

    A loop is flown twice and a leg more, so that its second lap is a flying one.
    """
    count, mission = len(walk.legs), walk.mission
    order = np.arange(2 * count + 2 if walk.closed and route.closed else count) % count
    parts_m = leg_points(walk)
    last_points, given_m = np.cumsum(list(map(len, parts_m))) - 1, np.vstack(parts_m)
    given_m[:, 2] += route.waypoints.points_m[0, 2] - given_m[0, 2]
    laps_m = np.vstack([given_m] * (1 + (len(order) - 1) // count))
    ends = last_points[order] + len(given_m) * (np.arange(len(order)) // count)
    ends_m = route.arcs_of(laps_m)[ends]
    median_m_s, highest_m_s = speeds.learned_by_leg(route, learned_m_s, ends_m)
    # The way to the first waypoint is a leg only on a later lap.
    median_m_s[0], highest_m_s[0] = (
        each[count % len(order) or 1] for each in (median_m_s, highest_m_s)
    )
    own_m_s = np.array([leg.speed_m_s for leg in walk.legs])[order]
    photo_m_s = np.array([leg.photo_m_s for leg in walk.legs])[order]
    # A leg with no speed of its own took its photos at the vehicle's.
    at_cruise = np.isfinite(photo_m_s) & np.isinf(own_m_s)
    photo_m_s[at_cruise] = np.minimum(photo_m_s[at_cruise], limits.MPC_XY_CRUISE)
    cap_m_s = np.minimum(own_m_s, speeds.rounded_down(photo_m_s))
    items = [mission.items[walk.legs[at].item] for at in order]
    legs = Legs(
        laps_m[ends],
        np.where(np.isfinite(own_m_s), own_m_s, limits.MPC_XY_CRUISE),
        np.array([_acceptance_m(item, limits) for item in items]),
        np.array([holds_s(item) for item in items]),
    )
    if not mission.for_ardupilot and all(each.command not in _NOT_ON_PX4 for each in mission.items):
        start = replace(legs, speed_m_s=np.minimum(speeds.rounded_down(highest_m_s), cap_m_s))
        before = speeds.modelled(route, legs, limits)
        flown = speeds.lowered(route, learned_m_s, start, limits, before=before, same_leg=order)
        if flown is not None:
            return flown.legs.speed_m_s[:count], flown
    # A leg begins at the speed of the one before.
    cap_m_s[:-1] = np.minimum(cap_m_s[:-1], np.where(np.isinf(photo_m_s), np.inf, cap_m_s)[1:])
    return np.minimum(speeds.rounded_down(median_m_s), cap_m_s)[:count], None


def _acceptance_m(item: mav.Item, limits: Limits) -> float:
    stated = item.command == mav.WAYPOINT and item.parameters[1] > 0
    return item.parameters[1] if stated else limits.NAV_ACC_RAD


def speed_changes(walk: Walk, leg_m_s: Floats, surely_px4: bool) -> Speeds:
    """Each leg's speed follows the item before it. Afterwards, the mission's own holds again.

    Only PX4 can be told to go back to the vehicle's own speed. ArduCopter would keep the last.
    """
    items, legs, changes = walk.mission.items, walk.legs, Speeds()
    visited, asked_m_s = list(walk.visited), math.nan
    place = {index: at for at, index in enumerate(visited)}
    for at in [*range(1, len(legs)), *([0] if walk.closed else [])]:
        after, until, speed_m_s = legs[at - 1].item, legs[at].item, float(leg_m_s[at])
        between = visited[place[after] + 1 : place[until]]
        if until <= after:  # over the jump
            between = visited[place[after] + 1 :] + [
                i for i in visited if walk.loop_from <= i < until
            ]
        own = [i for i in between if _sets_speed(items[i])]
        for index in own:
            stated_m_s = items[index].parameters[1]
            changes.changed[index] = min(stated_m_s, speed_m_s) if stated_m_s > 0 else speed_m_s
        if speed_m_s != asked_m_s and after + 1 not in own:
            changes.added[after] = speed_m_s
        asked_m_s = speed_m_s
    last = visited[-1] if walk.closed else legs[-1].item
    if last + 1 < len(items):
        own_m_s = legs[-1].speed_m_s if not walk.closed else walk.speed_m_s
        vehicles_m_s = _VEHICLES_OWN if surely_px4 else walk.mission.own_speed_m_s
        changes.added[last] = own_m_s if math.isfinite(own_m_s) else vehicles_m_s
        if math.isinf(own_m_s) and not surely_px4:
            changes.guessed_after = items[last].name
    return changes


def _sets_speed(item: mav.Item) -> bool:
    return item.command == mav.CHANGE_SPEED and item.parameters[0] not in mav.VERTICAL_SPEEDS
