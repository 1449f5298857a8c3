"""A job that is cut short by the battery, a pilot or a restart leaves no gap."""

import json

import numpy as np
import pytest

from support import missions as m
from support.px4 import model
from support.px4.bench import Bench
from support.px4.jobs import (
    PHOTO,
    RETURN,
    SURVEY,
    TAKE_OFF,
    JobBench,
    assert_covered,
    command,
    enu,
    polygon,
    to,
)
from vip_core.flight.states import Cause
from vip_core.job.battery import BatteryMeter, BatteryUse
from vip_core.settings import RouteOptions


def on_the_second_line(bench):
    bench.start()
    bench.run_until(lambda: bench.place_m[1] > 17 and bench.place_m[0] < 35)
    return bench


def test_a_low_battery_ends_at_home_with_the_reserve_and_the_same_command_goes_on(tmp_path):
    bench = JobBench(tmp_path, *SURVEY, tuning={})
    bench.px4.battery, bench.px4.endurance_s = 0.62, 150.0
    bench.fly_job()
    assert bench.vip.stopped.cause is Cause.BATTERY
    assert bench.place_m == pytest.approx((0, 0, 0), abs=0.5)
    assert 0.15 < bench.px4.battery < 0.4  # the stand-in saves PX4's climb and its slow landing
    first = len(bench.px4.payload.photos)
    assert 5 < first < 20

    bench.restart()
    bench.start()
    bench.run_for(15)
    assert "the battery has" in bench.vip.waiting_for
    assert not bench.px4.armed
    bench.px4.battery = 1.0
    bench.run_until(lambda: bench.vip.done and not bench.px4.armed)
    assert bench.logbook.finished
    assert_covered(bench.px4.payload.photos[:-1])
    assert (
        enu(bench.px4.payload.photos[first:])[:, 1].min() > 17
    )  # the first line is not flown again
    assert len(list(bench.runs.iterdir())) == 1


@pytest.mark.parametrize("restarts", [False, True])
@pytest.mark.parametrize("flown_to_m", [(30, 19, 9), (0, 45, 3)], ids=["near", "far and low"])
def test_after_a_takeover_it_goes_on_from_the_start_of_the_line(tmp_path, restarts, flown_to_m):
    bench = on_the_second_line(JobBench(tmp_path, *SURVEY))
    bench.px4.switch_to(model.POSITION)
    bench.run_for(2)
    assert not bench.px4.payload.triggering
    east_m, north_m, up_m = flown_to_m
    bench.px4.fly_by_hand_to((north_m, east_m, up_m))
    bench.px4.switch_to(model.HOLD)
    bench.run_for(2)
    if restarts:
        bench.restart()
    bench.track.clear()
    bench.start()
    bench.run_until(lambda: bench.px4.payload.triggering)
    way_m = np.array(bench.track)[:, :3]
    away = np.linalg.norm(way_m[:, :2] - flown_to_m[:2], axis=1) > 2
    assert way_m[away, 2].min() > 8.0
    assert bench.place_m == pytest.approx((50, 18, 9), abs=1.0)
    bench.run_until(lambda: bench.vip.done and not bench.px4.armed)
    assert_covered(bench.px4.payload.photos[:-1], off_m=1.0)


def test_the_way_back_keeps_to_the_plans_highest_point_and_the_payload_is_set_again(tmp_path):
    items = (
        TAKE_OFF,
        command(1000, -60),
        to(20, 0, 16),
        command(187, 1),
        to(40, 0, 4),
        to(70, 0, 4),
        PHOTO,
    )
    bench = JobBench(tmp_path, *items, RETURN)
    bench.start()
    bench.run_until(lambda: bench.place_m[0] > 50)
    bench.px4.switch_to(model.RETURN)
    bench.run_until(lambda: not bench.px4.armed)
    bench.px4.fly_by_hand_to((-8, 0, 0))
    bench.px4.armed = bench.px4.airborne = False
    bench.restart()
    bench.track.clear()
    bench.px4.payload.taken.clear()
    bench.start()
    bench.run_until(lambda: bench.px4.payload.photos)
    east_m, _, up_m = np.array(bench.track)[:, :3].T
    assert up_m[(east_m > 3) & (east_m < 37)].min() > 14.5
    assert [each[0] for each in bench.px4.payload.taken if each[0] in (187, 1000)] == [1000]


