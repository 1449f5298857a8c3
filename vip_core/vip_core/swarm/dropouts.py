"""What one robot makes of those that are out of its leg: where to wait, and how to pass them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.control.tracker import TEST_SHARE
from vip_core.estimator.state import FEEDFORWARD, RATE
from vip_core.geometry.vector import ZERO, norm
from vip_core.px4.stopping import failsafe_distance_m, failsafe_time_s
from vip_core.swarm import resting
from vip_core.swarm.lanes import Lanes, limit_at
from vip_core.swarm.neighbours import SharedState
from vip_core.swarm.plan import SwarmPlan
from vip_core.swarm.protocol import Report
from vip_core.swarm.spacing import common_braking
from vip_core.swarm.tube_controller import PrivateState

_MOVING_M_S = 1.0  # a slower robot stops within the clearance that is kept from one that is out
_HORIZON_S = 3.0  # beyond the stopping point, which is as early as a wait line begins to brake


@dataclass
class _Dropout:
    report: Report  # the last that gave its place
    range_m: Floats
    moving: bool
    behind_until_s: float  # if it was behind this robot, the time by which it is at rest


class Dropouts:
    """One leg's. A robot is braking at most `notice_s` after the last report that was heard.

    This robot has row 0 of the tables.
    """

    def __init__(self, lanes: Lanes, leg: int, notice_s: float) -> None:
        self._lanes, self._leg, self._notice_s = lanes, leg, notice_s
        self._on_leg: dict[int, Report] = {}  # the last of each
        self._dropouts: dict[int, _Dropout] = {}
        self._occupied: tuple[list[Report], cKDTree] | None = None
        self._onward_m = -math.inf

    def keep_only(self, robots: set[int]) -> None:
        for robot in self._on_leg.keys() - robots:
            del self._on_leg[robot]
            self._dropouts.pop(robot, None)

    def note(
        self,
        now_s: float,
        plan: SwarmPlan,
        shared: SharedState,
        row: int,
        robot: int,
        last: Report,
        heard: bool,
    ) -> None:
        """Call for each other robot, once the last report with its place is in its `row`."""
        if last.leg == self._leg:
            self._on_leg[robot] = last
        elif robot not in self._on_leg:
            self._on_leg[robot] = Report(arc_m=float(shared.arc_m[0]))
        moving = norm(last.velocity_m_s) > _MOVING_M_S
        holding = last.out and last.leg == self._leg  # and stays so until it is heard again
        if not shared.out[row] or ((heard or holding) and not moving):
            self._dropouts.pop(robot, None)
            return
        if moving:
            shared.position_m[row] = math.nan  # it is no longer there: its range stands for it
        known = self._dropouts.get(robot)
        if known is not None and known.report is last:
            return
        from_m, velocity_m_s = np.array(last.position_m), np.array(last.velocity_m_s)
        held_m_s = velocity_m_s if last.out else _held_m_s(plan, last)
        range_m = resting.straight_range(self._lanes, from_m, velocity_m_s, held_m_s)
        if not heard:
            range_m = np.vstack([range_m, self._lane_range(plan, from_m, self._on_leg[robot])])
        until_s = -math.inf if known is None else known.behind_until_s
        if known is None and self._is_behind(now_s, plan, shared, self._on_leg[robot]):
            speed_m_s = max(math.hypot(*velocity_m_s), math.hypot(*held_m_s))
            until_s = last.sent_s + failsafe_time_s(speed_m_s)
        self._dropouts[robot] = _Dropout(last, range_m, moving, until_s)

    def restrict(
        self,
        now_s: float,
        plan: SwarmPlan,
        shared: SharedState,
        private: PrivateState,
        braking: bool,
    ) -> None:
        """Tell the controller where to wait and which lane to take.

        PX4's failsafe brakes late and gently, so a robot that is ahead of a dropout must not slow
        down for it, and if it has to stop it takes as long a way as the failsafe would.
        """
        me, lanes = 0, self._lanes
        arc_m, reference_m_s = float(shared.arc_m[me]), max(float(shared.reference_m_s[me]), 0.0)
        behind = {k: each for k, each in self._dropouts.items() if now_s < each.behind_until_s}
        if not braking:
            self._onward_m = arc_m + failsafe_distance_m(reference_m_s)
        chased = any(each.moving for each in behind.values())
        private.onward_m[me] = (self._onward_m if braking else math.inf) if chased else -math.inf
        tail_m = min((self._on_leg[robot].arc_m for robot in behind), default=None)
        progress_limit_m = (
            math.inf if tail_m is None else limit_at(lanes.track, lanes.progress_limit_m, tail_m)
        )
        private.wait_at_m[me], private.passing[me] = progress_limit_m, ZERO
        ahead = [each for robot, each in self._dropouts.items() if robot not in behind]
        if not ahead:
            return
        occupied, here_m, lane = self._tree_of(ahead), shared.position_m[me], shared.lane[me]
        stopping_m = shared.stopping_point_m[me] - arc_m
        horizon_m = stopping_m + _HORIZON_S * (reference_m_s + lanes.spacing_m)
        path_m = resting.lane_range(lanes, here_m, arc_m, lane, horizon_m + 2 * lanes.spacing_m)
        wait_at_m = resting.wait_point_m(lanes, occupied, path_m, arc_m)
        private.wait_at_m[me] = min(wait_at_m, progress_limit_m)
        if math.isfinite(wait_at_m) and not braking:
            length_m = horizon_m + failsafe_distance_m(float(plan.speed_m_s.max()))
            private.passing[me] = resting.passing_lane(lanes, occupied, shared, me, length_m)

    def _is_behind(self, now_s: float, plan: SwarmPlan, shared: SharedState, last: Report) -> bool:
        """By so much that two robots can never each take the other to be behind."""
        age_s = now_s - last.sent_s
        mean_m_s = max(last.reference_m_s, 0.0) + 0.5 * plan.pace.thrust_m_s2 * age_s
        reach_m = age_s * mean_m_s
        return bool(last.arc_m + reach_m + 0.5 * self._lanes.spacing_m < shared.arc_m[0])

    def _lane_range(self, plan: SwarmPlan, from_m: Floats, last: Report) -> Floats:
        """It may speed up until it has noticed, and may then have a dropout behind it too."""
        speed_m_s = (
            max(last.reference_m_s, 0.0) + TEST_SHARE * plan.pace.thrust_m_s2 * self._notice_s
        )
        speed_m_s = min(speed_m_s, max(float(plan.speed_m_s.max()), last.reference_m_s))
        braking_m_s2 = common_braking(plan.sure_pace)
        own_m = speed_m_s * (plan.beliefs[0].lag_s + 0.5 * speed_m_s / braking_m_s2)
        length_m = speed_m_s * self._notice_s + max(own_m, failsafe_distance_m(speed_m_s))
        return resting.lane_range(self._lanes, from_m, last.arc_m, np.array(last.lane), length_m)

    def _tree_of(self, dropouts: list[_Dropout]) -> cKDTree:
        reports = [each.report for each in dropouts]
        if self._occupied is None or self._occupied[0] != reports:
            self._occupied = (reports, cKDTree(np.vstack([each.range_m for each in dropouts])))
        return self._occupied[1]


def _held_m_s(plan: SwarmPlan, last: Report) -> Floats:
    """The velocity at which the autopilot's loop balances a setpoint that no longer changes."""
    feedforward_s = plan.beliefs[0].figure(FEEDFORWARD) / plan.beliefs[0].figure(RATE)
    held_m_s: Floats = np.array(last.command_m_s) + feedforward_s * np.array(last.command_m_s2)
    return held_m_s
