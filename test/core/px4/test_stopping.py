"""Stops from 10 m/s on a straight line, against the stand-in."""

import math
import re

import numpy as np
import pytest

from support.px4 import model
from support.px4.bench import at_full_speed


def run_on_m(bench, duration_s=10):
    """The farthest that it gets from where it was when last at 9.5 m/s."""
    start_m, farthest_m = bench.px4.position_m, 0.0
    for _ in range(round(duration_s / model.STEP_S)):
        bench.step()
        start_m = bench.px4.position_m if bench.px4.speed_m_s >= 9.5 else start_m
        farthest_m = max(farthest_m, math.dist(start_m, bench.px4.position_m))
    assert bench.px4.speed_m_s < 0.3
    return farthest_m


def test_the_stand_ins_hold_runs_on_as_far_as_px4s():
    bench = at_full_speed()
    start_m = bench.px4.position_m
    bench.px4.switch_to(model.HOLD)
    bench.run_for(10)
    assert math.dist(start_m, bench.px4.position_m) == pytest.approx(22.5, abs=1.5)


FAULTS = {
    "the VIP node hangs": lambda bench: setattr(bench, "vip_runs", False),
    "PX4 sends no estimate": lambda bench: setattr(bench.px4, "estimating", False),
    "the estimate is NaN": lambda bench: setattr(bench.px4, "offset_m", [math.nan] * 3),
    "the node gets no odometry": lambda bench: setattr(bench, "odometry", lambda _: None),
    "the link has a veto": lambda bench: bench.link.veto("misaligned"),
    "nothing is heard of PX4": lambda bench: setattr(bench.wire, "deliver", lambda: None),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_it_brakes_in_offboard_mode_and_then_holds(fault):
    bench = at_full_speed()
    FAULTS[fault](bench)
    assert run_on_m(bench) < 9
    assert (bench.px4.mode, bench.px4.failsafe) == (model.HOLD, False)


def test_a_goal_that_lost_its_odometry_ends_only_at_rest():
    bench = at_full_speed(MPC_TILTMAX_AIR=15.0)
    bench.odometry = lambda _: None
    bench.run_until(lambda: bench.vip.done)
    assert bench.px4.speed_m_s < 0.6


@pytest.mark.parametrize(("fault", "figure"), [("vip_runs", 0), ("connected", 1)])
def test_the_free_space_that_is_logged_is_enough_and_no_more_than_half_again(fault, figure):
    bench = at_full_speed()
    promised_m = int(
        re.findall(r"(\d+) m if", bench.vip.autopilot.take_notices(bench.vip)[0].text)[figure]
    )
    start_m, farthest_m = bench.px4.position_m, 0.0
    setattr(bench if fault == "vip_runs" else bench.wire, fault, False)
    for _ in range(500):
        bench.step()
        farthest_m = max(farthest_m, math.dist(start_m, bench.px4.position_m))
    assert promised_m / 1.5 < farthest_m < promised_m


@pytest.mark.parametrize("vip", ["listens", "does not listen", "Hold is refused"])
def test_a_link_that_is_told_to_exit_leaves_the_vehicle_at_rest(vip):
    bench = at_full_speed(global_position=vip != "Hold is refused")
    if vip == "does not listen":
        hear = bench.vip.autopilot.on_status
        bench.vip.autopilot.on_status = lambda vip, now_s, said, transform: hear(
            vip, now_s, said._replace(leaving=False), transform
        )
    bench.link.leave(bench.px4.time_s)
    bench.run_until(lambda: bench.link.may_exit, most_s=5 if vip == "listens" else 19)
    assert bench.px4.speed_m_s < 0.6
    assert bench.px4.mode == (model.HOLD if bench.px4.global_position else model.OFFBOARD)
    assert "link node is shutting down" in bench.vip.stop_reason


def test_the_last_setpoint_of_a_link_that_fails_is_a_stop():
    bench = at_full_speed()
    bench.link.close(bench.px4.time_s)
    assert not np.any(bench.px4.setpoint[1:])


def test_a_goal_just_after_a_hang_does_not_call_off_the_hand_over():
    bench = at_full_speed()
    bench.vip.autopilot.request = "engage"  # anything that the goal will change
    bench.step()
    bench.vip_runs = False
    bench.run_for(0.3)
    bench.link.on_request(bench.px4.time_s, "")
    bench.run_for(6)
    assert bench.px4.mode == model.HOLD


def test_with_no_global_position_a_lost_link_ends_in_a_landing_and_that_was_warned_of():
    vip = at_full_speed().vip
    assert not any("lands" in text for text, _ in vip.autopilot.take_notices(vip))
    bench = at_full_speed(global_position=False)
    assert any(
        "lands where it is" in text for text, _ in bench.vip.autopilot.take_notices(bench.vip)
    )
    bench.wire.connected = False
    bench.run_for(2)
    assert bench.px4.mode == model.LAND


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ({"position_valid": False}, "position is not valid"),
        ({"position_variance_m2": [12.0, 13.0, 0.1]}, "uncertain by 5.0 m"),
        ({"position_variance_m2": [0.0, 0.0, 25.0]}, "uncertain by 5.0 m"),
    ],
)
def test_a_doubtful_position_stops_the_flight_until_it_is_sound_and_a_goal_comes(fault, cause):
    bench = at_full_speed()
    sound = {name: getattr(bench.px4, name) for name in fault}
    vars(bench.px4).update(fault)
    bench.run_for(5)
    assert cause in bench.vip.stop_reason
    bench.vip.start(1)
    bench.run_for(2)
    assert cause in bench.vip.waiting_for
    assert bench.px4.speed_m_s < 0.5
    vars(bench.px4).update(sound)
    bench.run_until(lambda: bench.px4.speed_m_s > 2, most_s=5)


def test_an_uncertainty_that_has_grown_by_the_radius_stops_the_flight():
    bench = at_full_speed()
    for deviation_m, stopped in ((3.1, False), (3.5, True)):  # it set off with 0.3 m
        bench.px4.position_variance_m2 = [0.0, 0.0, deviation_m**2]
        bench.step()
        assert bool(bench.vip.stop_reason) == stopped
