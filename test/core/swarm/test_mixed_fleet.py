import numpy as np
import pytest
from scipy.spatial.distance import pdist

from support.flying import PX4
from support.random_swarms import Referee, fly_swarm_lap
from support.shapes import circle
from support.swarm_bench import SwarmBench, bend_learner
from vip_core import Route, SwarmLearner
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.fleet import Fleet

HALF_THRUST = PX4._replace(horizontal_m_s2=PX4.horizontal_m_s2 / 2, lift_m_s2=PX4.lift_m_s2 / 2)


def flown(airframes, laps=12):
    """It takes nine laps until thrust is what limits the speed."""
    route = Route.from_points(circle(7.0) * (1.6, 1, 1), 2.0, closed=True)
    learner = SwarmLearner(route, len(airframes), 10.0, headway_s=0.4)
    bench = SwarmBench(learner, airframe=airframes)
    bench.fly(laps)
    assert [lap.status for lap in bench.results] == ["complete"] * laps
    assert not bench.referee.saw_contact()
    return learner, bench


@pytest.mark.statistical
def test_the_profile_suits_a_robot_with_half_the_thrust_that_does_not_lead():
    fleets = [PX4] * 3, [PX4, HALF_THRUST, PX4], [HALF_THRUST] * 3
    strong_s, mixed_s, weak_s = (flown(each)[1].results[-1].time_s for each in fleets)
    assert 1.1 * strong_s < mixed_s < 1.1 * weak_s


def test_each_robot_is_measured_and_flies_with_its_own_response():
    _, bench = flown([AIRFRAMES["agile"], PX4, AIRFRAMES["heavy"]], 3)
    lags_s = [each.task.configuration.plan.belief_of(0).lag_s for each in bench.members]
    assert 1.15 * lags_s[0] < lags_s[1] < lags_s[2] / 1.15


class ColumnReferee(Referee):
    """Also the least difference in height of two robots of which one is over the other."""

    above_m = np.inf

    def watch(self, position_m):
        super().watch(position_m)
        stacked = pdist(position_m[:, :2]) < 0.5
        self.above_m = pdist(position_m[:, 2:])[stacked].min(initial=self.above_m)


@pytest.mark.parametrize(("downwash_m", "kept"), [(0.0, False), (2.5, True)])
def test_the_distance_for_downwash_is_kept_above_and_below(downwash_m, kept):
    learner = bend_learner(3.5, 14, downwash_m=downwash_m)
    referee = ColumnReferee(learner.route)
    for seed in range(4):
        fleet = Fleet(PX4, learner.formation.start_grid(), seed)
        assert fly_swarm_lap(learner, fleet, referee).status == "complete"
    assert (referee.above_m > 2.0) == kept, referee.above_m
    assert not referee.saw_contact()
