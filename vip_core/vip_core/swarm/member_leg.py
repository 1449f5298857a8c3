"""One robot's controller for one leg, on tables that hold only itself and those near it."""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from vip_core.flight.odometry import Odometry
from vip_core.flight.states import RETURN
from vip_core.geometry.track import value_at
from vip_core.laps.lap import Command
from vip_core.swarm.dropouts import Dropouts
from vip_core.swarm.formation import Formation
from vip_core.swarm.neighbours import SharedState, empty_shared_state
from vip_core.swarm.plan import SwarmPlan
from vip_core.swarm.protocol import MOST_MISSING, MOST_NEIGHBOURS, Order, Report, enter
from vip_core.swarm.traces import trace_rows
from vip_core.swarm.tube_controller import private_state, sense, steer, take_up_new_plan, workspace

_ROWS = 1 + MOST_NEIGHBOURS + MOST_MISSING
_ME = np.array([0])
_BRAKED_M_S = 0.1  # of the reference speed, which nears zero exponentially
# At 50 Hz each sample then goes out in four reports, so that 30 % loss costs under 1 % of them.
_SAMPLES_KEPT, _LEAST_SAMPLE_STEP_S = 8, 0.015


class MemberLeg:
    """This robot has row 0. It is braking at most `notice_s` after it has lost a link."""

    def __init__(
        self, formation: Formation, plan: SwarmPlan, order: Order, notice_s: float
    ) -> None:
        self.number, self.returning = order.leg, order.task == RETURN
        self.samples: deque[tuple[float, ...]] = deque(maxlen=_SAMPLES_KEPT)
        self._formation = formation = formation.reversed if self.returning else formation
        whole, self._private = empty_shared_state(_ROWS), private_state(1, plan)
        self._plan, self._course = plan, plan.course(formation.lane_route)
        whole.arc_m[0] = order.start_m
        self._tables = [SharedState._make(t[: 1 + k] for t in whole) for k in range(_ROWS)]
        self._shared, self._work = self._tables[0], workspace(formation.lanes, _ROWS)
        self._dropouts = Dropouts(formation.lanes, order.leg, notice_s)

    @property
    def braked(self) -> bool:
        """A negative reference speed only edges it back to an end that it has overshot."""
        return bool(self._shared.reference_m_s[0] < _BRAKED_M_S)

    @property
    def outside(self) -> bool:
        track, shared = self._formation.route.track, self._shared
        radius_m = value_at(track, track.radius_m, shared.arc_m[0])
        return math.hypot(*shared.cross_track_m[0]) > radius_m

    def report(self) -> Report:
        row = (table[0].tolist() for table in self._shared)
        own = Report(*row)
        return own._replace(returning=self.returning, leg=self.number, samples=tuple(self.samples))

    def sense(
        self,
        now_s: float,
        plan: SwarmPlan,
        sample: Odometry,
        others: list[tuple[int, Report, bool]],
    ) -> None:
        """`others` are as `Neighbourhood.places` gives them."""
        self._shared = shared = self._tables[len(others)]
        motion = sample.time_s, np.array([sample.position_m]), np.array([sample.velocity_m_s])
        if plan is not self._plan:
            self._plan, self._course = plan, plan.course(self._formation.lane_route)
            take_up_new_plan(self._private, plan)
        sense(self._formation.lanes, self._course, plan.pace, shared, self._private, _ME, *motion)
        self._dropouts.keep_only({robot for robot, _, _ in others})
        for row, (robot, last, heard) in enumerate(others, 1):
            enter(shared, row, last)
            shared.out[row] = out = last.out or last.leg != self.number or not heard
            self._dropouts.note(now_s, plan, shared, row, robot, last, heard)
            if not out:
                age_s = now_s - last.sent_s
                shared.position_m[row] += age_s * shared.velocity_m_s[row]
                shared.arc_m[row] += age_s * last.reference_m_s
                shared.stopping_point_m[row] += age_s * last.stopping_point_m_s

    def steer(
        self, now_s: float, plan: SwarmPlan, headway_s: float, limit_m: float, braking: bool
    ) -> Command:
        shared, private, lanes = self._shared, self._private, self._formation.lanes
        private.limit_m[0] = limit_m
        self._dropouts.restrict(now_s, plan, shared, private, braking)
        tables = shared, private, _ME, np.arange(len(shared.out)), self._work
        steer(lanes, self._course, plan.pace, headway_s, *tables, braking)
        if not self.samples or shared.time_s[0] - self.samples[-1][0] > _LEAST_SAMPLE_STEP_S:
            self.samples.append(tuple(trace_rows(shared, _ME)[0].tolist()))
        feedforward_m_s2 = shared.command_m_s2[0].copy() if self._course.feedforward else None
        return Command(shared.command_m_s[0].copy(), feedforward_m_s2)
