"""Whole flights and every fault, against the stand-in."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from support.flying import trained
from support.places import ROOT
from support.px4 import model
from support.px4.bench import LOOP, Bench, inside_the_loop
from vip_core.px4.alignment import Alignment
from vip_core.settings import LinkSettings


def at_speed(**options):
    bench = Bench(takeoff=True, **options)
    bench.vip.start(50)
    bench.run_until(lambda: len(bench.results) >= 4 and bench.px4.speed_m_s > 5.5)
    return bench


def assert_stays_stopped(bench, cause):
    bench.run_for(8)
    orders = len(bench.px4.orders)
    bench.run_for(15)
    assert bench.vip.reported_state == "stopped"
    assert cause in bench.vip.stop_reason
    assert bench.px4.speed_m_s < 0.5
    assert len(bench.px4.orders) == orders
    assert [lap.status for lap in bench.results] == ["complete"] * 4 + ["aborted"]
    assert not bench.px4.violations


def assert_gets_quick(bench):
    (slow,) = trained(bench.vip.task.route, 1, learn_in_flight=False)[1]
    # Each lap of an open route has to show its thrust anew, and a short one shows little.
    assert bench.results[5].time_s < slow.time_s * (0.5 if bench.vip.task.route.closed else 0.65)


@pytest.mark.parametrize(("points", "closed"), [(LOOP, True), (LOOP[:36], False)])
def test_take_off_laps_and_landing(points, closed):
    bench = Bench(points=points, closed=closed, takeoff=True)
    bench.fly(6)
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)] * 6
    assert_gets_quick(bench)
    assert {"takeoff", "approach", "landing"} <= set(bench.states)
    assert inside_the_loop(bench.path)
    bench.run_for(20)
    assert (bench.px4.armed, bench.px4.airborne, bench.px4.violations) == (False, False, set())


def test_by_default_it_orders_nothing_and_waits_for_the_pilot():
    bench = Bench(height_m=3.0)
    bench.vip.start(2)
    bench.run_for(20)
    assert bench.px4.speed_m_s < 0.4
    assert bench.vip.waiting_for == "the vehicle is not in offboard mode"
    bench.px4.switch_to(model.OFFBOARD)
    bench.run_until(lambda: bench.vip.laps_left == 0)
    assert not bench.px4.orders
    bench.run_until(lambda: bench.vip.done)
    assert (bench.px4.mode, bench.px4.airborne, bench.px4.violations) == (model.HOLD, True, set())


def test_armed_in_offboard_on_the_ground_it_still_does_not_take_off():
    bench = armed_on_the_ground(model.OFFBOARD)
    bench.run_for(6)
    assert bench.px4.armed
    assert not bench.px4.airborne
    assert "on the ground" in bench.vip.waiting_for


def test_takeoff_does_not_take_the_vehicle_from_a_pilot():
    bench = Bench(height_m=3.0, takeoff=True)
    bench.vip.start(2)
    bench.run_for(10)
    assert not bench.px4.orders


@pytest.mark.parametrize(
    ("shift_m", "cause"), [((40, 0, 0), "max_start_distance_m"), ((0, 0, -2.8), "only 0.2 m above")]
)
def test_it_does_not_arm_for_a_start_that_is_far_or_on_the_ground(shift_m, cause):
    bench = Bench(points=LOOP + shift_m, takeoff=True)
    bench.fly(1)
    bench.run_for(5)
    assert cause in bench.vip.stop_reason
    assert not bench.px4.orders


def test_a_refusal_to_arm_is_reported_and_not_tried_for_ever():
    bench = Bench(takeoff=True)
    bench.px4.refuses_to_arm = True
    bench.fly(1)
    bench.px4.refuses_to_arm = False
    bench.run_for(10)
    assert "did not arm" in bench.vip.stop_reason
    assert not bench.px4.armed


def test_the_heading_reset_after_take_off_stops_nothing():
    bench = Bench(takeoff=True)
    bench.vip.start(1)
    bench.run_until(lambda: bench.px4.position_m[2] < -1.5)
    bench.px4.resets += 1
    bench.run_until(lambda: bench.vip.done)
    assert not bench.vip.stop_reason


def test_a_clock_that_is_set_back_stops_no_flight():
    """Over DDS, PX4's stamps follow the computer's clock."""
    bench = at_speed()
    bench.px4.clock_offset_s -= 100
    bench.run_for(2)
    assert (bench.vip.stop_reason, bench.vip.in_flight) == ("", True)


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"estimating": False}, "stale"),
        ({"offset_m": [math.nan, 0, 0]}, "not finite"),
    ],
)
def test_without_odometry_it_hands_over_to_hold(fault, cause):
    bench = at_speed()
    vars(bench.px4).update(fault)
    bench.run_for(0.36)
    assert bench.px4.mode == model.HOLD or not bench.px4.setpoint[1].any()
    vars(bench.px4).update(estimating=True, offset_m=[0, 0, 0])
    assert_stays_stopped(bench, cause)
    assert bench.px4.mode == model.HOLD


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"resets": 12}, "estimator was reset"),
        ({"resets": 12, "offset_m": [1.5, -0.7, 0.4]}, "estimator was reset"),
        ({"offset_m": [0, 2.0, 0]}, "jumped"),
    ],
)
def test_a_reset_or_a_jump_brakes_along_the_route(fault, cause):
    bench = at_speed()
    vars(bench.px4).update(fault)
    assert_stays_stopped(bench, cause)
    assert inside_the_loop(bench.path)


def test_a_tube_exit_stops_the_flight():
    bench = at_speed()
    for _ in range(12):
        body = bench.px4.vehicle.body
        bench.px4.vehicle.body = body._replace(velocity_m_s=(*body.velocity_m_s[:2], 5.0))
        bench.step()
    assert_stays_stopped(bench, "left the tube")


def test_a_cancel_brakes_and_a_new_start_goes_on():
    bench = at_speed()
    bench.vip.stop("the goal was cancelled")
    assert_stays_stopped(bench, "cancelled")
    bench.fly(1)
    assert bench.results[-1].status == "complete"
    assert inside_the_loop(bench.path)


def test_ctrl_c_brakes_along_the_route_and_then_hands_over():
    bench = at_speed()
    while not bench.vip.done:
        bench.vip.release("interrupted")
        bench.step()
    assert bench.px4.mode == model.HOLD
    assert inside_the_loop(bench.path)


def test_a_pilot_who_leaves_offboard_is_not_fought_and_coming_back_resumes_nothing():
    bench = at_speed()
    orders = len(bench.px4.orders)
    bench.px4.switch_to(model.POSITION)
    bench.run_for(5)
    assert bench.px4.mode == model.POSITION
    bench.px4.switch_to(model.OFFBOARD)
    assert_stays_stopped(bench, "not in offboard")
    assert len(bench.px4.orders) == orders


def test_a_failsafe_is_left_alone():
    bench = at_speed()
    orders, bench.px4.low_battery = len(bench.px4.orders), True
    assert_stays_stopped(bench, "failsafe")
    assert (bench.px4.mode, len(bench.px4.orders)) == (model.RETURN, orders)


def test_after_a_lost_link_px4_is_not_drawn_back_into_offboard():
    bench = at_speed()
    bench.wire.connected = False
    bench.run_for(5)
    bench.wire.connected = True
    assert_stays_stopped(bench, "stale")
    assert (bench.px4.mode, bench.px4.failsafe) == (model.HOLD, True)


@pytest.mark.parametrize("absent_s", [0.3, 5.0])
def test_if_the_vip_node_dies_or_hangs_the_link_stops_the_vehicle_within_0_3_s(absent_s):
    bench = at_speed()
    bench.vip_runs = False
    bench.run_for(0.28)
    assert not bench.px4.setpoint[1].any()
    assert not bench.px4.setpoint[2].any()
    bench.run_for(absent_s - 0.28)
    bench.vip_runs = True
    assert_stays_stopped(bench, "VIP node" if absent_s < 1 else "")
    assert bench.px4.mode == model.HOLD


def test_a_command_that_is_not_finite_never_reaches_px4():
    bench = at_speed()
    bench.turned = lambda _: (math.nan, 0.0, 0.0)
    assert_stays_stopped(bench, "VIP node")


def test_with_no_word_of_the_mode_the_stream_ceases_altogether():
    bench = at_speed()
    bench.wire.deliver = lambda: None
    bench.run_for(5)
    assert bench.px4.time_s - bench.wire.streamed_s > 1.5


@pytest.mark.parametrize("yaw", ["fixed", "path"])
def test_yaw(yaw):
    bench = Bench(takeoff=True, yaw=yaw)
    bench.vip.start(1)
    bench.run_until(lambda: bench.px4.position_m[1] > 9)  # heading east, a little south
    north, east, _ = bench.px4.vehicle.body.velocity_m_s
    expected_rad = math.atan2(east, north) if yaw == "path" else 0.4
    assert bench.px4.yaw_rad == pytest.approx(expected_rad, abs=0.25)


def on_a_lidar(bench, true_mount_deg, told_mount_deg):
    """FAST-LIO2's way: 10 Hz, in the frame that the tilted sensor had when it was switched on."""
    names = ("mount_roll_deg", "mount_pitch_deg", "mount_yaw_deg")
    alignment = Alignment(LinkSettings(**dict(zip(names, told_mount_deg, strict=True))))
    mount = Rotation.from_euler("xyz", true_mount_deg, degrees=True)
    world = (Rotation.from_euler("z", math.pi / 2 - bench.px4.yaw_rad) * mount).inv()

    def odometry(pose):
        bench.link.veto(alignment.trouble)
        if round(pose.time_s / model.STEP_S) % 5:
            return None
        attitude = (world * Rotation.from_quat(pose.attitude) * mount).as_quat()
        return alignment.pose(pose.time_s, tuple(world.apply(pose.position_m)), attitude, pose)

    bench.odometry, bench.turned = odometry, alignment.to_px4


