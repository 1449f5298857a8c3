"""a swarm's step and update against the number of robots"""

import copy
import time
from unittest.mock import patch

import numpy as np

from benchmarks.timing import best_in_turns_s, best_time_s, verdict
from support.flying import PX4
from vip_core import Route, SwarmLearner
from vip_core.laps.progress import ARRIVED
from vip_core.sim.fleet import Fleet
from vip_core.swarm.simulation import learn_swarm_laps
from vip_core.swarm.traces import Traces

SIZES = (10, 100, 1000, 10_000)
TURNS, STEPS = 20, 25  # ten seconds of flight


def tube(length_m):
    east_m = np.arange(0, length_m, 2.0)
    return Route.from_points(np.c_[east_m, 4 * np.sin(east_m / 15)], 4.0)


class Flight:
    """From a packed start at full speed."""

    def __init__(self, route, robots, learned):
        self.learner = SwarmLearner(route, robots)
        self.learner.restore([learned], 0)
        self.lap = self.learner.start_lap()
        self.fleet = Fleet(PX4, self.learner.formation.start_grid())
        self.step_s()  # the first one places the robots

    def step_s(self):
        began_s = time.perf_counter()
        command = self.lap.step(self.fleet.time_s, *self.fleet.odometry())
        took_s = time.perf_counter() - began_s
        self.fleet.advance(command.velocity_m_s, command.acceleration_m_s2)
        return took_s

    def profile_update_s(self):
        """Without the measurement of each robot's response, which has to grow with the swarm."""
        with patch.object(Traces, "of_each", return_value=[]):
            return self.update_s()

    def update_s(self):
        assert not self.lap.record.contact
        self.lap.outcome = ARRIVED  # so that the update does all that it does after a whole lap
        return best_time_s(lambda: copy.copy(self.lap), self.learner.finish_lap, 1)


def main():
    route, pioneer = tube(2000), SwarmLearner(tube(2000), 1)
    list(learn_swarm_laps(pioneer, PX4, 5))
    flights = [Flight(route, robots, pioneer.learned) for robots in SIZES]
    turns_s = [[[each.step_s() for _ in range(STEPS)] for each in flights] for _ in range(TURNS)]
    step_s = np.mean(turns_s, axis=(0, 2))
    profile_s = np.array(best_in_turns_s([each.profile_update_s for each in flights], 15))
    update_s = np.array(best_in_turns_s([each.update_s for each in flights], 3))
    for row in zip(SIZES, 1e3 * step_s, 1e3 * update_s, 1e3 * profile_s, strict=True):
        print(
            "{:6} robots: step {:7.2f} ms, update {:5.1f} ms ({:.1f} ms the profile)".format(*row)
        )
    return [
        verdict("worst growth of the step per tenfold", (step_s[1:] / step_s[:-1]).max(), 13),
        verdict("a step of 1,000 robots", 1e3 * step_s[SIZES.index(1000)], 20, " ms"),
        verdict("slowest profile update over quickest", profile_s.max() / profile_s.min(), 1.3),
        verdict("worst growth of the update per tenfold", (update_s[1:] / update_s[:-1]).max(), 13),
    ]
