"""Replanning in flight: a planner sees only the stretch ahead, and must stop at its end."""

import math

import numpy as np

from benchmarks.peers import min_snap, trial
from benchmarks.timing import Timed
from vip_core import plan_profile
from vip_core.geometry.projection import project
from vip_core.sim.airframes import model_of

VIEW_M, PERIOD_S = 40.0, trial.TURN_STEPS * trial.STEP_S


class Receding:
    """A controller for `trial.fly`. `planner.lap(stretch, position, velocity)` gives each lap."""

    def __init__(self, route, planner):
        self._route, self._planner = route, planner
        self._arc_m, self._steps, self._lap, self._end_seen = 0.0, 0, None, False

    def __call__(self, time_s, position_m, velocity_m_s):
        self._arc_m = project(self._route.track, tuple(position_m), self._arc_m)
        if self._steps % trial.TURN_STEPS == 0 and not self._end_seen:
            before, self._lap = (
                self._lap,
                self._planner.lap(self._ahead(), position_m, velocity_m_s),
            )
            if before is not None:
                self._lap.take_over(before)
        self._steps += 1
        return trial.controller_of(self._lap.step)(time_s, position_m, velocity_m_s)

    def _ahead(self):
        route = self._route
        first = max(int(self._arc_m / route.track.spacing_m), 0)
        seen = slice(first, first + math.ceil(VIEW_M / route.track.spacing_m) + 1)
        self._end_seen = seen.stop >= len(route.points_m)
        return trial.route_through(route.points_m[seen], route.radius_m[seen])


class Vip:
    def __init__(self, airframe, limits, **settings):
        self.plan, self.rollouts, self._profile = Timed(plan_profile), [], None
        self._model, self._settings = model_of(airframe), trial.settings_for(limits) | settings

    def lap(self, stretch, *motion):
        self._profile = self.plan(
            stretch, self._model, *motion, warm_start=self._profile, **self._settings
        )
        self.rollouts.append(self._profile.rollouts)
        return self._profile.start_lap()


class Polynomial:
    def __init__(self, airframe, limits, share, spacing_m):
        self.plan, self._model = Timed(min_snap.trajectory), trial.peer_model(airframe, limits)
        self._bounds, self._spacing_m = (
            (limits, share * self._model.max_acceleration_m_s2),
            spacing_m,
        )

    def lap(self, stretch, _, velocity_m_s):
        speed_m_s = min(float(np.linalg.norm(velocity_m_s)), self._bounds[0].speed_m_s)
        motion = self.plan(stretch, *self._bounds, self._spacing_m, speed_m_s)
        return min_snap.lap(stretch, self._model, *self._bounds, motion)
