"""PX4's limits, its estimator, and what is said of them, against the stand-in."""

import math

import numpy as np
import pytest

from support.flying import trained
from support.px4 import model
from support.px4.bench import Bench, at_full_speed
from support.shapes import circle
from vip_core.estimator.state import RATE, VERTICAL_RATE
from vip_core.flight.flight import Flight
from vip_core.flight.tasks.laps import Laps
from vip_core.px4.preflight import parameter_warnings

ADVISED = {"COM_OF_LOSS_T": 0.5, "COM_RC_OVERRIDE": 3, "COM_OBL_RC_ACT": 5}


def small_loop(height_m):
    return np.add(circle(4, 32), (-4, 0, height_m))


def setpoints_of(bench, laps):
    asked_m_s = []
    bench.vip.start(laps)
    while not bench.vip.done:
        bench.step()
        asked_m_s += [bench.px4.setpoint[1]] if bench.px4.setpoint else []
        assert bench.px4.time_s < 200
    return np.array(asked_m_s)


def test_px4s_limits_are_flown_and_logged_once_before_arming():
    limits = {"MPC_XY_VEL_MAX": 3.0, "MPC_Z_VEL_MAX_UP": 0.7, "MPC_Z_VEL_MAX_DN": 0.4}
    bench = Bench(takeoff=True, finish="hold", tuning=limits | ADVISED | {"MPC_TILTMAX_AIR": 20.0})
    bench.run_until(lambda: not bench.vip.waiting_for.startswith(("the link", "PX4")), most_s=1)
    ((text, warning),) = bench.vip.autopilot.take_notices(bench.vip)
    assert not warning
    assert "3 m/s, 0.7 m/s up and 0.4 m/s down, and PX4's tilt limit allows 3.6 m/s²" in text
    asked_m_s = setpoints_of(bench, 3)
    assert 2.8 < np.linalg.norm(asked_m_s, axis=1).max() <= 3 + 1e-9
    assert asked_m_s[:, 2].max() <= 0.4 + 1e-9
    assert bench.vip.worker.learner.plan().limits == (3.0, 0.7, 0.4)
    assert bench.vip.worker.learner.plan().course.most_m_s2 <= 9.81 * math.tan(math.radians(20))
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)] * 3
    assert bench.vip.autopilot.take_notices(bench.vip) == []


def test_a_limit_that_changes_in_flight_is_taken_up_at_rest_and_never_lifts_the_users():
    bench = at_full_speed()
    learner = bench.vip.worker.learner
    for px4_m_s, flown_m_s in ((6.0, 6.0), (12.0, 10.0), (5.0, 5.0)):
        bench.px4.parameters["MPC_XY_VEL_MAX"] = px4_m_s
        bench.run_until(lambda m=flown_m_s: learner.settings.max_speed_m_s == m, most_s=20)
        assert bench.px4.speed_m_s < 0.6
    same = learner.settings.changed()
    bench.vip.change("new parameters", lambda learner: learner.configure(same))
    bench.px4.parameters["MPC_XY_VEL_MAX"] = 12.0
    bench.run_for(20)
    assert (learner.settings.max_speed_m_s, bench.vip.stop_reason) == (5.0, "")


@pytest.mark.parametrize("lost", ["most", "one", "all"])
def test_lost_answers_hold_up_the_flight_for_seconds_at_most(lost):
    bench = Bench(takeoff=True, tuning={"MPC_XY_VEL_MAX": 4.0} | ADVISED)
    bench.wire.loses = {
        "most": lambda name: bench.px4.time_s < (2.5 if "XY" in name else 1),
        "one": lambda name: name == "MPC_XY_VEL_MAX",
        "all": lambda _: True,
    }[lost]
    bench.vip.start(1)
    bench.run_until(lambda: bench.px4.armed, most_s=7)
    said = {
        "most": "up to 4 m/s",
        "one": "did not answer for MPC_XY_VEL_MAX",
        "all": "parameters were not read",
    }
    assert said[lost] in " ".join(text for text, _ in bench.vip.autopilot.take_notices(bench.vip))


@pytest.mark.parametrize(
    ("read", "named"),
    [
        ({"COM_OBL_RC_ACT": 0}, "sinks"),
        ({"COM_OBL_RC_ACT": 7}, "disarming"),
        ({"COM_OF_LOSS_T": 1.0}, "COM_OF_LOSS_T is 1 s"),
        ({"COM_RC_OVERRIDE": 1}, "COM_RC_OVERRIDE"),
        ({"MAN_OVERRIDE_SPD": -1.0}, "MAN_OVERRIDE_SPD"),
    ],
)
def test_each_setting_that_the_guide_advises_against_is_warned_of(read, named):
    (warning,) = parameter_warnings(model.PARAMETERS | ADVISED | read)
    assert named in warning


@pytest.mark.parametrize(
    ("height_m", "tuning", "slow"),
    [
        (0.9, {}, True),
        (0.9, {"SYS_HAS_MAG": 0}, False),
        (2.0, {}, False),
    ],
)
def test_flight_is_slow_for_as_long_as_the_heading_reset_is_to_come(height_m, tuning, slow):
    bench = Bench(points=small_loop(height_m), takeoff=True, finish="hold", tuning=tuning)
    fastest_m_s = np.linalg.norm(setpoints_of(bench, 2), axis=1).max()
    assert (fastest_m_s <= 2 + 1e-9, bench.vip.stop_reason) == (slow, "")


