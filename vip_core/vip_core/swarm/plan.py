"""What a swarm flies: one speed limit and memory for all, and for each robot its own belief."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.feedback import gains_of
from vip_core.control.pilot import Pilot
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.state import RATE
from vip_core.flight.limits import AutopilotLimits
from vip_core.geometry.route import Route
from vip_core.profile.caps import Limits, capped_speed, limits_of
from vip_core.profile.course import Course, course_of
from vip_core.profile.memory import Memory
from vip_core.settings import Settings


class Pace(NamedTuple):
    """What every robot is expected to do. One that finds that it can do less keeps longer gaps."""

    thrust_m_s2: float
    lag_s: float  # 0 until it is measured
    stiffness_per_s2: float

    @classmethod
    def of(cls, weakest: Belief, settings: Settings) -> Pace:
        gains = gains_of(weakest.expected(settings)[0], 0.0)[0]
        thrust_m_s2 = min(weakest.sure_m_s2(settings), settings.max_acceleration_m_s2)
        # A gentle lap shows the lag well enough for the next, which is less than twice as fast.
        lag_s = gains.lag_s if weakest.measured(RATE) else 0.0
        return cls(thrust_m_s2, float(lag_s), float(gains.stiffness_per_s2))


@dataclass(frozen=True, eq=False)
class SwarmPlan:
    speed_m_s: Floats  # no robot flies faster; under it, each plans for itself
    memory: Memory
    pace: Pace
    beliefs: tuple[Belief, ...]  # one for each robot, or one for all
    settings: Settings
    trust: Trust

    @property
    def limits(self) -> Limits:
        return limits_of(self.settings)

    @property
    def sure_pace(self) -> Pace:
        """What another robot can be counted on for, which on a prior is little."""
        if self.trust is Trust.PROVED:
            return self.pace
        return self.pace._replace(thrust_m_s2=Belief().sure_m_s2(self.settings))

    def belief_of(self, robot: int) -> Belief:
        return self.beliefs[robot % len(self.beliefs)]

    def course(self, lane_route: Route) -> Course:
        memory = replace(self.memory, ceiling_m_s=self.speed_m_s)
        return course_of(lane_route, None, memory, self.settings)

    def write(self, pilots: Pilot) -> None:
        """Begin each robot's estimate."""
        for robot, belief in enumerate(self.beliefs):
            belief.write(pilots.view(np.recarray)[robot].estimate, self.settings, self.trust)
        pilots[len(self.beliefs) :] = pilots[0]

    def way_back(self, speed_m_s: Floats) -> SwarmPlan:
        return replace(self, speed_m_s=speed_m_s, memory=Memory.blank(speed_m_s))

    def lowered(self, route: Route, limits: AutopilotLimits) -> SwarmPlan:
        """For one robot's autopilot. It is returned itself if it is within those limits."""
        settings = limits.lowered(self.settings)
        if settings == self.settings:
            return self
        speed_m_s = np.minimum(self.speed_m_s, capped_speed(route, limits_of(settings)))
        return replace(self, speed_m_s=speed_m_s, settings=settings)
