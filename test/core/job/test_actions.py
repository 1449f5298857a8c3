"""A plan's actions on the stand-in, judged by where it was and what its payload did."""

import math

import numpy as np
import pytest

from support import missions as m
from support.px4 import model
from support.px4.jobs import (
    LINES,
    PHOTO,
    RETURN,
    SPACING_M,
    SURVEY,
    TAKE_OFF,
    JobBench,
    assert_covered,
    command,
    enu,
    survey,
    to,
)
from vip_core import VipError
from vip_core.flight.states import Cause

BOX = [to(10, 0), to(35, 0), to(35, 20), to(10, 20)]


def still_s(bench, place_m):
    track = np.array(bench.track)
    near = np.linalg.norm(track[:, :3] - place_m, axis=1) < 1.0
    return (near & (track[:, 3] < 0.6)).sum() * model.STEP_S


def orders_of(bench, number):
    return [each for each in bench.px4.payload.taken if each[0] == number]


@pytest.mark.parametrize("tuning", [None, {}], ids=["dds", "mavlink"])
def test_a_survey_is_flown_whole_and_ends_at_home(tmp_path, tuning):
    bench = JobBench(tmp_path, *SURVEY, tuning=tuning)
    bench.fly_job()
    *photos, last = bench.px4.payload.photos
    assert_covered(photos)
    assert enu(last)[0] == pytest.approx((30, 40, 7), abs=0.9)
    assert math.cos(last[3] - math.radians(270)) > math.cos(math.radians(12))
    assert 3.0 <= still_s(bench, (30, 40, 7)) < 4.5
    assert bench.place_m == pytest.approx((0, 0, 0), abs=0.5)
    assert np.array(bench.track)[:, 3].max() < 8.5
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)]
    assert {entry.outcome for entry in bench.logbook.entries} == {"done"}
    assert bench.logbook.finished
    assert not bench.px4.violations
    assert ("to item 4, waypoint 14 of 15" in bench.px4.texts) == (tuning is not None)


def test_a_free_line_cuts_the_turns_and_keeps_to_the_photo_lines(tmp_path):
    bench = JobBench(
        tmp_path, *SURVEY[:3], to(60, 60), *SURVEY[3:], radius_m=2.5, learning={"line": "free"}
    )
    for _ in range(4):
        bench.px4.payload.photos.clear()
        bench.fly_job()
    assert_covered(bench.px4.payload.photos[:-1])
    assert np.abs(bench.ready.learner.learned.line.offset_m).max() > 0.5


@pytest.mark.parametrize("what", ["loses_orders", "loses_answers"])
def test_a_lost_order_or_answer_is_sent_again(tmp_path, what):
    bench = JobBench(tmp_path, *SURVEY)
    getattr(bench.px4.payload, what).update({206: 1, 203: 3})
    bench.fly_job()
    assert_covered([each for each in bench.px4.payload.photos if each[0] < 35])
    assert any(each[0] > 35 for each in bench.px4.payload.photos)
    assert bench.logbook.finished


def test_a_refused_order_stops_the_job_which_goes_on_once_it_is_taken(tmp_path):
    bench = JobBench(tmp_path, *SURVEY)
    bench.start()
    bench.run_until(lambda: bench.place_m[1] > 13)
    bench.px4.payload.refuses.add(206)
    bench.run_until(lambda: bench.vip.done)
    assert bench.vip.stopped == (Cause.JOB, "item 3 (photos by distance) was denied")
    assert bench.px4.mode == model.OFFBOARD
    bench.px4.payload.refuses.clear()
    bench.fly_job()
    assert_covered(bench.px4.payload.photos[:-1])


def test_an_order_for_a_camera_that_is_not_there_holds_up_no_photo(tmp_path):
    items = survey()
    items.insert(2, command(530, 0, 2))
    bench = JobBench(tmp_path, TAKE_OFF, items, RETURN)
    bench.px4.payload.has_camera = False
    bench.fly_job()
    assert_covered(bench.px4.payload.photos)
    assert "item 2 (the camera's mode) was not answered" in bench.vip.notes


