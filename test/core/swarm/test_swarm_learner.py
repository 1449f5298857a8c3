import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import cdist

from support.flying import PX4
from support.places import shared
from support.random_swarms import Referee, fly_swarm_lap, fly_swarm_laps, random_swarm
from support.shapes import eight
from support.swarm_bench import BEND, bend_learner
from vip_core import Route, SwarmLearner, VipError
from vip_core.paper.laws.model_free import dead_band
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.fleet import Fleet
from vip_core.swarm.neighbours import nearest_distances


@pytest.mark.statistical
def test_the_black_box_check_passes():
    done = subprocess.run([sys.executable, shared("checks/swarm_check.py")], capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    "seed", [16, 62, 120, *(pytest.param(n, marks=pytest.mark.statistical) for n in (0, 9, 13))]
)
def test_random_swarms_finish_every_lap_without_contact(seed):
    """Among them: long lags on the first lap, sharp turns, and velocity-only robots at the cap."""
    learner, airframe, step_s = random_swarm(seed)
    laps, referee = fly_swarm_laps(learner, airframe, 5, seed, step_s)
    assert [lap.status for lap in laps] == ["complete"] * 5
    assert referee.apart_m > 0.7
    assert referee.wall_m > 0.3


@pytest.mark.parametrize(("robots", "closed"), [(20, True), (12, False)])
def test_a_swarm_does_not_meet_itself_where_the_tube_crosses(robots, closed):
    flat = np.roll(eight() * (1.1, 1.1, 0), -20, axis=0)
    points_m = flat if closed else flat[45:]
    learner = SwarmLearner(Route.from_points(points_m, 1.4, closed), robots, 8.0, headway_s=0.8)
    laps, referee = fly_swarm_laps(learner, PX4, 4)
    assert [lap.status for lap in laps] == ["complete"] * 4
    assert referee.apart_m > 0.7


def test_robots_whose_velocity_estimates_drift_park_and_stay_apart():
    drifting = PX4._replace(drift_m_s=0.2, position_noise_m=0.01)
    laps, referee = fly_swarm_laps(bend_learner(robots=14), drifting, 5)
    assert [lap.status for lap in laps] == ["complete"] * 5
    assert laps[-1].time_s < 0.6 * laps[0].time_s
    assert referee.apart_m > 0.65


def test_a_planar_swarm_stays_level_and_takes_two_columns():
    learner = SwarmLearner(Route.from_points(BEND[:, :2], 2.5), 7, 5.0, 0.25, False, planar=True)
    position_m, velocity_m_s = learner.formation.start_grid()[:, :2], np.zeros((7, 2))
    lap, time_s = learner.start_lap(), 0.0
    while not lap.finished:
        command = lap.step(time_s, position_m, velocity_m_s)
        assert command.acceleration_m_s2 is None
        assert not command.velocity_m_s[:, 2].any()
        velocity_m_s += 0.08 * (command.velocity_m_s[:, :2] - velocity_m_s)
        time_s, position_m = time_s + 0.02, position_m + 0.02 * velocity_m_s
    assert learner.finish_lap(lap).status == "complete"
    assert lap.arc_length_m.min() > learner.route.length_m - 6


def test_a_command_depends_only_on_the_neighbours():
    def commands(far_m):
        learner = SwarmLearner(Route.from_points([(0, 0), (200, 0)], 3.0), 4)
        lap, near_m = learner.start_lap(), [(1, 0.1, 0), (1.7, 0, 0.2)]
        steps = [lap.step(0.02 * k, [*near_m, *far_m], np.zeros((4, 3))) for k in range(30)]
        return np.array([step.velocity_m_s[:2] for step in steps])

    alone = commands([(60, 0, 0), (90, 1, 0)])
    assert (alone == commands([(40, -1, 1), (41, 1, 0)])).all()
    assert (alone != commands([(2.4, 0, 0), (90, 1, 0)])).any()


@given(st.integers(2, 60), st.floats(0.3, 4.0), st.integers(0, 99))
def test_the_hash_finds_the_nearest_robot(robots, reach_m, seed):
    position_m = np.random.default_rng(seed).normal((-3, 4e6, 0.5), (6, 2, 1), (robots, 3))
    exact_m = np.sort(cdist(position_m, position_m))[:, 1]
    found_m = nearest_distances(position_m, reach_m, np.arange(robots))
    assert found_m[exact_m <= reach_m] == pytest.approx(exact_m[exact_m <= reach_m])
    assert (found_m >= exact_m - 1e-9).all()


