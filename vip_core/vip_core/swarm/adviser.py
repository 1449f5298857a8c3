"""An advisory swarm: the user's own tube controller flies, at the common speed that VIP learns."""

from __future__ import annotations

import math

import numpy as np

from vip_core.errors import VipError
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import LAP, Cause
from vip_core.flight.tasks.task import Advice
from vip_core.geometry.projection import locate, project
from vip_core.geometry.track import point_at, tangent_at, value_at
from vip_core.laps.progress import ARRIVED, SETTING_OFF_M_S
from vip_core.profile.planner import speed_at
from vip_core.swarm.lap import SwarmLap, start_zone_m
from vip_core.swarm.protocol import Configuration
from vip_core.swarm.session import SwarmSession


class SwarmAdviser(SwarmSession):
    """Recognises laps as they happen. Its orders only name the profile."""

    advisory = True

    def __init__(self, robots: int) -> None:
        super().__init__(robots)
        self._lap: SwarmLap | None = None

    @property
    def committed(self) -> bool:
        return self.in_flight

    @property
    def resumes(self) -> bool:
        return False

    def brake(self, reason: str) -> None:
        self.abort(reason)

    def abort(self, reason: str, cause: Cause = Cause.SWARM) -> None:
        """Nothing is being steered, so the next lap may begin by itself."""
        lap, self._lap = self._lap, None
        if lap is not None:
            lap.abort(reason)
            self._close_links(lap)
            # Under half a lap is taken for a false start, and is not recorded.
            if lap.outcome == ARRIVED or lap.tail_m - lap.start_m > 0.5 * lap.route.length_m:
                self.count_lap(lap)
            self.end_leg()

    def _step(self) -> None:
        configuration = self.configuration
        if self.worker is None or configuration is None:
            return
        if all(report.configuration == configuration.number for report in self.reports):
            self.order = self.order._replace(configuration=configuration.number)
        if self._lap is None and self.laps_left and self._setting_off():
            self._lap = self.worker.learner.start_lap(advisory=True)
            self.begin_leg(LAP)
        if (lap := self._lap) is None:
            return
        lap.plan = configuration.plan
        lap.step(self.time_s, *self._motion())
        if lap.tail_m < lap.start_m - lap.formation.lanes.spacing_m or lap.lost:
            lap.abort("the swarm left the route")
        if lap.finished:
            self.abort("")

    def _setting_off(self) -> bool:
        assert self.worker is not None
        formation, (position_m, velocity_m_s) = self.worker.learner.formation, self._motion()
        if not np.isfinite(position_m).all():
            return False
        arc_m, route = formation.locate(position_m), formation.route
        try:
            formation.require_inside(position_m, arc_m, 0.0)
        except VipError:
            return False
        tangents = np.array([tangent_at(route.track, each_m) for each_m in arc_m])
        moving = (tangents * velocity_m_s).sum(axis=1).mean() > SETTING_OFF_M_S
        return bool(moving and (route.closed or arc_m.min() <= start_zone_m(formation)))


def advice_for(configuration: Configuration | None, at: Odometry | None, before: Advice) -> Advice:
    """The common speed where a robot is. Outside the tube it is the slow one."""
    if configuration is None or at is None:
        return Advice(math.nan, 0.0)
    track = configuration.route.track

    def inside(arc_m: float) -> bool:
        off_m = math.dist(at.position_m, point_at(track, arc_m))
        return off_m <= value_at(track, track.radius_m, arc_m)

    arc_m = before.arc_length_m
    if math.isnan(arc_m) or not inside(arc_m := project(track, at.position_m, arc_m)):
        arc_m = locate(track, at.position_m, at.velocity_m_s)
    most_m_s = math.inf if inside(arc_m) else float(configuration.way_back.speed_m_s.max())
    arc_m = arc_m % configuration.route.length_m if track.closed else arc_m
    return Advice(arc_m, min(speed_at(track, configuration.plan.speed_m_s, arc_m), most_m_s))
