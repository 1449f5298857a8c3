"""A swarm's first lap on a prior: half of its thrust, for as long as the leader bears it out.

Only the leading robot is free to show its thrust, so the other half is the others' reserve.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan, make_plan
from vip_core.geometry.route import Route
from vip_core.laps.trace import Trace
from vip_core.learning.first_pass.prior_check import PriorCheck
from vip_core.learning.state import LearnedState
from vip_core.profile.memory import RouteMemory
from vip_core.settings import Settings
from vip_core.sliced import finished
from vip_core.swarm.record import SwarmRecord
from vip_core.swarm.traces import unbroken_parts
from vip_core.vehicle.envelope import first_envelope, with_growth_limited
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of

_THRUST_SHARE = 0.5  # it costs three tenths of the speed in a turn, and covers a heavy payload
_VERTICAL_M_S = 1.5  # PX4's default descent limit; nothing tests a climb before it is needed
_SLOWED_M_S = 0.5  # over a first lap's speed, under which a guessed response can take over


def with_reserve(vehicle: VehicleModel, settings: Settings) -> VehicleModel:
    """It still speeds up with all of the thrust, which tests it."""
    whole, first = vehicle.envelope(settings), first_envelope(settings)
    share = min(max(_THRUST_SHARE, first.demonstrated_m_s2 / whole.demonstrated_m_s2), 1.0)
    envelope = replace(
        with_growth_limited(whole, whole, share),
        excitation_m_s2=whole.demonstrated_m_s2,
        climb_m_s=min(whole.climb_m_s, max(_VERTICAL_M_S, first.climb_m_s)),
        descent_m_s=min(whole.descent_m_s, max(_VERTICAL_M_S, first.descent_m_s)),
        climb_found=False,
        descent_found=False,
        laps_at_limit=0,
    )
    return vehicle.updated(settings, envelope=envelope)


def common_plan(learned: LearnedState, settings: Settings) -> Plan:
    """One robot's turned frames say nothing of another's."""
    plan = make_plan(learned.speed_m_s, learned.vehicle, settings)
    unturned = plan.vehicle.distortion._replace(frame_rad=0.0, heading_rad=0.0)
    return plan._replace(vehicle=plan.vehicle._replace(distortion=unturned))


class SwarmPriorCheck:
    """`state` is what the swarm flies now. `slow` is a first lap's, which it falls back to."""

    def __init__(
        self,
        route: Route,
        prior: VehicleModel,
        slow: LearnedState,
        settings: Settings,
        constrained: Callable[[LearnedState], LearnedState],
    ) -> None:
        belief = belief_of(prior, settings)
        self._route, self._slow, self._settings = route, slow, settings
        self._check = PriorCheck(belief, settings, float(route.radius_m[0]))
        self._fly(slow)
        self.notes: tuple[str, ...] = ("the prior has no response, which a swarm needs",)
        if belief.horizontal.measured:
            memory = RouteMemory.of(slow.memory.near_wall_m_s)
            bold = replace(slow, vehicle=with_reserve(belief, settings), memory=memory)
            self._fly(constrained(bold))
            self.notes = ()

    def observe(self, time_s: float, record: SwarmRecord) -> None:
        check = self._check
        if self.state is self._slow or time_s < check.due_s or not record.traces.rows:
            return
        leader = _Leader(self._route, record)
        finished(check.update(leader))
        last = record.traces.leader(0.0)
        if self.notes:
            if last.speed_m_s[-1] < self._slow.speed_m_s.max() + _SLOWED_M_S:
                self._fly(self._slow)
            return
        needed_m_s2 = self.state.vehicle.envelope(self._settings).cornering_m_s2
        if check.start_over and check.shown_m_s2 < needed_m_s2 and not check.refuted:
            check.refuted = f"the leader has shown only {check.shown_m_s2:.1f} m/s²"
        if check.refuted:
            self.notes = (check.verdict(float(last.arc_length_m[-1])),)
            self._fly(replace(self._slow, vehicle=self.state.vehicle))  # to brake with

    def _fly(self, state: LearnedState) -> None:
        self.state, self.plan = state, common_plan(state, self._settings)


class _Leader:
    """The leading robot, as a check sees a lap."""

    def __init__(self, route: Route, record: SwarmRecord) -> None:
        self._route, self._record = route, record
        self.radius_m = route.median_radius_m

    def recent(self, duration_s: float) -> Trace:
        return unbroken_parts(self._record.traces.leader(duration_s))[-1]

    def error_radii(self, trace: Trace) -> Floats:
        """None: a robot leaves its lane for its neighbours too, and has guards of its own."""
        return np.zeros_like(trace.time_s)
