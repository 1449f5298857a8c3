"""Each function uses one part of the compiled code, on a small input. It imports only that part."""

from __future__ import annotations

import numpy as np

from vip_core.estimator.belief import Belief, Trust
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.vector import ZERO
from vip_core.laps.lap import Lap
from vip_core.learning.learner import Learner
from vip_core.learning.warm_up import short_plan, warm_up, warm_up_update
from vip_core.settings import SensorSettings, Settings
from vip_core.sim.airframes import AIRFRAMES, model_of

_LINE_M = np.array([(0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (2.0, 0.0, 0.0)])


def tracker() -> None:
    """The longest part."""
    Lap(short_plan(), advisory=False).step(0.0, ZERO, ZERO)


def learning() -> None:
    warm_up_update()


def laps() -> None:
    warm_up()


def simulator() -> None:
    from vip_core.sim.rollout import fly_lap
    from vip_core.sim.vehicle import Vehicle

    vehicle = Vehicle(AIRFRAMES["px4"], ZERO)
    fly_lap(Lap(short_plan(), advisory=False), vehicle)
    vehicle.advance(ZERO)


def swarm() -> None:
    from vip_core.swarm.learner import SwarmLearner
    from vip_core.swarm.simulation import learn_swarm_laps
    from vip_core.swarm.topology import Topology

    learner = SwarmLearner(Route.from_points([(0, 0), (9, 0)], 2.0), 2)
    next(learn_swarm_laps(learner, AIRFRAMES["px4"], 1))
    Topology(2)


def rollouts() -> None:
    from vip_core.planning.rollouts import plan_profile

    plan_profile(Route.from_points(_LINE_M), model_of(AIRFRAMES["px4"]))


def planner() -> None:
    from vip_core.planning import planner
    from vip_core.planning.visibility import VisibilityMap

    planner.warm_up()
    VisibilityMap(SensorSettings(), -1.0, 1.0).warm_up()


def replay() -> None:
    from vip_core.laps.observed import observed_laps

    route, velocity_m_s = Route.from_points(4 * _LINE_M), np.tile((2.0, 0.0, 0.0), (3, 1))
    list(observed_laps(Learner(route).plan(), 0.5 * _LINE_M[:, 0], _LINE_M, velocity_m_s))


def estimator() -> None:
    from vip_core.estimator.replay import Commanded, replay_flight

    flight = Commanded(_LINE_M[:, 0], _LINE_M, _LINE_M, _LINE_M)
    replay_flight(Belief(), flight, Settings(), Trust.PROVED)


def export() -> None:
    from vip_core.geometry.projection import project_in_turn
    from vip_core.sim.mission_mode import Legs, Limits, setpoints

    setpoints(Legs(_LINE_M, np.ones(3), np.ones(3), np.zeros(3)), Limits())
    track = make_track(_LINE_M, 2.0, np.ones(3), np.ones(3), False)
    project_in_turn(track, _LINE_M, np.empty(3))
