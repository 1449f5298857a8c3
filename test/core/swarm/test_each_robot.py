"""A robot has a single vehicle's estimator, memory, planner and filter, and so its guards."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import PX4
from support.random_swarms import Referee, fly_swarm_lap
from support.shapes import circle
from vip_core import Route, SwarmLearner
from vip_core.estimator.state import FRAME
from vip_core.sim.vehicle import Vehicle

OVAL = Route.from_points(circle(7.0) * (1.6, 1, 1), 2.0, closed=True)


class Troubled:
    """A fleet in which `airframe_of(robot, position_m)` is asked at every step.

    Each robot's commands arrive turned by its `turned_rad`.
    """

    def __init__(self, learner, airframe_of=lambda robot, position_m: PX4):
        self.learner, self.referee, self.airframe_of = learner, Referee(learner.route), airframe_of
        start_m = enumerate(learner.formation.start_grid())
        self.vehicles = [Vehicle(airframe_of(k, at_m), at_m, k, 0.04) for k, at_m in start_m]
        self.turned_rad = np.zeros((len(self.vehicles), 1))
        self.steps, self.time_s = 0, 0.0

    @property
    def position_m(self):
        return np.array([each.body.position_m for each in self.vehicles])

    def odometry(self):
        return np.array([each.odometry() for each in self.vehicles]).swapaxes(0, 1)

    def advance(self, *commands):
        turns = Rotation.from_rotvec(self.turned_rad * (0, 0, 1))
        arriving = zip(self.vehicles, *map(turns.apply, commands), strict=True)
        for robot, (vehicle, *command) in enumerate(arriving):
            vehicle.airframe = self.airframe_of(robot, vehicle.body.position_m)
            vehicle.advance(*command)
        self.steps, self.time_s = vehicle.steps, vehicle.time_s

    def fly(self, laps):
        flown = [fly_swarm_lap(self.learner, self, self.referee) for _ in range(laps)]
        assert [lap.status for lap in flown] == ["complete"] * laps
        assert not self.referee.saw_contact()
        return flown


def test_a_wind_shadow_is_cancelled_and_practice_makes_the_swarm_no_slower():
    def air(robot, position_m):
        sheltered = abs(position_m[0]) < 5 and position_m[1] > 0
        return PX4._replace(drag_per_s=0.3, wind_east_m_s=0.0 if sheltered else 7.0)

    learner = SwarmLearner(Route.from_points(circle(7.0) * (1, 1.6, 1), 2.0, closed=True), 6, 8.0)
    times_s = [lap.time_s for lap in Troubled(learner, air).fly(12)]
    assert np.mean(times_s[-3:]) < min(np.mean(times_s[5:8]), 0.5 * times_s[0])
    # The wind's drag of 2.1 m/s² is missing there for about a second.
    assert learner.learned.memory.force_m_s2[:, 0].min() < -0.8


@pytest.mark.parametrize("robot", [0, 2])
@pytest.mark.parametrize(("left", "within_s"), [(0.75, 0.02), (0.5, 15.0)])
def test_a_robot_that_loses_thrust_touches_nothing_and_sets_the_pace(robot, left, within_s):
    fleet = Troubled(learner := SwarmLearner(OVAL, 3, 10.0))
    fleet.fly(10)
    strong_m_s, since_s = learner.speed_profile_m_s, fleet.time_s
    shown_m_s2 = learner.learned.belief.thrust_m_s2
    thrusts_m_s2 = PX4.horizontal_m_s2, left * shown_m_s2

    def airframe_of(each, position_m):
        now_m_s2 = float(np.interp(fleet.time_s - since_s, (0, within_s), thrusts_m_s2))
        return PX4._replace(horizontal_m_s2=now_m_s2) if each == robot else PX4

    fleet.airframe_of = airframe_of
    fleet.fly(4)
    assert learner.speed_profile_m_s.mean() < 0.95 * strong_m_s.mean()
    # Once the swarm has slowed down, the rest of a sag no longer shows.
    assert learner.learned.belief.thrust_m_s2 < 0.85 * shown_m_s2


def test_a_turned_frame_is_found_and_corrected_on_that_robot_alone():
    true, turned = (Troubled(SwarmLearner(OVAL, 3, 8.0)) for _ in range(2))
    turned.turned_rad[1] = 0.2
    true_lap, turned_lap = true.fly(10)[-1], turned.fly(10)[-1]
    found_rad = [each.figure(FRAME) for each in turned.learner.learned.robots]
    assert found_rad == pytest.approx([0.0, 0.2, 0.0], abs=0.04)
    assert turned_lap.time_s < 1.1 * true_lap.time_s