def test_the_way_back_goes_round_an_exclusion_zone(tmp_path):
    fence = polygon((12, 8), (28, 8), (28, 32), (12, 32), inclusion=False)
    items = TAKE_OFF, to(40, 0), to(40, 40), to(0, 40), to(0, 10)
    bench = JobBench(tmp_path, *items, fence=fence)
    bench.start()
    bench.run_until(lambda: bench.place_m[1] > 39 and bench.place_m[0] < 30)
    bench.px4.switch_to(model.HOLD)
    bench.run_for(1)
    bench.px4.fly_by_hand_to((-8, 0, 9))
    bench.restart()
    bench.track.clear()
    bench.start()
    bench.run_until(lambda: bench.logbook.finished)
    assert not (abs(np.array(bench.track)[:, :2] - (20, 20)) < (8, 12)).all(axis=1).any()


def test_a_loop_goes_on_with_the_laps_that_are_left(tmp_path):
    loop = to(10, 0), to(35, 0), to(35, 20), PHOTO, to(10, 20), command(m.JUMP, 2, 3)
    bench = JobBench(tmp_path, TAKE_OFF, *loop, RETURN)
    bench.start()
    bench.run_until(lambda: len(bench.px4.payload.photos) == 2 and bench.place_m[0] < 25)
    bench.px4.switch_to(model.HOLD)
    bench.run_for(8)
    bench.restart()
    bench.fly_job()
    assert len(bench.px4.payload.photos) == 4
    assert not any(lap.left_tube for lap in bench.results)


@pytest.mark.parametrize("why", ["told", "edited", "old", "finished"])
def test_when_a_job_begins_anew(tmp_path, why):
    bench = on_the_second_line(JobBench(tmp_path, *SURVEY))
    if why == "finished":
        bench.run_until(lambda: bench.vip.done)
    elif why == "edited":
        bench.path_file.write_text(m.plan_text(*SURVEY[:-1], PHOTO, RETURN))
    elif why == "old":
        (path,) = bench.runs.glob("*/job.json")
        path.write_text(
            json.dumps(json.loads(path.read_text()) | {"written": "2020-01-01T00:00:00+00:00"})
        )
    bench.restart(resumes=why != "told")
    assert not bench.logbook.under_way


def test_a_loop_that_is_no_plan_ends_after_the_last_lap_that_the_battery_allows():
    bench = Bench(takeoff=True)
    bench.px4.endurance_s = 140.0
    bench.vip.start(100)
    bench.run_until(lambda: bench.vip.done and not bench.px4.armed)
    assert "too little for a lap" in bench.vip.stop_reason
    assert {lap.status for lap in bench.results} == {"complete"}
    assert 0.15 < bench.px4.battery < 0.45


def test_a_leg_that_takes_more_than_was_foreseen_is_left(tmp_path):
    bench = JobBench(tmp_path, TAKE_OFF, to(600, 0), RETURN)
    bench.px4.endurance_s = 200.0
    bench.fly_job()
    assert "too little for flying on" in bench.vip.stop_reason
    assert bench.px4.battery > 0.15


def metered(battery_at, speed_at, duration_s=600):
    meter, use, place_m = BatteryMeter(), BatteryUse(), 0.0
    for time_s in np.arange(0, duration_s, 0.2):
        place_m += 0.2 * speed_at(time_s)
        use = meter.update(use, time_s, (place_m, 0, 0), round(battery_at(time_s, place_m), 2))
    return use.rates


