"""Choose the speed of each leg of a mission, by flying it on the model of PX4."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Bools, Floats, Ints
from vip_core.geometry.projection import project_each
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.sim.mission_mode import STEP_S, Legs, Limits, setpoints

# Kept free for the vehicle's own error about PX4's setpoint. In SITL that was under 0.75 m for nine
# tenths of each flight, and 0.9 m at worst, apart from 1.25 m in one flight just after PX4 booted.
_TRACKING_M = 0.9
# PX4 is held to the learned speed only roughly, since the tube is checked by itself.
_SPEED_SLACK, _SPEED_SLACK_M_S = 1.1, 0.3
_CAP_SLACK_M_S = 0.1  # as it turns, PX4's smoother overshoots its own speed by about this much
_SLOWEST_M_S = 1.0  # below this, a leg's path no longer depends on its speed
_LOWERING, _MOST_ROUNDS = 0.92, 35  # which is from 20 m/s down to the slowest


@dataclass(frozen=True, eq=False)
class Modelled:
    """A mission, and how the model flew it."""

    legs: Legs
    arc_m: Floats
    speed_m_s: Floats
    room_m: Floats  # between the setpoint and the wall
    spare_m: Floats  # what is left of that after the vehicle's own error
    target: Ints

    def time_s(self, first: int = 1, last: int | None = None) -> float:
        """Of the legs to these waypoints."""
        begin, end = np.searchsorted(self.target, [first, (last or self.target[-1]) + 1])
        return STEP_S * float(end - begin)

    @property
    def has_room(self) -> bool:
        return bool(self.spare_m.min() >= 0)

    def any_by_leg(self, found: Bools) -> Bools:
        return np.bincount(self.target[found], minlength=len(self.legs.points_m)) > 0

    def most_by_leg(self, values: Floats) -> Floats:
        most = np.full(len(self.legs.points_m), -np.inf)
        np.maximum.at(most, self.target, values)
        return most


def modelled(route: Route, legs: Legs, limits: Limits) -> Modelled | None:
    """None if PX4 would never get to the end."""
    flown = setpoints(legs, limits)
    if not flown.finished or not len(flown.target):
        return None
    ends_m = route.arcs_of(legs.points_m)
    to_go_m = np.linalg.norm(legs.points_m[flown.target] - flown.position_m, axis=1)
    position_m = np.ascontiguousarray(flown.position_m)
    arc_m = np.maximum(ends_m[flown.target] - to_go_m, 0.0)
    project_each(route.track, position_m, arc_m, np.empty_like(position_m))
    centres_m, radius_m = route.corridor.nearest(arc_m, position_m)
    room_m = radius_m - np.linalg.norm(position_m - centres_m, axis=1)
    spare_m = room_m - _TRACKING_M
    # PX4 sets off along the first leg from this far before the first waypoint.
    spare_m[0] = min(spare_m[0], radius_m[0] - legs.acceptance_m[0])
    return Modelled(legs, arc_m, flown.speed_m_s.copy(), room_m, spare_m, flown.target)


def learned_by_leg(route: Route, speed_m_s: Floats, ends_m: Floats) -> tuple[Floats, Floats]:
    """The median and the highest learned speed on the way to each of these arc lengths."""
    found = []
    for begin_m, end_m in zip([ends_m[0], *ends_m], ends_m, strict=False):
        arc_m = np.linspace(begin_m, end_m, 3 + int(abs(end_m - begin_m) / route.track.spacing_m))
        along_m_s = along_route(route, arc_m, speed_m_s)
        found.append((np.median(along_m_s), along_m_s.max()))
    median_m_s, highest_m_s = np.array(found).T
    return median_m_s, highest_m_s


def rounded_down(speed_m_s: Floats) -> Floats:
    """To what a person would type, and never to 0, which means the vehicle's default."""
    step_m_s = np.where(speed_m_s < 1, 0.01, 0.1)
    return np.round(np.maximum(np.floor(speed_m_s / step_m_s + 1e-6), 1) * step_m_s, 2)


