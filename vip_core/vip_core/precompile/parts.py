"""Each function uses one part of the compiled code, on a small input. It imports only that part."""

from __future__ import annotations

import numpy as np

from vip_core.control.plan import make_plan
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.vector import ZERO
from vip_core.laps import progress
from vip_core.laps.trace import COLUMNS
from vip_core.learning.learner import Learner
from vip_core.learning.warm_up import short_route, warm_up, warm_up_update
from vip_core.settings import SensorSettings, Settings
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.vehicle.model import VehicleModel

_LINE_M = np.array([(0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (2.0, 0.0, 0.0)])


def tracker() -> None:
    """The longest part. It builds no route, since the `learning` part is compiling that."""
    track, settings = make_track(_LINE_M, 2.0, np.ones(3), np.ones(3), False), Settings()
    plan = make_plan(np.ones(3), VehicleModel.unknown(settings), settings)
    now = progress.advance(track, plan, progress.not_begun(track), 0.0, ZERO, ZERO, False)
    progress.write_row(np.empty(COLUMNS), now.tracker, ZERO)


def learning() -> None:
    warm_up_update()


def laps() -> None:
    warm_up()


def simulator() -> None:
    from vip_core.laps.lap import Lap
    from vip_core.sim.rollout import fly_lap
    from vip_core.sim.vehicle import Vehicle

    route, settings = short_route(), Settings()
    plan = make_plan(np.ones(len(route.points_m)), VehicleModel.unknown(settings), settings)
    vehicle = Vehicle(AIRFRAMES["px4"], ZERO)
    fly_lap(Lap(route, plan, advisory=False), vehicle)
    vehicle.advance(ZERO)


def swarm() -> None:
    from vip_core.swarm.learner import SwarmLearner
    from vip_core.swarm.simulation import learn_swarm_laps
    from vip_core.swarm.topology import Topology

    learner = SwarmLearner(Route.from_points([(0, 0), (9, 0)], 2.0), 2)
    next(learn_swarm_laps(learner, AIRFRAMES["px4"], 1))
    Topology(2)


def rollouts() -> None:
    from vip_core.flight.tasks.explore import Explore

    Explore(Settings(), model_of(AIRFRAMES["px4"]), 1.0)


def planner() -> None:
    from vip_core.planning import planner
    from vip_core.planning.visibility import VisibilityMap

    planner.warm_up()
    VisibilityMap(SensorSettings(), -1.0, 1.0).warm_up()


def replay() -> None:
    from vip_core.laps.observed import observed_laps

    route, velocity_m_s = Route.from_points(4 * _LINE_M), np.tile((2.0, 0.0, 0.0), (3, 1))
    list(observed_laps(route, Learner(route).plan(), 0.5 * _LINE_M[:, 0], _LINE_M, velocity_m_s))


def export() -> None:
    from vip_core.geometry.projection import project_in_turn
    from vip_core.px4.mission_mode import Legs, Limits, setpoints

    setpoints(Legs(_LINE_M, np.ones(3), np.ones(3), np.zeros(3)), Limits())
    track = make_track(_LINE_M, 2.0, np.ones(3), np.ones(3), False)
    project_in_turn(track, _LINE_M, np.empty(3))