def test_external_odometry_in_a_turned_and_tilted_frame():
    bench = Bench(takeoff=True)
    on_a_lidar(bench, (0, 25, 0), (0, 25, 0))
    bench.fly(6)
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)] * 6
    # The route's x is then the way that the vehicle faced: 0.4 rad east of north.
    assert inside_the_loop(Rotation.from_euler("z", math.pi / 2 - 0.4).apply(bench.path))


def test_a_wrong_mount_angle_stops_the_vehicle_early():
    bench = Bench(points=LOOP + np.array([8, 0, 0]), takeoff=True)
    on_a_lidar(bench, (0, 0, 90), (0, 0, 0))
    bench.fly(1)
    bench.run_for(8)
    assert "check the mount angles" in bench.vip.stop_reason
    assert np.hypot(*bench.px4.position_m[:2]) < 3


def without_twist(pose):
    return None if round(pose.time_s / model.STEP_S) % 5 else pose._replace(velocity_m_s=(0.0,) * 3)


def test_odometry_at_10_hz_with_no_twist():
    bench = Bench(takeoff=True)
    bench.odometry = without_twist
    bench.fly(6)
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)] * 6
    assert_gets_quick(bench)


_COMPILED_IN_FLIGHT = """
import gc, numba
from support.px4.bench import LOOP, Bench

def compiled():
    found = [f for f in gc.get_objects() if isinstance(f, numba.core.dispatcher.Dispatcher)]
    return {(f.__name__, str(signature)) for f in found for signature in f.signatures}

benches = [Bench(takeoff=True), Bench(points=LOOP[:20], closed=False, takeoff=True)]
benches[0].px4.vehicle.advance((0, 0, 0))
before = compiled()
for bench in benches:
    bench.fly(3)
print(len(before) > 5, compiled() - before)
"""


