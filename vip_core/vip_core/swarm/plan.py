"""What a swarm flies: one profile for all, and for each robot its own belief."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.pilot import Pilot
from vip_core.control.tracker import gains_of
from vip_core.estimator.belief import Belief, Trust
from vip_core.flight.limits import AutopilotLimits
from vip_core.geometry.route import Route
from vip_core.profile.caps import Limits, braked_speed, capped_speed, limits_of
from vip_core.profile.course import Course, course_of
from vip_core.profile.memory import Memory
from vip_core.settings import Settings


class Pace(NamedTuple):
    """What every robot can do, which is what the gaps between them are kept by."""

    thrust_m_s2: float
    lag_s: float  # 0 until it is measured
    stiffness_per_s2: float

    @classmethod
    def of(cls, weakest: Belief, settings: Settings) -> Pace:
        gains = gains_of(weakest.expected(settings)[0])[0]
        thrust_m_s2 = min(weakest.sure_m_s2(settings), settings.max_acceleration_m_s2)
        known = weakest.responds or not settings.identify
        return cls(thrust_m_s2, float(gains.lag_s * known), float(gains.stiffness_per_s2))


@dataclass(frozen=True, eq=False)
class SwarmPlan:
    speed_m_s: Floats
    force_m_s2: Floats  # the memory's, per grid point
    pace: Pace
    beliefs: tuple[Belief, ...]  # one for each robot, or one for all
    settings: Settings
    trust: Trust

    @property
    def limits(self) -> Limits:
        return limits_of(self.settings)

    def belief_of(self, robot: int) -> Belief:
        return self.beliefs[robot % len(self.beliefs)]

    def course(self, lane_route: Route) -> Course:
        memory = replace(Memory.blank(self.speed_m_s), force_m_s2=self.force_m_s2)
        return course_of(lane_route, None, memory, self.settings)

    def write(self, pilots: Pilot) -> None:
        """Begin each robot's estimate."""
        for robot, belief in enumerate(self.beliefs):
            belief.write(pilots.view(np.recarray)[robot].estimate, self.settings, self.trust)
        pilots[len(self.beliefs) :] = pilots[0]

    def way_back(self, speed_m_s: Floats) -> SwarmPlan:
        return replace(self, speed_m_s=speed_m_s, force_m_s2=np.zeros_like(self.force_m_s2))

    def lowered(self, route: Route, limits: AutopilotLimits) -> SwarmPlan:
        """For one robot's autopilot. It is returned itself if it is within those limits."""
        settings = limits.lowered(self.settings)
        thrust_m_s2 = min(self.pace.thrust_m_s2, settings.max_acceleration_m_s2)
        if limits_of(settings) == self.limits and thrust_m_s2 == self.pace.thrust_m_s2:
            return self
        # Cornering goes with the square of the speed.
        speed_m_s = self.speed_m_s * math.sqrt(thrust_m_s2 / self.pace.thrust_m_s2)
        speed_m_s = np.minimum(speed_m_s, capped_speed(route, limits_of(settings)))
        speed_m_s = braked_speed(route, speed_m_s, thrust_m_s2)
        pace = self.pace._replace(thrust_m_s2=thrust_m_s2)
        return replace(self, speed_m_s=speed_m_s, pace=pace, settings=settings)