def lowered(
    route: Route,
    learned_m_s: Floats,
    legs: Legs,
    limits: Limits,
    *,
    before: Modelled | None = None,
    same_leg: Ints | None = None,
) -> Modelled | None:
    """Slow each leg until PX4 keeps to the tube, the caps and the learned speeds.

    It may be as fast as the mission was `before`, wherever it is. Waypoints with one number in
    `same_leg` are one item of a loop.
    """
    same_leg = np.arange(len(legs.points_m)) if same_leg is None else same_leg
    least_m_s = np.minimum(legs.speed_m_s, _SLOWEST_M_S)
    ceiling_m_s = _ceiling_m_s(route, learned_m_s, before)
    wanted_m = None
    for _ in range(_MOST_ROUNDS):
        if (flown := modelled(route, legs, limits)) is None:
            return None
        if wanted_m is None:
            wanted_m = _spare_to_be_had(route, flown, least_m_s, limits)
        near_wall = flown.any_by_leg(flown.spare_m < wanted_m[flown.target])
        too_fast = flown.speed_m_s > along_route(route, flown.arc_m, ceiling_m_s)
        own = flown.speed_m_s <= legs.speed_m_s[flown.target] + _CAP_SLACK_M_S
        slow = near_wall | flown.any_by_leg(too_fast & own)
        # A leg begins at the speed of the one before.
        carried = near_wall | flown.any_by_leg(too_fast & ~own)
        slow[:-1] |= carried[1:]
        reached_m_s = np.clip(flown.most_by_leg(flown.speed_m_s), least_m_s, legs.speed_m_s)
        speed_m_s = np.where(slow, np.maximum(_LOWERING * reached_m_s, least_m_s), legs.speed_m_s)
        np.minimum.at(speed_m_s, same_leg, speed_m_s.copy())
        speed_m_s = np.minimum(rounded_down(speed_m_s[same_leg]), legs.speed_m_s)
        if (speed_m_s == legs.speed_m_s).all():
            break
        legs = replace(legs, speed_m_s=speed_m_s)
    return flown


def _spare_to_be_had(route: Route, flown: Modelled, least_m_s: Floats, limits: Limits) -> Floats:
    """By leg. A corner that PX4 cuts at any speed is no reason to crawl."""
    wanted_m = np.zeros(len(least_m_s))
    if not flown.has_room:
        crawl = modelled(route, replace(flown.legs, speed_m_s=least_m_s), limits) or flown
        wanted_m = np.minimum(wanted_m, -crawl.most_by_leg(-crawl.spare_m) - 0.02)
    return wanted_m


def _ceiling_m_s(route: Route, learned_m_s: Floats, before: Modelled | None) -> Floats:
    """Where the profile speeds up, PX4 may do so at its own rate, which no speed could change."""
    cells = np.arange(len(learned_m_s))
    tops = np.flatnonzero(np.append(np.diff(learned_m_s) <= 0, True))
    ceiling_m_s = _SPEED_SLACK * learned_m_s[tops[np.searchsorted(tops, cells)]] + _SPEED_SLACK_M_S
    # It brakes for the end by itself, too.
    rising_to_the_end = np.flatnonzero(np.diff(learned_m_s) >= 0)
    if not route.closed and len(rising_to_the_end):
        ceiling_m_s[rising_to_the_end[-1] :] = ceiling_m_s[rising_to_the_end[-1]]
    ceiling_m_s = np.minimum(ceiling_m_s, route.track.speed_cap_m_s + _CAP_SLACK_M_S)
    if before is not None:
        cell = np.round(before.arc_m / route.track.spacing_m).astype(np.int64)
        was_m_s = np.zeros(len(cells))
        np.maximum.at(was_m_s, cell % cells[-1] if route.closed else cell, before.speed_m_s)
        passed = np.flatnonzero(was_m_s)
        was_m_s = np.interp(cells, passed, was_m_s[passed]) + _CAP_SLACK_M_S
        ceiling_m_s = np.maximum(ceiling_m_s, was_m_s)
    return ceiling_m_s
