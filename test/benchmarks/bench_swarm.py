"""a swarm's step and update against the number of robots"""

import copy
import time

import numpy as np

from benchmarks.timing import best_time_s, verdict
from support.flying import PX4
from vip_core import Route, SwarmLearner
from vip_core.learning.progress import ARRIVED
from vip_core.sim.fleet import Fleet, learn_swarm_laps

SIZES, STEPS = (10, 100, 1000, 10_000), 500


def tube(length_m):
    east_m = np.arange(0, length_m, 2.0)
    return Route.from_points(np.c_[east_m, 4 * np.sin(east_m / 15)], 4.0)


def measured(route, robots, known):
    """Ten seconds from a packed start at full speed: the mean step, and the update after it."""
    learner = SwarmLearner(route, robots)
    learner.restore([known], 0)
    lap, fleet, total_s = learner.start_lap(), Fleet(PX4, learner.formation.start_grid()), 0.0
    for step in range(STEPS + 1):
        began_s = time.perf_counter()
        command = lap.step(fleet.time_s, *fleet.odometry())
        total_s += (time.perf_counter() - began_s) * (step > 0)  # the first one places the robots
        fleet.advance(command.velocity_m_s, command.acceleration_m_s2)
    assert not lap.record.contact
    lap.outcome = ARRIVED  # so that the update does all that it does after a whole lap
    update_s = best_time_s(lambda: copy.copy(lap), learner.finish_lap, 7)
    return total_s / STEPS, update_s


def main():
    route, pioneer = tube(2000), SwarmLearner(tube(2000), 1)
    list(learn_swarm_laps(pioneer, PX4, 5))
    rows = []
    for robots in SIZES:
        rows.append(measured(route, robots, pioneer.knowledge))
        print(
            "{:6} robots: step {:7.2f} ms, update {:5.1f} ms".format(
                robots, *np.multiply(rows[-1], 1e3)
            )
        )
    step_s, update_s = np.transpose(rows)
    return [
        verdict("worst growth of the step per tenfold", (step_s[1:] / step_s[:-1]).max(), 13),
        verdict("a step of 1,000 robots", 1e3 * step_s[SIZES.index(1000)], 20, " ms"),
        verdict("slowest update over quickest", update_s.max() / update_s.min(), 1.3),
    ]