@pytest.mark.parametrize(
    ("item", "tuning", "absent", "said"),
    [
        (PHOTO, None, "TRIG_MODE", "item 3 (a photo): PX4's camera trigger does not answer"),
        (command(206, 5), {"TRIG_MODE": 1}, "", "item 3 (photos by distance): TRIG_MODE is 1"),
        (command(211, 1, 0), {"PD_GRIPPER_EN": 0}, "", "item 3 (the gripper): PD_GRIPPER_EN"),
        (command(1000, -90), None, "has_gimbal", "item 3 (control of the gimbal): PX4's gimbal"),
        (command(2500), None, "has_camera", "item 3 (a video): no MAVLink camera answers"),
    ],
)
def test_a_payload_that_is_not_there_keeps_the_vehicle_disarmed(
    tmp_path, item, tuning, absent, said
):
    bench = JobBench(tmp_path, TAKE_OFF, BOX[0], item, *BOX[1:], tuning=tuning)
    if absent == "TRIG_MODE":
        bench.px4.parameters[absent] = 0
    elif absent:
        setattr(bench.px4.payload, absent, False)
    bench.start()
    bench.run_for(12)
    assert bench.vip.waiting_for.startswith(said)
    assert not bench.px4.orders


@pytest.mark.parametrize(
    ("items", "said"),
    [
        ([command(183, 9, 1500)], r"item 3 \(DO_SET_SERVO\)"),
        ([command(93, -1, 12, 30)], r"item 3 \(a wait for a time of day\)"),
        ([command(m.JUMP, 5, 1), BOX[1], *BOX[2:], command(m.JUMP, 2, 2)], "only some laps"),
        ([command(61234)], r"item 3 \(command 61234\)"),
        (
            [to(20, 5, command=m.LAND), command(211, 1, 0)],
            r"item 4 \(something to do after the landing\)",
        ),
        ([m.go(20, 5, 0, 0, 2, command=m.LAND)], r"item 3 \(a precision landing\)"),
    ],
)
def test_an_item_that_cannot_be_done_is_refused_by_number_and_name(tmp_path, items, said):
    with pytest.raises(VipError, match=said):
        JobBench(tmp_path, TAKE_OFF, BOX[0], *items)


def test_the_payload_gets_each_order_at_its_waypoint(tmp_path):
    gimbal, servo, gripper = command(1000, -45, 10), command(187, 0.5), command(211, 1, 0)
    items = TAKE_OFF, command(2500), BOX[0], gimbal, BOX[1], servo, BOX[2], gripper, BOX[3]
    bench = JobBench(tmp_path, *items, to(10, 30, command=m.LAND))
    bench.fly_job()
    for number, first, place_m in [
        (2500, 0, (0, 0)),
        (1000, -45, (10, 0)),
        (187, 0.5, (35, 0)),
        (211, 1, (35, 20)),
    ]:
        ((_, parameters, component, at_m),) = orders_of(bench, number)
        assert (parameters[0], component) == (first, 100 if number == 2500 else 1)
        assert enu(at_m)[0, :2] == pytest.approx(place_m, abs=1.2)
    assert still_s(bench, (35, 20, 9)) > 1.0  # until the gripper has opened
    assert not bench.px4.payload.filming
    assert not bench.px4.payload.gimbal_taken
    assert bench.place_m == pytest.approx((10, 30, 0), abs=0.7)


def test_the_nose_points_at_a_region_of_interest_and_the_gimbal_is_told_its_height(tmp_path):
    mast = m.go(22, 10, 4, command=195)
    text_items = TAKE_OFF, BOX[0], mast, m.speed(3), *BOX[1:3], command(197), BOX[3], RETURN
    bench = JobBench(tmp_path, *text_items)
    bench.fly_job()
    east_m, north_m, _, _, yaw_rad = np.array(bench.track).T
    looking = (east_m > 18) & (north_m < 17) & (np.arange(len(east_m)) < north_m.argmax())
    assert np.cos(np.arctan2(22 - east_m, 10 - north_m) - yaw_rad)[looking].min() > 0.98
    assert orders_of(bench, 195)[0][1][4:] == pytest.approx(
        (*m.degrees(22, 10), model.ABOVE_SEA_M + 4), abs=1e-7
    )


@pytest.mark.parametrize(
    ("options", "tuning"), [({"yaw": "fixed"}, None), ({}, {"MPC_YAW_MODE": 5})]
)
def test_a_fixed_heading_is_kept(tmp_path, options, tuning):
    bench = JobBench(tmp_path, TAKE_OFF, *BOX, RETURN, tuning=tuning, **options)
    bench.fly_job()
    assert np.ptp(np.array(bench.track)[:, 4]) < 0.01