def test_the_use_per_second_and_per_metre_is_learned_from_whole_per_cent():
    rates = metered(lambda s, m: 1 - 1e-3 * s - 1e-4 * m, lambda s: 10 * (s // 60 % 2))
    assert rates == pytest.approx((1e-3, 1e-4), rel=0.2)


@pytest.mark.parametrize("duration_s", [15, 25, 35, 45, 90])
def test_a_reading_that_sags_and_stays_is_not_taken_for_use(duration_s):
    per_s, per_m = metered(lambda s, _: max(1 - (s + 5) / 60, 0.5), lambda _: 5, duration_s)
    assert per_s + 5 * per_m < 1e-3


def cancelled(bench):
    bench.vip.stop("cancelled")
    bench.run_until(lambda: bench.vip.done)
    bench.px4.switch_to(model.HOLD)
    bench.run_for(1)


def test_a_stop_on_a_long_way_in_is_no_reason_to_stay_there(tmp_path):
    bench = JobBench(tmp_path, to(100, 0), to(130, 0), PHOTO, RETURN)
    bench.start()
    bench.run_until(lambda: bench.place_m[0] > 40)
    cancelled(bench)
    bench.fly_job()
    assert len(bench.px4.payload.photos) == 1


def test_what_was_done_once_at_a_waypoint_is_not_done_again(tmp_path):
    once = command(187, 1), command(211, 1, 0), PHOTO, command(2000, 0, 1, 3)
    video = command(2500), to(10, 0), command(2501)
    bench = JobBench(
        tmp_path, TAKE_OFF, *video, to(30, 0), *once, command(93, 10), to(30, 20), RETURN
    )
    bench.start()
    bench.run_until(lambda: bench.px4.payload.photos)
    bench.run_for(3)
    cancelled(bench)
    bench.restart()
    bench.fly_job()
    sent = [each[0] for each in bench.px4.payload.taken]
    assert [sent.count(each) for each in (187, 211, 203, 2000, 2500)] == [1] * 5
    assert bench.logbook.entries[-1].name == "a hold of 10 s"


def test_a_later_lap_goes_on_with_what_the_first_left_switched_on(tmp_path):
    loop = to(10, 0), to(40, 0), command(206, 5), to(40, 20), to(10, 20), command(m.JUMP, 2, 3)
    bench = JobBench(tmp_path, TAKE_OFF, *loop, RETURN)
    bench.start()
    bench.run_until(lambda: bench.results and bench.place_m[0] > 15)
    cancelled(bench)
    bench.px4.payload.photos.clear()
    bench.start()
    bench.run_until(lambda: bench.px4.payload.photos)
    assert bench.place_m == pytest.approx((10, 0, 9), abs=1.5)


def test_the_way_back_keeps_its_distance_from_a_corner_of_the_fence(tmp_path):
    fence = polygon((20, 19.6), (30, 19.6), (30, 8), (20, 8), inclusion=False)
    bench = JobBench(tmp_path, TAKE_OFF, to(0, 40), to(40, 40), to(60, 40), fence=fence)
    bench.start()
    bench.run_until(lambda: bench.place_m[0] > 45)
    cancelled(bench)
    bench.px4.fly_by_hand_to((-6, -6, 9))
    bench.restart()
    bench.start()
    bench.run_until(lambda: bench.logbook.finished)
    assert np.linalg.norm(np.array(bench.track)[:, :2] - (20, 19.6), axis=1).min() > 2


def test_a_loop_behind_an_exclusion_zone_is_reached_by_the_plans_own_slow_legs(tmp_path):
    fence = polygon((15, -15), (25, -15), (25, 15), (15, 15), inclusion=False)
    lead = m.speed(3), to(0, 25), to(40, 25), m.speed(8)
    loop = to(40, 0), to(60, 0), PHOTO, to(60, -15), command(m.JUMP, 6, 2)
    bench = JobBench(tmp_path, TAKE_OFF, *lead, *loop, fence=fence)
    bench.start()
    bench.run_until(lambda: bench.px4.payload.photos)
    cancelled(bench)
    bench.px4.fly_by_hand_to((0, -8, 9))
    bench.restart()
    bench.start()
    bench.run_until(lambda: bench.logbook.finished)
    east_m, north_m, _, speed_m_s, _ = np.array(bench.track).T
    assert not ((abs(east_m - 20) < 5) & (abs(north_m) < 15)).any()
    assert speed_m_s[(north_m > 20) & (east_m < 37)].max() < 3.4
    assert len(bench.px4.payload.photos) == 3


def test_another_radius_keeps_the_progress(tmp_path):
    bench = on_the_second_line(JobBench(tmp_path, *SURVEY))
    bench.route_options = RouteOptions(radius_m=2.0)
    bench.restart()
    assert bench.logbook.waypoint.place_m == pytest.approx((50, 18, 9), abs=0.01)


@pytest.mark.parametrize("seed", range(8))
def test_whatever_cuts_a_job_short_each_photo_is_taken_once(tmp_path, seed):
    rng = np.random.default_rng(seed)
    places_m = rng.uniform((-30, -30, 6), (30, 30, 12), (6, 3))
    items = [each for at in places_m for each in (to(*at, rng.choice([0.0, 1.0])), PHOTO)]
    repeats = int(rng.integers(3))
    items.insert(10, command(m.JUMP, 4, repeats))
    bench = JobBench(tmp_path, TAKE_OFF, *items, RETURN)
    for _ in range(3):
        bench.start()
        bench.run_for(rng.uniform(10, 22))
        if bench.logbook.finished:
            break
        if rng.random() < 0.5:
            cancelled(bench)
        else:
            bench.px4.switch_to(model.HOLD)
            bench.run_for(8)
        if rng.random() < 0.5:
            bench.restart()
    if not bench.logbook.finished:
        bench.fly_job()
    expected_m = np.vstack([places_m[:1], *[places_m[1:5]] * (1 + repeats), places_m[5:]])
    assert enu(bench.px4.payload.photos) == pytest.approx(expected_m, abs=1.5)
    assert not any(lap.left_tube for lap in bench.results)