def test_laps_before_the_heading_reset_leave_what_was_learned_as_it_was():
    bench = Bench(points=small_loop(0.9), takeoff=True, finish="hold")
    learner = bench.vip.worker.learner = trained(bench.vip.worker.learner.route, 3)[0]
    history = learner.history
    bench.fly(3)
    assert [lap.status for lap in bench.results] == ["complete"] * 3
    assert learner.history == history


def test_an_exit_before_the_heading_reset_is_learned_from():
    bench = Bench(points=small_loop(0.9), takeoff=True, finish="hold")
    learner = bench.vip.worker.learner = trained(bench.vip.worker.learner.route, 3)[0]
    effort, vehicle = learner.learned.memory.effort, bench.px4.vehicle
    bench.vip.start(1)
    bench.run_until(lambda: bench.vip.reported_state == "lap")
    bench.run_for(2)
    vehicle.body = vehicle.body._replace(velocity_m_s=(0.0, 7.0, 0.0))
    bench.run_until(lambda: bench.results, most_s=20)
    assert "left the tube" in bench.vip.stop_reason
    assert (learner.learned.memory.effort / effort).min() < 0.8


def first_lap_belief(bench):
    bench.vip.start(1)
    bench.run_until(lambda: bench.vip.reported_state == "lap")
    return bench.vip.task.lap.plan.belief


def test_a_vehicle_that_is_not_known_yet_begins_from_px4s_gains():
    soft, stiff = (
        first_lap_belief(Bench(takeoff=True, tuning={"MPC_XY_VEL_P_ACC": p, "MPC_Z_VEL_P_ACC": z}))
        for p, z in ((1.5, 3.0), (3.0, 5.0))
    )
    assert soft.measured(RATE)
    assert stiff.figure(RATE) / soft.figure(RATE) == pytest.approx(2, rel=0.1)
    assert (soft.figure(VERTICAL_RATE), stiff.figure(VERTICAL_RATE)) == (3.0, 5.0)


@pytest.mark.parametrize("settings", [{}, {"identify": False}])
def test_px4s_gains_are_not_used_once_flights_have_shown_them_nor_without_identify(settings):
    bench = Bench(takeoff=True, tuning={"MPC_XY_VEL_P_ACC": 4.0})
    learner = trained(bench.vip.worker.learner.route, 2, **settings)[0]
    bench.vip.worker.learner = learner
    assert first_lap_belief(bench) is learner.learned.belief


def test_gains_that_are_not_answered_delay_nothing():
    def armed_s(loses):
        bench = Bench(takeoff=True, tuning={})
        bench.wire.loses = loses
        bench.vip.start(1)
        bench.run_until(lambda: bench.px4.armed)
        return bench.px4.time_s

    assert armed_s(lambda name: name.endswith("_ACC")) == armed_s(lambda _: False)


@pytest.mark.parametrize("reported_per_s", [0.9, 4.0])
def test_gains_that_do_not_describe_the_vehicle_are_unlearned_inside_the_tube(reported_per_s):
    bench = Bench(takeoff=True, tuning={"MPC_XY_VEL_P_ACC": reported_per_s})
    bench.fly(6)  # with feed-forward, a gentle lap shows little of the rate
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)] * 6
    assert bench.vip.worker.learner.vehicle_model.rate_per_s == pytest.approx(1.8 / 1.2, rel=0.3)


def test_waiting_on_the_ground_for_the_heading_reset_costs_no_learned_speed():
    bench = Bench(takeoff=True)
    learner = bench.vip.worker.learner = trained(bench.vip.worker.learner.route, 3)[0]
    learned_m_s = learner.speed_profile_m_s
    bench.vip.start(1)
    bench.run_until(lambda: bench.vip.reported_state == "lap")
    assert bench.vip.task.lap.plan.speed_m_s == pytest.approx(learned_m_s)


def test_an_ordinary_gnss_fix_flies_a_tube_that_is_narrower_than_its_error():
    bench = Bench(points=small_loop(3), takeoff=True, finish="hold")
    bench.px4.position_variance_m2 = [1e-4] * 3  # as it is before the first fix
    bench.run_for(1)
    bench.vip.start(1)
    for variance_m2 in (0.8, 0.6, 0.9, 0.7):
        bench.px4.position_variance_m2 = [variance_m2, variance_m2, 1.5]
        bench.run_for(5)
    bench.run_until(lambda: bench.vip.done)
    assert [lap.status for lap in bench.results] == ["complete"]


def test_a_flight_that_the_pilot_launched_is_not_landed_although_the_one_before_was():
    bench = Bench(points=small_loop(3), takeoff=True)
    bench.fly(1)
    bench.run_until(lambda: not bench.px4.armed, most_s=5)
    bench.px4.fly_by_hand_to((0, 0, 3))
    bench.run_for(1)
    bench.fly(1)
    assert (len(bench.results), bench.px4.mode) == (2, model.HOLD)


@pytest.mark.parametrize("last", ["the route", "the origin"])
def test_a_take_off_is_not_judged_by_a_sample_from_before_the_frames_were_joined(last):
    bench = Bench(takeoff=True)
    vip, joined = bench.vip, bench.odometry
    worker, bench.odometry = vip.worker, lambda pose: pose._replace(position_m=(100.0, 0.0, 0.0))
    if last == "the route":
        vip = bench.vip = Flight(vip.settings, Laps(), vip.autopilot)
    else:
        vip.block("no global position yet")
    vip.start(1)
    bench.run_for(1)
    if last == "the route":
        vip.take_route(worker)
    vip.block("")
    vip.on_tick(bench.px4.time_s)
    bench.odometry = joined
    bench.run_until(lambda: bench.px4.airborne, most_s=10)
