import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import PX4, step_through, trained
from support.places import shared
from support.random_flights import fly_case, peak_share, random_case, yardstick_s
from support.shapes import DOG_LEG, circle, eight, loop_route, open_route
from vip_core import Learner, Route
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle

CALM = PX4._replace(gust_m_s=0, drift_m_s=0, position_noise_m=0, velocity_noise_m_s=0)
AWKWARD = {
    "right angles": ([(0, 0, 2), (12, 0, 2), (12, 7, 2), (0, 7, 2)], True),
    "vertical legs": ([(0, 0, 0), (0, 0, 8), (9, 0, 8), (9, 0, 1)], False),
    "straight up": ([(3, 1, 0), (3, 1, 15)], False),
    "there and back": ([(0, 0, 2), (15, 4, 2), (0, 0, 2)], False),
    "up and down": ([(0, 0, 0), (0, 0, 9), (0, 0, 1)], False),
    "a shuttle": ([(0, 0, 2), (14, 3, 2)], True),
    "tighter than the radius": (circle(0.7), True),
    "a narrow hairpin": ([(0, 0, 2), (15, 0, 2), (15, 0.5, 2), (0, 0.5, 2)], False),
    "shorter than the radius": ([(0, 0, 2), (0.6, 0, 2)], False),
}


@pytest.mark.statistical
@pytest.mark.parametrize("flags", [[], ["--velocity-only"]])
def test_the_black_box_check_passes(flags):
    check = [sys.executable, shared("checks/flight_check.py"), *flags]
    done = subprocess.run(check, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


def test_random_vehicles_stay_inside_random_tubes_and_near_the_optimum():
    ratios = []
    for seed in range(30):
        case = random_case(seed)
        laps = fly_case(case, seed)
        assert all(lap.status == "complete" and not lap.left_tube for lap in laps), seed
        ratios.append(laps[5].time_s / yardstick_s(case))
    assert np.median(ratios) < 1.2


# A weak vehicle in wind, long braking, a lag in a narrow tube, a hidden descent limit, a circle.
@pytest.mark.parametrize(
    "seed", [197, 429, 547, 928, 935, 985, 1491, 2063, 443, 402, 451, 592, 240]
)
def test_hard_cases_stay_inside(seed):
    case = random_case(seed)
    assert max(peak_share(case.route, lap) for lap in fly_case(case, seed)) < 1


@pytest.mark.parametrize("feedforward", [True, False])
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_routes_are_flown_to_the_end_inside_the_tube(name, feedforward):
    points, closed = AWKWARD[name]
    route = Route.from_points(points, 1.0, closed)
    _, laps = trained(route, 8, acceleration_feedforward=feedforward)
    assert [(lap.status, lap.left_tube) for lap in laps] == [("complete", False)] * 8
    # No lap may take a short cut across a place where the route doubles back.
    for lap in laps:
        reach = np.linalg.norm(route.points_m[:, None] - lap.trace.position_m[::2], axis=2)
        assert reach.min(axis=1).max() < 1.0


@pytest.mark.parametrize(("points", "closed"), [(eight(), True), (DOG_LEG, False)])
def test_rotating_a_route_about_the_vertical_changes_no_lap_time(points, closed):
    times = []
    for degrees in (0, 45, 202.5, 37):
        turned = Rotation.from_euler("z", degrees, degrees=True).apply(points)
        _, laps = trained(Route.from_points(turned, 1.0, closed), 7, CALM)
        times.append([lap.time_s for lap in laps])
    assert times[1] == pytest.approx(times[0], abs=0.021)
    assert times[2] == pytest.approx(times[0], abs=0.021)
    # The thrust is kept by sectors of 22.5°, so a turn by less of one moves it a little.
    assert times[3] == pytest.approx(times[0], rel=0.01)


def test_the_response_and_the_thrust_limit_are_found():
    heavy = AIRFRAMES["heavy"]._replace(derivative=0.0)
    learner, _ = trained(open_route(), 8, heavy)
    belief = learner.learned.belief
    assert learner.vehicle_model.rate_per_s == pytest.approx(heavy.rate_per_s, rel=0.2)
    assert belief.lag_s == pytest.approx(heavy.attitude_lag_s + heavy.delay_s, rel=0.2)
    assert 0.75 < belief.thrust_m_s2 / heavy.horizontal_m_s2 < 1.05


def test_a_vehicle_that_ignores_the_feed_forward_still_learns():
    _, laps = trained(loop_route(), 7, AIRFRAMES["paper"], learn_in_flight=False)
    assert not any(lap.left_tube for lap in laps)
    assert laps[-1].time_s < laps[0].time_s / 3


def test_estimate_drift_is_not_blamed_on_speed():
    times = [
        trained(loop_route(1.5), 7, PX4._replace(drift_m_s=drift))[1][-1].time_s
        for drift in (0.0, 0.25)
    ]
    assert times[1] < 1.1 * times[0]


def test_a_gentle_acceleration_cap_is_kept():
    _, laps = trained(loop_route(), 8, CALM, max_acceleration_m_s2=3.0)
    velocity = laps[-1].trace.velocity_m_s
    assert 2.3 < np.linalg.norm(velocity[10:] - velocity[:-10], axis=1).max() / 0.2 < 3.3


@pytest.mark.parametrize("left_m_s2", [5.0, 3.0])
def test_a_weakened_vehicle_is_slowed_within_the_lap_and_stays_inside(left_m_s2):
    learner, before = trained(open_route(), 6)
    weak = PX4._replace(horizontal_m_s2=left_m_s2)
    laps = []
    for _ in range(5):
        lap = learner.start_lap()
        step_through(lap, Vehicle(weak, learner.route.points_m[0]))
        laps.append(learner.finish_lap(lap))
    assert min(lap.time_s for lap in laps) > before[-1].time_s
    assert not any(lap.left_tube for lap in laps)


def test_laps_at_one_speed_are_evidence_for_one_step_up():
    route = Route.from_points(circle(12), 1.0, closed=True)
    learner, profiles = Learner(route, 20.0), []
    for number in range(6):
        lap, time_s = learner.start_lap(advisory=True), 1000.0 * number
        for angle in np.arange(0, 7, 3.0 / 12 * 0.05):
            time_s += 0.05
            heading = np.array([-np.sin(angle), np.cos(angle), 0])
            lap.step(time_s, (12.1 * np.cos(angle), 12.1 * np.sin(angle), 0), 3.0 * heading)
        assert learner.finish_lap(lap).status == "complete"
        profiles.append(learner.speed_profile_m_s)
    assert 3.3 < profiles[0].mean() < 6
    assert profiles[-1] == pytest.approx(profiles[0], rel=0.01)
