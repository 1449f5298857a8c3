import numpy as np
import pytest

from support.flying import PX4, step_through, trained
from support.shapes import loop_route, open_route
from vip_core import Learner, Route, VipError
from vip_core.geometry.track import point_at
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import fly_lap, learn_laps
from vip_core.sim.vehicle import Vehicle

LAWS = ["guarded", "paper"]


def test_an_open_route_ends_at_rest_at_its_last_point():
    route = open_route()
    for lap in trained(route, 7)[1]:
        assert np.linalg.norm(lap.trace.position_m[-1] - route.points_m[-1]) < 0.3
        assert lap.trace.speed_m_s[-1] < 0.6


def test_a_closed_route_is_flown_without_stopping_and_its_finish_line_stays_put():
    route = loop_route()
    for number, lap in enumerate(trained(route, 12)[1], 1):
        assert number == 1 or lap.trace.speed_m_s.min() > 1
        assert lap.trace.arc_length_m[-1] == pytest.approx(number * route.length_m, abs=0.25)


@pytest.mark.parametrize("rate_hz", [10, 37, 500])
def test_any_odometry_rate_learns_and_records_every_point(rate_hz):
    learner = Learner(loop_route())
    laps = list(learn_laps(learner, PX4, 10, step_s=1 / rate_hz))
    for lap in laps:
        assert not lap.left_tube
        assert np.isfinite(lap.energy_m2).all()
        assert lap.energy_m2.max() == pytest.approx(lap.peak_error_m**2 / 2)
    assert laps[-1].time_s == pytest.approx(trained(loop_route(), 10)[1][-1].time_s, rel=0.15)


def test_a_one_sample_peak_is_recorded_where_it_happened():
    route = Route.from_points([(0, 0), (20, 0)])
    learner = Learner(route)
    lap = learner.start_lap(advisory=True)
    for step in range(5001):
        lap.step(step / 500, (step / 250, 0.6 if step == 1777 else 0.0), (2, 0))
    energy = learner.finish_lap(lap).energy_m2
    assert np.nanmax(energy) == pytest.approx(0.18)
    assert route.arc_length_m[np.nanargmax(energy)] == pytest.approx(1777 / 250, abs=0.07)


def test_a_compiled_rollout_equals_stepping_by_hand():
    traces = []
    for fly in (fly_lap, step_through):
        lap = Learner(open_route()).start_lap()
        fly(lap, Vehicle(PX4, lap.route.points_m[0], seed=4))
        traces.append(lap.trace())
    assert traces[0].position_m == pytest.approx(traces[1].position_m)


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("ending", ["dropped", "stopped", "begun mid-route", "never begun"])
def test_an_aborted_or_partial_lap_never_speeds_anything_up(law, ending):
    learner, _ = trained(open_route(), 1, AIRFRAMES["paper"], law=law, learn_in_flight=False)
    before, lap = learner.speed_profile_m_s, learner.start_lap()
    start_m = point_at(lap.route.track, 12.0 if ending == "begun mid-route" else 0.0)
    vehicle = Vehicle(AIRFRAMES["paper"], start_m)
    if ending != "never begun":
        step_through(lap, vehicle, until=lambda: vehicle.time_s > 5)
    if ending == "stopped":
        lap.stop()
    if ending in ("stopped", "begun mid-route"):
        step_through(lap, vehicle)
    result = learner.finish_lap(lap)
    assert result.status == ("partial" if ending == "begun mid-route" else "aborted")
    assert (learner.speed_profile_m_s <= before + 1e-9).all()
    assert learner.speed_profile_m_s.mean() > 0.95 * before.mean()


def test_a_lap_that_left_the_tube_slows_that_stretch_and_speeds_nothing_up():
    route = Route.from_points([(0, 0), (60, 0)])
    learner = Learner(route, learn_in_flight=False)
    before, lap = learner.speed_profile_m_s, learner.start_lap(advisory=True)
    for east in np.arange(0, 60.1, 0.1):
        lap.step(east / 2, (east, 1.3 * np.exp(-((east - 40) ** 2))), (2, 0))
    result = learner.finish_lap(lap)
    assert (result.status, result.left_tube) == ("complete", True)
    assert (learner.speed_profile_m_s <= before + 1e-9).all()
    speeds = np.interp([20, 38.5], route.arc_length_m, learner.speed_profile_m_s)
    assert speeds == pytest.approx([2.0, 1.4])


