"""Plan towards a goal through space that is not known, and hand out only what has been seen.

The tree takes the unknown to be free. The tube ends where the seen space does, and since a tube is
flown to a stop, the vehicle is safe even if no other ever follows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import PlanError
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.geometry.vector import Vector, norm, row
from vip_core.planning import planner
from vip_core.planning.bounds import Box
from vip_core.planning.fitting import Tube, evenly, fit_tube, tapered
from vip_core.planning.obstacles import Space, clearances, make_space
from vip_core.planning.tree import Tree
from vip_core.planning.visibility import VisibilityMap
from vip_core.settings import SensorSettings, TubeSettings

WAITING, FLYING, ARRIVED, NO_ROUTE = "waiting", "flying", "arrived", "no route"
_NODES, _SAMPLES = 700, 240  # kept and drawn per scan: more find better ways, but delay each tube
_SEARCHING_NODES, _SEARCHING_SAMPLES = 4000, 1500  # while no way is known
# A turn of over 100° within this length is made by stopping.
_HAIRPIN_M, _HAIRPIN_COSINE = 1.2, -0.2
# The part of a tube that a new one keeps, ahead of the vehicle and behind it. It has to outlast the
# planning; any longer only delays a swerve.
_COMMITTED_S, _LEAST_COMMITTED_M, _BEHIND_M = 0.35, 0.3, 0.8
_GENTLE_BRAKING_M_S2 = 4.0  # harder would cut a tube too short for a heavy vehicle to stop in
_FEWEST_RETURNS = 20  # in a scan; with fewer, the lidar may be covered
_HYSTERESIS_SHARE = 0.85  # a new branch must cost under this share of the old one to replace it
# It gives up after so long without moving `_PROGRESS_M`, or without coming that much nearer to the
# goal. The second has to outlast a detour.
_STALL_TIMEOUT_S, _APPROACH_TIMEOUT_S = 8.0, 90.0
_PROGRESS_M = 1.0
_AT_REST_M_S = 0.4  # under the usual 0.6 m/s, because arriving ends the whole graph
_NARROWING_SHARE = 0.85  # of the least radius, which fitting may leave
_WIDER_SHARE = 1.2  # than the tube has to be, so that what is seen later does not close it


class ReplanResult(NamedTuple):
    state: str
    tube: Tube | None = None  # a new one, if there is any
    stop: bool = False  # the tube that is being flown has turned out to be blocked
    reason: str = ""


class Replanner:
    def __init__(
        self, box_m: Box, tube: TubeSettings, sensor: SensorSettings, seed: int = 0
    ) -> None:
        self.goal_m, self._box_m, self._sensor = box_m[0], box_m, sensor
        self._has_goal = self._offered = False
        self._rules, self._body_m = planner.rules_of(tube), tube.vehicle_radius_m
        self._search_rules = self._rules._replace(min_radius_m=_WIDER_SHARE * tube.min_radius_m)
        reach_m = tube.vehicle_radius_m + 0.05
        self.visibility = VisibilityMap(sensor, box_m[0][2] - reach_m, box_m[1][2] + reach_m)
        self._flown: Tube | None = None
        self._rng = np.random.default_rng(seed)
        self._tree: Tree | None = None
        self._branch_m: Floats | None = None
        self._nearest = (0.0, math.inf)  # when the goal was nearest, and how near
        self._moved: tuple[float, Vector] | None = None
        planner.warm_up()
        VisibilityMap(sensor, -1.0, 1.0).warm_up()

    def head_for(self, goal_m: Vector) -> None:
        planner.require_free(
            make_space(np.empty((0, 3)), *self._box_m, 0), self._rules, "goal", goal_m
        )
        self.goal_m, self._has_goal, self._branch_m, self._moved = goal_m, True, None, None
        self._nearest = (0.0, math.inf)

    def on_accepted(self, tube: Tube) -> None:
        """The vehicle now flies this tube."""
        self._flown = tube

    def on_scan(
        self,
        hits_m: Floats,
        from_m: Vector,
        time_s: float,
        position_m: Vector,
        velocity_m_s: Vector,
    ) -> ReplanResult:
        """The scan was taken at `from_m`. The rest is the vehicle's latest state."""
        blind_m, vouched_m = self.visibility.blind_m, self._sensor.start_clear_m
        if blind_m > max(vouched_m, self._body_m):
            # What it cannot see there could also hide whatever stands behind.
            reason = (
                f"the lidar is blind within {blind_m:g} m and start_clear_m is {vouched_m:g}; "
                "reduce the blind zone, or start where that much is free and say so"
            )
            return ReplanResult(NO_ROUTE, None, self._flown is not None, reason)
        returns = np.linalg.norm(hits_m - from_m, axis=1) > blind_m
        if returns.sum() < _FEWEST_RETURNS:
            # It would vouch for everything in range, though the lidar may only be covered.
            return ReplanResult(WAITING, reason="the scan has next to no returns")
        if not self._box_m[0][2] < position_m[2] < self._box_m[1][2] and self._flown is None:
            return ReplanResult(WAITING, reason="the vehicle is not within the height range")
        if self._flown is None:
            self.visibility.start_at(from_m)  # it may still be climbing, or be flown by hand
        self.visibility.add(hits_m, from_m)
        if not self._has_goal:
            return ReplanResult(WAITING, reason="there is no goal")
        margin_m = self._body_m + self.visibility.error_m
        space = make_space(self.visibility.points_m, *self._box_m, margin_m)
        speed_m_s = norm(velocity_m_s)
        to_goal_m = math.dist(position_m, self.goal_m)
        if to_goal_m < self._rules.min_radius_m and speed_m_s < _AT_REST_M_S:
            return ReplanResult(ARRIVED)
        # Until the first tube is taken, the vehicle may still be waiting for its pilot.
        not_taken = self._flown is None and self._offered
        if self._moved is None or not_taken or math.dist(position_m, self._moved[1]) > _PROGRESS_M:
            self._moved = (time_s, position_m)
        kept_m, blocked = self._committed(space, position_m, speed_m_s)
        if kept_m is not None and not blocked and math.dist(kept_m[-1], self.goal_m) < 1.0:
            return ReplanResult(FLYING)
        if to_goal_m < self._nearest[1] - _PROGRESS_M or not_taken:
            self._nearest = (time_s, to_goal_m)
        try:
            if time_s - self._nearest[0] > _APPROACH_TIMEOUT_S:
                raise PlanError(
                    f"the vehicle has come no nearer to the goal for {_APPROACH_TIMEOUT_S:g} s"
                )
            tube = self._next_tube(space, position_m, kept_m, time_s)
        except PlanError as error:
            self._offered = False
            given_up = time_s - self._moved[0] > _STALL_TIMEOUT_S and speed_m_s < _AT_REST_M_S
            return ReplanResult(NO_ROUTE if given_up else FLYING, None, blocked, str(error))
        self._offered = True
        # A turn that doubles back is made by stopping, and setting off the other way.
        arc_m = arc_lengths(tube.points_m)
        before = arc_m < _first_hairpin_m(tube.points_m, arc_m)
        if not before.all():
            tube = Tube(tube.points_m[before], tube.radius_m[before])
            if kept_m is not None and arc_m[before][-1] < _BEHIND_M + _stopping_m(speed_m_s):
                shortened = None if blocked else self._cut_short(position_m, speed_m_s)
                return ReplanResult(FLYING, shortened, blocked)
        return ReplanResult(FLYING, tube if len(tube.points_m) > 1 else None, blocked)

    def _cut_short(self, position_m: Vector, speed_m_s: float) -> Tube:
        """The tube that is being flown, up to where the vehicle can stop with ease."""
        assert self._flown is not None
        line_m, radius_m = self._flown
        arc_m = arc_lengths(line_m)
        here_m = arc_m[np.linalg.norm(line_m - position_m, axis=1).argmin()]
        kept = (arc_m > here_m - _BEHIND_M) & (arc_m < here_m + _stopping_m(speed_m_s) + arc_m[1])
        return Tube(line_m[kept], radius_m[kept])

    def _committed(
        self, space: Space, position_m: Vector, speed_m_s: float
    ) -> tuple[Floats | None, bool]:
        """The stretch that it is too late to change, and whether the rest is blocked."""
        if self._flown is None:
            return None, False
        line_m, radius_m = self._flown
        arc_m, off_m = arc_lengths(line_m), np.linalg.norm(line_m - position_m, axis=1)
        here = int(off_m.argmin())
        blocked = bool(clearances(space, line_m[here:], 1.0).min() < 0.0)
        if speed_m_s < _AT_REST_M_S or off_m[here] > radius_m[here]:
            return None, blocked
        from_m = max(arc_m[here] - _BEHIND_M, 0.0)
        to_m = min(arc_m[here] + _LEAST_COMMITTED_M + _COMMITTED_S * speed_m_s, arc_m[-1])
        return resampled(line_m, arc_m, np.linspace(from_m, to_m, 24)), blocked

    def _next_tube(self, space: Space, at_m: Vector, kept_m: Floats | None, time_s: float) -> Tube:
        root_m = at_m if kept_m is None else row(kept_m, -1)
        branch_m = self._branch(space, root_m)
        # Fitting far beyond what can have been seen would only cost time.
        whole = arc_lengths(branch_m)[-1] < 1.5 * self._sensor.sensor_range_m
        if not whole:
            branch_m = evenly(branch_m, 0.25 * self._rules.min_radius_m)
            branch_m = branch_m[arc_lengths(branch_m) < 1.5 * self._sensor.sensor_range_m]
        tube = self._seen_part(fit_tube(space, self._rules, branch_m, kept_m), at_m, whole)
        assert self._moved is not None
        if time_s - self._moved[0] > _STALL_TIMEOUT_S:
            raise PlanError("the vehicle is making no progress")
        return tube

    def _branch(self, space: Space, root_m: Vector) -> Floats:
        planner.require_free(space, self._rules, "goal", self.goal_m)
        # The vehicle may be off its line, and nearer to a wall than any tube's centre.
        planner.require_free(space, self._rules._replace(min_radius_m=0.0), "vehicle", root_m)
        if self._tree is None:
            self._tree = Tree(space, self._search_rules, root_m, _SEARCHING_NODES)
        tree = self._tree
        most = _NODES if self._branch_m is not None else _SEARCHING_NODES - _SEARCHING_SAMPLES // 2
        tree.repair(space, root_m, self.goal_m, most)
        tree.grow(self._samples(root_m, _SAMPLES))
        branch_m, cost_m = tree.branch_to(self.goal_m)
        if math.isinf(cost_m) or self._branch_m is None:
            tree.grow(planner.draw(self._rng, *self._box_m, self.goal_m, _SEARCHING_SAMPLES))
            branch_m, cost_m = tree.branch_to(self.goal_m)
        if self._branch_m is not None:
            # Swerving between two ways that are about as good would cost more than either.
            old_m, old_cost_m = tree.rejoin(self._branch_m)
            if _HYSTERESIS_SHARE * old_cost_m < cost_m:
                branch_m, cost_m = old_m, old_cost_m
        if math.isinf(cost_m):
            self._branch_m = None
            raise PlanError("no gap towards the goal is wide enough")
        self._branch_m = branch_m
        return branch_m

    def _samples(self, root_m: Vector, count: int) -> Floats:
        """The paper's accumulated and local sampling: anywhere, within sight, and close by."""
        (low_m, high_m), batches = self._box_m, []
        for reach_m in (0.3 * self._sensor.sensor_range_m, self._sensor.sensor_range_m, math.inf):
            near_m = np.clip(np.add(root_m, [[-reach_m], [reach_m]]), low_m, high_m)
            batches.append(planner.draw(self._rng, near_m[0], near_m[1], self.goal_m, count // 3))
        return np.vstack(batches)

    def _seen_part(self, tube: Tube, at_m: Vector, to_goal: bool) -> Tube:
        (line_m, radius_m), least_m = tube, _NARROWING_SHARE * self._rules.min_radius_m
        arc_m = arc_lengths(line_m)
        first = int(np.linalg.norm(line_m[arc_m <= 2 * _BEHIND_M] - at_m, axis=1).argmin())
        # A vehicle that has come close to a wall must still be able to leave.
        leaving = arc_m < arc_m[first] + 2 * self._rules.min_radius_m
        needed_m = np.where(leaving, np.minimum(radius_m, least_m), least_m)[first:]
        discs_m = (radius_m[first:] + self._body_m, needed_m + self._body_m)
        seen_m = self.visibility.seen_radius_m(
            line_m[first:], np.gradient(line_m, axis=0)[first:], *discs_m
        )
        radius_m[first:] = seen_m - self._body_m
        radius_m[:first] = np.minimum(radius_m[:first], radius_m[first])
        barred = first + np.flatnonzero(radius_m[first:] < needed_m - 1e-9)
        if len(barred) or not to_goal:
            # The tube's end is round, and the vehicle has a nose.
            end_m = arc_m[max(barred[0] - 1, 0) if len(barred) else -1] - self._body_m
            kept = arc_m <= end_m - least_m
            radius_m = np.minimum(radius_m, end_m - arc_m)
            line_m, radius_m, arc_m = line_m[kept], radius_m[kept], arc_m[kept]
        if len(arc_m) < first + 2 or radius_m.min() < 0.05:
            raise PlanError("the way on has not been seen to be free")
        return Tube(line_m, tapered(arc_m, radius_m))


def _stopping_m(speed_m_s: float) -> float:
    return _LEAST_COMMITTED_M + _COMMITTED_S * speed_m_s + 0.5 * speed_m_s**2 / _GENTLE_BRAKING_M_S2


def _first_hairpin_m(line_m: Floats, arc_m: Floats) -> float:
    """The arc length of the tip of the first turn that doubles back."""
    steps_m, near = np.diff(line_m, axis=0), max(round(0.5 * _HAIRPIN_M / arc_m[1]), 1)
    headings, step = steps_m / np.maximum(np.diff(arc_m), 1e-9)[:, None], np.arange(len(steps_m))
    before = headings[np.maximum(step - near, 0)]
    after = headings[np.minimum(step + near, step[-1])]
    tips = np.flatnonzero((before * after).sum(axis=1) < _HAIRPIN_COSINE)
    return float(arc_m[tips[0] + 1]) if len(tips) else math.inf
