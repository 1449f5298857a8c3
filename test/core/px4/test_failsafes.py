"""PX4's own failsafes, and vehicles that must not be flown, against the stand-in."""

import math

import numpy as np
import pytest

from support.px4 import model
from support.px4.bench import LOOP, Bench, at_full_speed

SAFE = {"COM_OF_LOSS_T": 0.5, "COM_RC_OVERRIDE": 3, "COM_OBL_RC_ACT": 5}
REAL = SAFE | {"CAL_ACC0_ID": model.REAL_IMU}


def modes_over(bench, duration_s):
    modes = []
    for _ in range(round(duration_s / model.STEP_S)):
        bench.step()
        modes += [bench.px4.mode] * (modes[-1:] != [bench.px4.mode])
    return modes


@pytest.mark.parametrize("on_loss", range(8))
@pytest.mark.parametrize("vip_runs", [True, False])
@pytest.mark.parametrize(
    ("cause", "own"),
    [("low_battery", [model.HOLD, model.RETURN]), ("fence_breached", [model.HOLD])],
)
def test_a_failsafe_ends_in_the_action_that_px4_takes_without_vip(cause, own, vip_runs, on_loss):
    bench = at_full_speed(COM_OBL_RC_ACT=on_loss)
    setattr(bench.px4, cause, True)
    bench.run_for(0.1)
    bench.vip_runs = vip_runs
    assert modes_over(bench, 10) == own
    assert (bench.px4.armed, bench.px4.orders, bench.px4.violations) == (True, [], set())


def test_the_stand_in_takes_the_worse_action_if_the_signal_ceases_in_a_failsafe():
    bench = at_full_speed(COM_OBL_RC_ACT=4)
    bench.px4.low_battery, bench.wire.connected = True, False
    assert modes_over(bench, 7) == [model.HOLD, model.LAND]


def test_when_a_failsafe_clears_the_vehicle_is_handed_to_hold_and_not_flown_on():
    bench = at_full_speed(COM_OBL_RC_ACT=7)
    bench.px4.low_battery = True
    bench.run_for(8)
    bench.px4.low_battery, place_m = False, bench.px4.position_m
    assert modes_over(bench, 8) == [model.OFFBOARD, model.HOLD]
    assert (bench.px4.failsafe, bench.vip.reported_state) == (False, "stopped")
    assert math.dist(place_m, bench.px4.position_m) < 1


@pytest.mark.parametrize(("on_loss", "stays"), [(4, True), (7, True), (5, False)])
def test_a_link_that_is_told_to_exit_stays_while_a_failsafe_needs_it(on_loss, stays):
    bench = at_full_speed(COM_OBL_RC_ACT=on_loss)
    bench.px4.low_battery = True
    bench.run_for(1)
    bench.link.leave(bench.px4.time_s)
    bench.run_for(20)
    assert (bench.link.may_exit, bench.px4.mode) == (not stays, model.RETURN)
    bench.px4.switch_to(model.POSITION)
    bench.run_until(lambda: bench.link.may_exit, most_s=1)


def test_a_link_that_hung_does_not_draw_px4_out_of_the_failsafe_that_it_caused():
    bench = at_full_speed(COM_OBL_RC_ACT=3)
    for _ in range(100):
        bench.px4.step()
    assert modes_over(bench, 5) == [model.RETURN]


def test_a_wing_is_not_armed_and_is_not_offered_offboard_mode():
    bench = Bench(takeoff=True)
    bench.px4.on_wing = True
    bench.vip.start(1)
    bench.run_for(10)
    assert "not flying as a multirotor" in bench.vip.waiting_for
    assert (bench.px4.orders, bench.px4.has_signal) == ([], False)


def test_a_vtol_that_goes_onto_its_wing_is_handed_to_hold_at_once():
    bench = at_full_speed()
    bench.px4.on_wing = True
    bench.run_for(0.7)
    assert (bench.px4.mode, "multirotor" in bench.vip.stop_reason) == (model.HOLD, True)


@pytest.mark.parametrize(
    "unsafe",
    [{"COM_OBL_RC_ACT": n} for n in (0, 1, 2, 6, 7)]
    + [{"COM_OF_LOSS_T": 1.0}, {"COM_RC_OVERRIDE": 1}],
    ids=str,
)
def test_a_real_vehicle_with_an_unsafe_setting_is_not_armed_until_that_is_mended(unsafe):
    bench = Bench(takeoff=True, tuning=REAL | unsafe)
    bench.vip.start(1)
    bench.run_for(10)
    assert next(iter(unsafe)) in bench.vip.waiting_for
    assert not bench.px4.orders
    bench.px4.parameters |= SAFE
    bench.run_until(lambda: bench.px4.armed, most_s=20)


def test_nor_is_it_flown_when_a_pilot_hands_it_over_but_a_stock_sitl_is():
    for imu, flies in ((model.REAL_IMU, False), (model.SIMULATED_IMU, True)):
        bench = Bench(height_m=3.0, tuning={"COM_OBL_RC_ACT": 0, "CAL_ACC0_ID": imu})
        bench.vip.start(1)
        bench.run_for(2)
        bench.px4.switch_to(model.OFFBOARD)
        bench.run_for(8)
        assert bench.vip.has_set_off == flies


@pytest.mark.parametrize("accepted", [False, True])
def test_a_route_that_dips_under_the_measured_ground_is_flown_only_if_that_is_meant(accepted):
    """PX4's origin is 3.2 m under the vehicle. The route begins at 5 m, and goes down to 3 m."""
    bench = Bench(points=np.roll(LOOP, 24, axis=0), takeoff=True)
    bench.vip.autopilot._accept_heights = accepted
    bench.px4.offset_m = [0.0, 0.0, -3.2]
    bench.vip.start(1)
    bench.run_for(8)
    assert bench.px4.armed == accepted
    assert ("0.2 m under the ground" in bench.vip.waiting_for) != accepted


def test_where_px4_refuses_hold_the_link_keeps_the_vehicle_in_its_place():
    bench = at_full_speed(global_position=False)
    bench.vip_runs = False
    bench.run_for(6)
    place_m, advance = bench.px4.position_m, bench.px4.vehicle.advance
    bench.px4.vehicle.advance = lambda velocity, push: advance(np.add(velocity, (0.2, 0, 0)), push)
    bench.run_for(40)
    assert bench.px4.mode == model.OFFBOARD
    assert math.dist(place_m, bench.px4.position_m) < 1
