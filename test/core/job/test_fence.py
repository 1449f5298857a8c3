"""The plan's fence and PX4's are walls, also for a vehicle whose computer fails."""

import math

import numpy as np
import pytest

from support import missions as m
from support.px4 import model
from support.px4.bench import Bench
from support.px4.jobs import RETURN, SURVEY, TAKE_OFF, JobBench, polygon, to, uploaded
from vip_core.geometry.fence import Zone
from vip_core.geometry.geodesy import px4_to_degrees, px4_to_metres
from vip_core.io.routes import read_route, route_from_autopilot
from vip_core.settings import RouteOptions

OUT_AND_BACK = TAKE_OFF, m.speed(10), to(100, 0), to(100, 12), to(0, 12), RETURN


def field(east_m):
    return polygon((-40, -40), (east_m, -40), (east_m, 60), (-40, 60))


def with_px4s_fence(directory, fence, **tuning):
    bench = JobBench(directory, *OUT_AND_BACK, tuning=tuning)
    bench.px4.lists = uploaded(m.plan_text(fence=fence))
    return bench


@pytest.mark.parametrize("failing_at_m", [60, 75, 90])
@pytest.mark.parametrize("whose", ["the plan's", "PX4's", "a distance"])
def test_a_vehicle_that_loses_its_computer_stops_inside(tmp_path, whose, failing_at_m):
    if whose == "the plan's":
        bench = JobBench(tmp_path, *OUT_AND_BACK, fence=field(104))
    elif whose == "PX4's":
        bench = with_px4s_fence(tmp_path, field(104))
    else:
        bench = JobBench(tmp_path, *OUT_AND_BACK, tuning={"GF_MAX_HOR_DIST": 104.0})
    bench.start()
    bench.run_until(lambda: bench.place_m[0] > failing_at_m)
    assert np.array(bench.track)[:, 3].max() > 9.0
    bench.wire.connected = False
    bench.run_for(12)
    assert 92 < np.array(bench.track)[:, 0].max() < 104


@pytest.mark.parametrize(
    ("east_m", "tuning", "said"),
    [
        (80, {}, "the route crosses PX4's fence (inclusion polygon 1)"),
        (101, {}, "the tube reaches past PX4's fence (inclusion polygon 1)"),
        (200, {"GF_MAX_VER_DIST": 10.0}, "the tube reaches 0.5 m above PX4's GF_MAX_VER_DIST"),
    ],
)
def test_a_route_that_px4s_fence_cuts_is_not_armed_for(tmp_path, east_m, tuning, said):
    bench = with_px4s_fence(tmp_path, field(east_m), **tuning)
    bench.start()
    bench.run_for(10)
    assert bench.vip.waiting_for.startswith(said)
    assert not bench.px4.orders


def test_a_fence_that_is_uploaded_in_flight_stops_the_vehicle_before_it(tmp_path):
    bench = with_px4s_fence(tmp_path, field(200))
    bench.start()
    bench.run_until(lambda: bench.place_m[0] > 2)
    bench.px4.lists = uploaded(m.plan_text(fence=field(90)))
    bench.run_for(30)
    assert "crosses PX4's fence" in bench.vip.waiting_for
    assert np.array(bench.track)[:, 0].max() < 90


def test_px4s_fence_holds_for_a_route_in_metres_too():
    bench = Bench(tuning={}, takeoff=True)
    origin = m.Origin(*model.ORIGIN_DEG)
    bench.px4.lists[1] = [[5004, 0, [3.0, 0, 0, 0, *px4_to_degrees(origin, 17.0, 2.0), 0]]]
    bench.vip.start(1)
    bench.run_for(10)
    assert "crosses PX4's fence (exclusion circle 1)" in bench.vip.waiting_for


def test_a_return_through_an_exclusion_zone_is_not_armed_for(tmp_path):
    fence = polygon((12, 12), (28, 12), (28, 28), (12, 28), inclusion=False)
    bench = JobBench(tmp_path, TAKE_OFF, to(40, 0), to(40, 40), RETURN, fence=fence)
    bench.start()
    bench.run_for(10)
    assert bench.vip.waiting_for == "the straight way home from item 3 crosses the fence"


@pytest.mark.parametrize("seed", range(5))
def test_the_way_ahead_ends_on_the_edge_and_crosses_none_before(seed):
    rng = np.random.default_rng(seed)
    angle_rad = np.sort(rng.uniform(0, math.tau, 7))
    corners_m = rng.uniform(10, 40, (7, 1)) * np.c_[np.cos(angle_rad), np.sin(angle_rad)]
    points_m, directions = rng.uniform(-30, 30, (200, 3)), rng.normal(size=(200, 3))
    for zone in (Zone("", corners_m, True), Zone("", corners_m[:1], False, 15.0)):
        ahead = zone.ahead_m(points_m, directions)
        met = np.isfinite(ahead)
        assert met.any()
        assert abs(zone.room_m(points_m[met] + ahead[met, None] * directions[met])).max() < 1e-6
        for share in np.linspace(0, 0.99, 30):
            room_m = zone.room_m(points_m + share * np.minimum(ahead, 500)[:, None] * directions)
            assert (np.sign(room_m) == np.sign(zone.room_m(points_m))).all()


def test_px4s_projection_is_undone():
    assert px4_to_metres(m.HOME, *px4_to_degrees(m.HOME, 9000.0, -20.0)) == pytest.approx(
        (9000, -20), abs=1e-4
    )


def downloaded(bench):
    bench.run_until(lambda: bench.link.errands.plan(wanted=True), 30)
    return route_from_autopilot(bench.link.errands.plan(wanted=True), RouteOptions())


@pytest.mark.parametrize("items_read", [0, 5, 23, 30])
@pytest.mark.parametrize("shorter", [False, True])
def test_a_mission_that_changes_during_its_download_is_never_a_mix(tmp_path, items_read, shorter):
    lines = m.plan_text(*SURVEY, fence=field(104))
    old = uploaded(
        m.plan_text(
            TAKE_OFF, *(to(n, n % 2 * 9) for n in range(5, 50 if shorter else 28)), fence=field(60)
        )
    )
    bench = Bench(tuning={})
    bench.px4.lists, bench.px4.after_reading = old, {str(items_read): uploaded(lines)}
    (tmp_path / "new.plan").write_text(lines)
    found, expected = downloaded(bench), read_route(tmp_path / "new.plan")
    assert found.points_m == pytest.approx(expected.points_m, abs=0.02)
    assert found.fence[0].corners_m == pytest.approx(expected.fence[0].corners_m, abs=0.02)