def test_px4s_least_time_between_photos_caps_the_speed(tmp_path):
    bench = JobBench(tmp_path, *SURVEY, tuning={"TRIG_MIN_INTERVA": 2000.0})
    bench.fly_job()
    east_m, north_m, _, speed_m_s, _ = np.array(bench.track).T
    on_a_line = (east_m > 15) & (east_m < 49) & (abs(north_m - LINES[1][0][1]) < 1)
    assert speed_m_s[on_a_line].max() == pytest.approx(SPACING_M / 2.0, abs=0.25)


def test_a_rate_of_descent_is_kept(tmp_path):
    bench = JobBench(tmp_path, TAKE_OFF, BOX[0], command(178, 3, 0.4), to(35, 0, 3), finish="hold")
    bench.start()
    bench.run_until(lambda: bench.vip.done)
    assert -np.diff(np.array(bench.track)[::50, 2]).min() == pytest.approx(0.4, abs=0.1)


@pytest.mark.parametrize("hold_s", [0, 2])
def test_a_jump_repeats_its_loop_between_what_comes_before_and_after(tmp_path, hold_s):
    loop = to(10, 0, hold_s=hold_s), *BOX[1:3], PHOTO, BOX[3], command(m.JUMP, 4, 2)
    bench = JobBench(tmp_path, TAKE_OFF, to(0, -15), PHOTO, *loop, to(-10, 30), PHOTO, RETURN)
    bench.fly_job()
    expected_m = [(0, -15), *[(35, 20)] * 3, (-10, 30)]
    assert enu(bench.px4.payload.photos)[:, :2] == pytest.approx(np.array(expected_m), abs=1.2)
    assert [lap.status for lap in bench.results] == ["complete"] * 2
    assert not bench.ready.warnings
    assert sum("hold" in entry.name for entry in bench.logbook.entries) == 3 * bool(hold_s)
    assert bench.place_m == pytest.approx((0, 0, 0), abs=0.5)


def test_a_plan_that_ends_where_it_began_is_flown_once(tmp_path):
    bench = JobBench(tmp_path, TAKE_OFF, *BOX, to(0, 0), PHOTO, RETURN)
    bench.fly_job()
    assert [lap.status for lap in bench.results] == ["complete"]
    assert enu(bench.px4.payload.photos) == pytest.approx(np.array([(0, 0, 9)]), abs=1.0)


def test_more_laps_of_an_open_plan_take_no_photos_on_the_way_back(tmp_path):
    bench = JobBench(tmp_path, TAKE_OFF, BOX[0], command(206, 10), *BOX[1:], RETURN)
    bench.vip.start(2)
    bench.run_until(lambda: bench.vip.done and not bench.px4.armed, 600)
    assert bench.states.count("return") == 1
    photos_m = enu(bench.px4.payload.photos)
    assert photos_m[: len(photos_m) // 2] == pytest.approx(photos_m[len(photos_m) // 2 :], abs=2.0)


@pytest.mark.parametrize("seed", range(6))
def test_holds_at_any_corner_are_kept_inside_the_tube(tmp_path, seed):
    """The third waypoint is the tip of a reversal."""
    rng = np.random.default_rng(seed)
    places_m = rng.uniform((-25, -25, 6), (25, 25, 12), (5, 3))
    places_m[3] = places_m[1]
    holds = (to(*each, 1.5, rng.uniform(0, 360)) for each in places_m)
    bench = JobBench(tmp_path, TAKE_OFF, *holds, RETURN, radius_m=1.0)
    bench.fly_job()
    assert [(lap.status, lap.left_tube) for lap in bench.results] == [("complete", False)]
    assert min(still_s(bench, each) for each in places_m) >= 1.4


def test_a_video_runs_on_from_the_way_in_through_a_loop(tmp_path):
    bench = JobBench(
        tmp_path, TAKE_OFF, command(2500), *BOX, command(m.JUMP, 3, 1), RETURN, radius_m=2.5
    )
    bench.fly_job()
    assert [len(orders_of(bench, each)) for each in (2500, 2501)] == [1, 1]


def test_a_goal_that_ends_on_convergence_still_flies_the_rest_of_the_plan(tmp_path):
    bench = JobBench(tmp_path, TAKE_OFF, *BOX, command(m.JUMP, 2, 40), to(0, 30), PHOTO, RETURN)
    bench.vip.start(40, until_converged=True)
    bench.run_until(lambda: bench.vip.done and not bench.px4.armed, 900)
    assert len(bench.results) < 30
    assert len(bench.px4.payload.photos) == 1
    assert bench.place_m == pytest.approx((0, 0, 0), abs=0.5)