def test_the_paper_law_steps_by_the_density_energy_alone():
    learner = bend_learner(
        robots=6, law="paper", paper_step_m_s=0.7, paper_band_floor=0.3, bandwidth_m=0.8
    )
    (lap,), _ = fly_swarm_laps(learner, PX4, 1)
    middle = (learner.route.arc_length_m > 3) & (learner.route.arc_length_m < 35)
    change_m_s = (learner.speed_profile_m_s - lap.planned_m_s)[middle]
    assert change_m_s == pytest.approx(-0.7 * dead_band(lap.density_zeta[middle], 0.3))
    assert np.ptp(change_m_s) > 0.05


def test_the_guarded_law_does_not_speed_up_where_two_robots_came_close():
    def profile(squeeze_m):
        learner = SwarmLearner(Route.from_points([(0, 0), (90, 0)], 3.0), 2, 6.0)
        lap = learner.start_lap(advisory=True)
        for time_s in np.arange(0, 45.5, 0.05):
            east_m = min(2 * time_s, 89.9)
            north_m = 0.6 - squeeze_m * np.exp(-(((east_m - 50) / 3) ** 2))
            lap.step(time_s, [(east_m, north_m), (east_m, -north_m)], [(2, 0), (2, 0)])
        learner.finish_lap(lap)
        return np.interp([25, 49], learner.route.arc_length_m, learner.speed_profile_m_s)

    assert profile(0.0).min() > 3
    before_m_s, there_m_s = profile(0.33)
    assert there_m_s < 2 < 3 < before_m_s


def test_a_robot_without_odometry_is_passed_and_the_lap_teaches_no_speed():
    learner = bend_learner(robots=4)
    before_m_s, referee = learner.speed_profile_m_s, Referee(learner.route)
    fleet = Fleet(AIRFRAMES["paper"], learner.formation.start_grid())

    def lose(lap, position_m, velocity_m_s):
        if fleet.time_s > 5:
            position_m[0] = np.nan

    lap = fly_swarm_lap(learner, fleet, referee, lose)
    assert (lap.status, lap.reason) == ("partial", "robot 0 dropped out")
    assert fleet.position_m[0, 0] < 15 < 40 < fleet.position_m[1:, 0].min()
    assert not referee.saw_contact()
    assert (learner.speed_profile_m_s <= before_m_s).all()


def test_a_contact_is_reported_and_stops_the_swarm():
    learner = bend_learner()
    fleet = Fleet(PX4, learner.formation.start_grid())

    def collide(lap, position_m, velocity_m_s):
        if 6 < fleet.time_s < 6.03:
            position_m[1] = position_m[0] + (0, 0.3, 0)

    lap = fly_swarm_lap(learner, fleet, Referee(learner.route), collide)
    assert (lap.status, lap.reason, lap.contact) == ("aborted", "two robots touched", True)
    assert lap.robot_distance_m == pytest.approx(0.3)
    assert np.linalg.norm(fleet.odometry()[1], axis=1).max() < 0.6


@pytest.mark.parametrize(
    ("position_m", "cause"),
    [
        ([(1, 0, 4), (3, 0, 4), (3.3, 0.2, 4)], r"robots 1 and 2 start in conflict at \(3"),
        ([(1, 0, 4), (3, 0, 4), (5, 0, 6.9)], r"robot 2 at \(5.00, 0.00, 6.90\).*outside the tube"),
        ([(1, 0, 4), (3, 0, 4), (np.nan, 0, 4)], "robot 2 is not finite"),
        ([(1, 0, 4), (3, 0, 4)], r"shape \(3, 3\)"),
    ],
)
def test_a_bad_start_is_refused_with_the_place(position_m, cause):
    with pytest.raises(VipError, match=cause):
        bend_learner().start_lap().step(0.0, position_m, np.zeros((3, 3)))


def test_a_tube_too_narrow_for_one_robot_is_refused_with_the_place():
    route = Route.from_points([(0, 0), (10, 0), (20, 0), (30, 0)], [2, 2, 0.3, 2])
    with pytest.raises(VipError, match=r"too narrow for one robot (19\.9|20\.\d) m along it"):
        SwarmLearner(route, 2)