def test_nothing_is_compiled_or_loaded_from_the_cache_in_flight():
    command = [sys.executable, "-c", _COMPILED_IN_FLIGHT]
    assert subprocess.check_output(command, cwd=ROOT / "test", text=True) == "True set()\n"


def armed_on_the_ground(mode, **options):
    bench = Bench(**options)
    bench.run_for(2)
    bench.px4.switch_to(mode)
    for _ in range(2):
        bench.px4.on_vehicle_command(400, (1, 0, 0), 1)
    bench.vip.start(2)
    bench.run_for(2)
    return bench


def test_a_fault_before_the_flight_does_not_set_it_off():
    bench = armed_on_the_ground(model.OFFBOARD)
    bench.px4.offset_m = [math.nan, 0, 0]
    bench.step()
    bench.px4.offset_m = [0, 0, 0]
    bench.run_for(5)
    assert (bench.px4.airborne, bench.vip.reported_state) == (False, "stopped")


def test_a_vehicle_that_the_pilot_has_armed_is_not_launched():
    bench = armed_on_the_ground(model.POSITION, takeoff=True)
    bench.run_for(5)
    assert (bench.px4.airborne, bench.px4.mode) == (False, model.POSITION)


def test_a_pilot_who_takes_over_while_offboard_is_being_asked_for_keeps_the_vehicle():
    bench = Bench(height_m=3.0, takeoff=True)
    bench.px4.switch_to(model.HOLD)
    bench.vip.start(1)
    bench.run_until(lambda: bench.vip.autopilot.request == "engage")
    bench.px4.switch_to(model.POSITION)
    bench.run_for(10)
    assert bench.px4.mode == model.POSITION


