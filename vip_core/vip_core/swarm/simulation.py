"""Fly a swarm's laps on simulated vehicles."""

from __future__ import annotations

from collections.abc import Iterator

from vip_core.arrays import Floats
from vip_core.laps.lap import COMPLETE
from vip_core.sim.airframes import Airframe
from vip_core.sim.fleet import Fleet
from vip_core.sim.rollout import OnProgress
from vip_core.swarm.learner import SwarmLearner
from vip_core.swarm.result import SwarmLapResult


def learn_swarm_laps(
    learner: SwarmLearner,
    airframe: Airframe,
    laps: int,
    seed: int = 0,
    start_m: Floats | None = None,
    on_progress: OnProgress | None = None,
    field: bool = False,
) -> Iterator[SwarmLapResult]:
    """Fly and learn. The swarm is put back at its start unless it can simply fly on."""
    start_m, fleet = learner.formation.start_grid() if start_m is None else start_m, None
    for _ in range(laps):
        fleet = fleet or Fleet(airframe, start_m, 1000 * seed + learner.laps)
        lap = learner.start_lap(field=field)
        while not lap.finished:
            command = lap.step(fleet.time_s, *fleet.odometry())
            fleet.advance(command.velocity_m_s, command.acceleration_m_s2)
            if on_progress and fleet.steps % 50 == 0:
                on_progress((lap.tail_m - lap.start_m) / lap.route.length_m)
        result = learner.finish_lap(lap)
        if result.status != COMPLETE or not learner.route.closed:
            fleet = None
        yield result
