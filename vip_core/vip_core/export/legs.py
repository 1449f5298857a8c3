"""Waypoints and acceptance radii that suit PX4, for a route that was not a mission."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.errors import VipError
from vip_core.export.speeds import Modelled, learned_by_leg, lowered, rounded_down
from vip_core.geometry.route import Route
from vip_core.sim.mission_mode import Legs, Limits

# Long legs and wide acceptance radii are quick, and use up the tube. The best mix depends on the
# route, so each is tried. Both are in radii of the tube.
_CHORD_RADII = (0.5, 0.35, 0.25, 0.15, 0.08)
_ACCEPTANCE_RADII = (2.4, 1.6, 1.1, 0.7)
# A vehicle that is further than the acceptance radius from its leg brakes and flies back to it.
# With 0.5 m, PX4's own tracking error set that off in SITL, and it wandered out of the tube.
_LEAST_ACCEPTANCE_M = 1.0
_MOST_ACCEPTANCE_LEGS = 0.6  # PX4 stops before a leg that is shorter than the acceptance radius
_BRAKING_M_S2 = 1.2  # what PX4's jerk limit leaves of its braking, on average
_LEAST_LEG_M = 3.0  # of one that is added to slow down on


def quickest_mission(route: Route, learned_m_s: Floats, limits: Limits) -> Modelled:
    """Of those that leave room in the tube; or, if none does, the one that leaves the most."""
    found: list[Modelled] = []
    for chord_radii in _CHORD_RADII:
        points_m, radius_m, caps_m_s = _waypoints(route, chord_radii)
        if found and np.array_equal(found[-1].legs.points_m, points_m):
            continue
        highest_m_s = learned_by_leg(route, learned_m_s, route.arcs_of(points_m))[1]
        highest_m_s[0] = highest_m_s[1]
        speed_m_s = rounded_down(np.minimum(highest_m_s, caps_m_s).clip(0, limits.MPC_XY_VEL_MAX))
        for acceptance_radii in _ACCEPTANCE_RADII:
            acceptance_m = _acceptance_m(points_m, radius_m, acceptance_radii)
            legs = Legs(points_m, speed_m_s, acceptance_m, np.zeros(len(points_m)))
            found += filter(None, [lowered(route, learned_m_s, legs, limits)])
    if not found:
        raise VipError("the route is too long, or too slow, to be flown as one mission")
    if roomy := [each for each in found if each.has_room]:
        return min(roomy, key=Modelled.time_s)
    return max(found, key=lambda each: each.spare_m.min())


def _acceptance_m(points_m: Floats, radius_m: Floats, radii: float) -> Floats:
    legs_m = np.linalg.norm(np.diff(points_m[:, :2], axis=0), axis=1)
    acceptance_m = np.minimum(radii * radius_m, _MOST_ACCEPTANCE_LEGS * np.append(legs_m, np.inf))
    # The way to the start is not in the tube, so no corner is cut there.
    acceptance_m[0] = _LEAST_ACCEPTANCE_M
    rounded_m: Floats = np.round(np.maximum(acceptance_m, _LEAST_ACCEPTANCE_M), 2)
    return rounded_m


def _waypoints(route: Route, chord_radii: float) -> tuple[Floats, Floats, Floats]:
    """Some of the points as given, their radii, and the cap on the way to each."""
    given = route.waypoints
    order = np.arange(len(given.points_m) + given.closed) % len(given.points_m)
    order = order[np.append(True, np.diff(given.points_m[order], axis=0).any(axis=1))]
    points_m, radius_m, caps_m_s = (
        each[order] for each in (given.points_m, given.radius_m, given.speed_cap_m_s)
    )
    # A cap that changes at every point is a profile, of which each leg takes the lowest.
    steps = np.flatnonzero(
        (caps_m_s[1:-1] < caps_m_s[:-2] / 1.2) | (caps_m_s[:-2] < caps_m_s[1:-1] / 1.2)
    )
    kept = _simplified(points_m, chord_radii * radius_m, [0, *steps + 1, len(order) - 1])
    arriving_m_s = [
        given.speed_cap_m_s[order[a] : order[a] + b - a].min() for a, b in pairwise(kept)
    ]
    table = np.column_stack([points_m[kept], radius_m[kept], [arriving_m_s[0], *arriving_m_s]])
    table = _with_room_to_slow_down(table, float(np.max(route.track.speed_cap_m_s).clip(0, 12)))
    return np.ascontiguousarray(table[:, :3]), table[:, 3], table[:, 4]


def _with_room_to_slow_down(table: Floats, fastest_m_s: float) -> Floats:
    """PX4 takes up a leg's speed at the acceptance radius. So a slower leg gets a waypoint before
    it to slow down from, and one after it to speed up from. Rows are x, y, z, radius and cap."""
    rows = [table[0]]
    for before, here, after in zip(table, table[1:], [*table[2:], table[-1]], strict=False):
        start, end = rows[-1][:4], here[:4]
        length_m = float(np.linalg.norm(end[:3] - start[:3]))
        leaving_m = max(_LEAST_LEG_M, 2 * max(_ACCEPTANCE_RADII) * before[3])
        if before[4] < min(here[4], fastest_m_s) and length_m > 2 * leaving_m:
            start, length_m = start + leaving_m / length_m * (end - start), length_m - leaving_m
            rows.append(np.append(start, before[4]))
        entry_m_s = min(here[4], fastest_m_s, np.sqrt(_BRAKING_M_S2 * length_m + after[4] ** 2))
        braking_m = (entry_m_s**2 - min(after[4], entry_m_s) ** 2) / (2 * _BRAKING_M_S2)
        if braking_m > 0 and length_m > 2 * _LEAST_LEG_M:
            share = max(braking_m, _LEAST_LEG_M) / length_m
            rows += [np.append(end + share * (start - end), here[4]), np.append(end, after[4])]
        else:
            rows.append(here)
    return np.array(rows)


def _simplified(points_m: Floats, tolerance_m: Floats, fixed: list[int]) -> Ints:
    """Each leg reaches as far as it can. Halving would leave legs of very unequal length."""
    kept = [0]
    for end in fixed[1:]:
        while (begin := kept[-1]) < end:
            good, bad = begin + 1, end + 1
            while bad - good > 1:
                tried = min(2 * good - begin, end) if bad > end else (good + bad) // 2
                fits = _fits(points_m[begin : tried + 1], tolerance_m[begin : tried + 1])
                good, bad = (tried, bad) if fits else (good, tried)
            kept.append(good)
    return np.array(kept)


def _fits(points_m: Floats, tolerance_m: Floats) -> bool:
    reach_m = points_m - points_m[0]
    share = np.clip(reach_m @ reach_m[-1] / max(reach_m[-1] @ reach_m[-1], 1e-12), 0, 1)
    off_m = np.linalg.norm(reach_m - share[:, None] * reach_m[-1], axis=1)
    # A route that goes back over itself lies on its chord too.
    back_m = (np.maximum.accumulate(share) - share) * np.linalg.norm(reach_m[-1])
    return bool((np.maximum(off_m, back_m) <= tolerance_m).all())