def test_it_does_not_arm_without_odometry_nor_long_after():
    bench = Bench(takeoff=True)
    bench.vip.start(1)
    bench.run_until(lambda: bench.vip.autopilot.request == "engage")
    healthy, bench.odometry = bench.odometry, lambda _: None
    bench.run_for(100)
    bench.odometry = healthy
    bench.run_for(10)
    assert (400, 1, 0, 0) not in bench.px4.orders
    assert "did not arm" in bench.vip.stop_reason


def test_a_jump_during_take_off_hands_over():
    bench = Bench(takeoff=True)
    bench.vip.start(1)
    bench.run_until(lambda: bench.px4.position_m[2] < -1)
    bench.px4.offset_m = [8, 0, 6]
    bench.run_for(10)
    assert "jumped" in bench.vip.stop_reason
    assert bench.px4.mode == model.HOLD


def test_a_link_that_was_never_given_a_command_leaves_another_controller_alone():
    bench = Bench(height_m=3.0)
    bench.vip_runs = False
    bench.px4.switch_to(model.OFFBOARD)
    for _ in range(200):
        bench.px4.on_signal()
        bench.step()
    assert (bench.px4.mode, bench.px4.orders, bench.px4.setpoint) == (model.OFFBOARD, [], None)


def test_a_second_loss_of_odometry_hands_over_again():
    bench = at_speed()
    for _ in range(2):
        bench.px4.estimating = False
        bench.run_for(3)
        assert bench.px4.mode == model.HOLD
        bench.px4.estimating = True
        bench.run_for(2)
        bench.px4.switch_to(model.OFFBOARD)
        bench.run_for(2)


def test_a_jump_is_seen_in_odometry_with_no_twist():
    bench = Bench(takeoff=True)
    bench.odometry = without_twist
    bench.vip.start(5)
    bench.run_until(lambda: bench.px4.speed_m_s > 4)
    bench.px4.offset_m = [0.7, 0, 0]
    bench.run_for(0.12)
    assert "jumped by 0." in bench.vip.stop_reason


def test_setting_off_is_a_ramp_because_offboard_mode_smooths_nothing():
    bench, asked_m_s = Bench(takeoff=True), []
    bench.vip.start(1)
    bench.run_until(lambda: bench.vip.reported_state == "lap")
    for _ in range(100):
        bench.step()
        asked_m_s.append(bench.px4.setpoint[1])
    assert np.linalg.norm(asked_m_s[-1]) > 1
    # Over five steps, since single ones are mostly the answer to the estimate's noise.
    changes_m_s = np.subtract(asked_m_s[5:], asked_m_s[:-5])
    assert np.linalg.norm(changes_m_s, axis=1).max() < 4 * 5 * model.STEP_S