@pytest.mark.parametrize(
    ("time_s", "position", "reason"),
    [
        (3.02, (np.nan, 0, 3), "not finite"),
        (np.inf, (3, 0, 3), "not finite"),
        (2.0, (3, 0, 3), "backwards"),
        (9.0, (3, 0, 3), "no odometry"),
        (3.02, (3, 40, 3), "far outside"),
    ],
)
def test_bad_odometry_aborts_the_lap_with_a_stop(time_s, position, reason):
    learner = Learner(open_route())
    lap, vehicle = learner.start_lap(), Vehicle(PX4, (0, 0, 3))
    step_through(lap, vehicle, until=lambda: vehicle.time_s > 3)
    command = lap.step(time_s, position, (1, 0, 0))
    assert not command.velocity_m_s.any()
    assert not command.acceleration_m_s2.any()
    result = learner.finish_lap(lap)
    assert result.status == "aborted"
    assert reason in result.reason
    assert np.isfinite(learner.speed_profile_m_s).all()


def test_a_vehicle_that_never_moves_ends_the_lap():
    lap = Learner(open_route()).start_lap()
    for time_s in np.arange(0, 40, 0.1):
        lap.step(time_s, (0, 0, 3), (0, 0, 0))
    assert lap.verdict() == ("aborted", "no progress for 30 s")


def test_a_repeated_stamp_repeats_the_command():
    lap = Learner(open_route()).start_lap()
    first, again = (lap.step(5.0, (0, y, 3), (0, 0, 0)) for y in (0.1, 0.4))
    assert again.velocity_m_s == pytest.approx(first.velocity_m_s)


def test_convergence_is_reported_once_the_profile_settles():
    _, laps = trained(open_route(), 14)
    settled = [lap.converged for lap in laps].index(True)
    assert settled > 3
    assert laps[settled].time_s == pytest.approx(laps[-1].time_s, rel=0.05)


def test_freezing_rolling_back_and_resetting():
    learner = Learner(open_route(), learn_in_flight=False)
    profiles = [learner.speed_profile_m_s]
    profiles += [learner.speed_profile_m_s for _ in learn_laps(learner, PX4, 3)]
    learner.freeze()
    assert next(learn_laps(learner, PX4, 1)).number == 4
    assert learner.speed_profile_m_s == pytest.approx(profiles[3])
    learner.roll_back(2)
    assert learner.speed_profile_m_s == pytest.approx(profiles[1])
    with pytest.raises(VipError, match="1 can be undone"):
        learner.roll_back(2)
    learner.freeze(False)
    next(learn_laps(learner, PX4, 1))
    assert learner.speed_profile_m_s.mean() > 1.2 * profiles[1].mean()
    learner.reset()
    assert learner.speed_profile_m_s == pytest.approx(profiles[0])


@pytest.mark.parametrize("law", LAWS)
def test_another_energy_function_steers_the_learning(law):
    def noisy_near_the_houses(trace):
        return 0.012 * trace.speed_m_s**2 * (abs(trace.position_m[:, 0] - 70) < 8)

    route = Route.from_points([(0, 0), (120, 0)])
    learner, _ = trained(route, 12, AIRFRAMES["paper"], law=law, energy=noisy_near_the_houses)
    far, near = np.interp([30, 70], route.arc_length_m, learner.speed_profile_m_s)
    assert far > 6
    assert 2.2 < near < 3.4


def test_an_energy_of_zero_cannot_switch_the_guard_off():
    plain, _ = trained(loop_route(0.5), 6)
    blind, _ = trained(loop_route(0.5), 6, energy=lambda trace: 0 * trace.time_s)
    assert blind.speed_profile_m_s == pytest.approx(plain.speed_profile_m_s)


@pytest.mark.parametrize("energy", [lambda trace: [1.0], lambda trace: np.nan * trace.time_s])
def test_a_bad_energy_function_is_refused(energy):
    with pytest.raises(VipError, match="energy function"):
        trained(open_route(), 1, energy=energy)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"max_speed_m_s": 0}, "max_speed_m_s must be a number from 0.1 to 100"),
        ({"max_speed_m_s": np.nan}, "max_speed_m_s"),
        ({"law": "best"}, "one of guarded, paper"),
        ({"acceleration_feedforward": "no"}, "true or false"),
        ({"max_sped": 3}, "unknown parameter 'max_sped'"),
    ],
)
def test_bad_settings_are_refused(settings, cause):
    with pytest.raises(VipError, match=cause):
        Learner(open_route(), **settings)


def test_a_lap_counts_once():
    learner = Learner(open_route())
    learner.finish_lap(lap := learner.start_lap())
    with pytest.raises(VipError, match="already"):
        learner.finish_lap(lap)
