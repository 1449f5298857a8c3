"""A mission's route is what an autopilot would fly, and what is left out is named."""

import contextlib
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import missions as m
from support.missions import do, go, speed
from vip_core import VipError
from vip_core.geometry.smoothing import arc_lengths
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions

BOX = [go(10, 0, 8), go(55, 0, 8), go(55, 25, 8), go(10, 25, 8)]


@pytest.fixture(params=[m.waypoints_text, m.plan_text], ids=["waypoints", "plan"])
def read(request, tmp_path):
    def read(*items, **options):
        (path := tmp_path / "mission").write_text(request.param(*items))
        return read_route(path, RouteOptions(**options))

    return read


def assert_points(data, expected):
    assert data.points_m == pytest.approx(np.array(expected, float), abs=0.01)


def test_a_speed_caps_the_legs_from_its_item_to_the_next_speed(read):
    data = read(*BOX[:2], speed(2), *BOX[2:], speed(-2), go(0, 40, 8))
    assert data.speed_cap_m_s[:-1].tolist() == [np.inf, 2, 2, np.inf]
    assert not data.warnings


@pytest.mark.parametrize("no_speed", [0, -1])
@pytest.mark.parametrize(("firmware", "cap_m_s"), [(12, np.inf), (3, 2), (0, 2)])
def test_only_px4_takes_any_speed_up_to_zero_for_a_reset(tmp_path, no_speed, firmware, cap_m_s):
    items = (BOX[0], speed(2), BOX[1], speed(no_speed), BOX[2])
    (path := tmp_path / "a.plan").write_text(m.plan_text(*items, firmware=firmware))
    assert read_route(path, RouteOptions()).speed_cap_m_s[:-1].tolist() == [2, cap_m_s]


def test_a_take_off_in_place_starts_the_route_over_home(read):
    data = read(do(m.TAKEOFF, up_m=20), go(100, 0, 20), do(m.RETURN))
    assert_points(data, [(0, 0, 20), (100, 0, 20)])
    assert not data.warnings


def test_a_climb_in_place_is_a_leg(read):
    data = read(BOX[0], do(m.WAYPOINT, up_m=30), go(55, 0, 30))
    assert_points(data, [(10, 0, 8), (10, 0, 30), (55, 0, 30)])


@pytest.mark.parametrize("ending", [m.RETURN, m.LAND, m.LOITER])
def test_nothing_after_an_ending_is_flown_and_the_items_are_named(read, ending):
    data = read(*BOX[:2], do(ending), *BOX[2:])
    assert_points(data, [(10, 0, 8), (55, 0, 8)])
    assert any(each.startswith("items 4 and 5: not learned") for each in data.warnings)


@pytest.mark.parametrize(
    ("items", "left_out"),
    [
        ([do(m.TAKEOFF, up_m=8), *BOX, do(m.JUMP, 2, 5), do(m.RETURN)], []),
        ([*BOX, BOX[0], do(m.JUMP, 1, -1)], []),
        ([go(-9, 0, 8), do(m.TAG, 7), *BOX, do(m.JUMP_TO_TAG, 7, 3), go(0, 9, 8)], [8, 1]),
    ],
)
def test_a_jump_back_makes_a_closed_route(read, items, left_out):
    data = read(*items)
    assert data.closed
    assert_points(data, [(10, 0, 8), (55, 0, 8), (55, 25, 8), (10, 25, 8)])
    assert [each.partition(":")[0] for each in data.warnings] == [f"item {n}" for n in left_out]


def test_a_later_lap_begins_at_the_speed_that_the_last_left(read):
    data = read(*BOX[:2], speed(3), *BOX[2:], do(m.JUMP, 1, 4))
    assert data.speed_cap_m_s.tolist() == [3, 3, 3, 3]


def test_a_jump_ahead_skips_and_one_that_never_repeats_is_not_taken(read):
    assert len(read(BOX[0], do(m.JUMP, 4, 1), *BOX[1:]).points_m) == 3
    assert not read(*BOX, do(m.JUMP, 1, 0)).closed
    with pytest.raises(VipError, match="item 5 is a jump to 44"):
        read(*BOX, do(m.JUMP, 44, 1))


@pytest.mark.parametrize(("angle_deg", "centre"), [(90, (0, -20)), (-90, (20, 0)), (270, (20, 0))])
def test_an_arc_turns_clockwise_by_its_angle(read, angle_deg, centre):
    data = read(go(0, 0, 8), go(20, -20, 12, angle_deg, command=m.ARC))
    assert np.linalg.norm(data.points_m[:, :2] - centre, axis=1) == pytest.approx(20, abs=0.01)
    length_m = math.hypot(20 * math.radians(angle_deg), 4)
    assert arc_lengths(data.points_m)[-1] == pytest.approx(length_m, rel=0.002)


@pytest.mark.parametrize("radius_m", [25, -25])
def test_loiter_turns_are_flown_from_the_near_edge_of_their_circle(read, radius_m):
    data = read(go(0, 0, 8), go(60, 0, 8, 2, 0, radius_m, command=m.CIRCLE), go(35, -40, 8))
    assert arc_lengths(data.points_m)[-1] == pytest.approx(35 + 100 * math.pi + 40, rel=0.002)
    assert np.sign(data.points_m[2, 1]) == np.sign(radius_m)  # clockwise goes north first


def test_a_spline_passes_each_point_along_the_line_between_its_neighbours(read):
    corners = [(0, 0, 8), (40, 0, 8), (40, 20, 8), (0, 20, 8)]
    points_m = read(*(go(*each, command=m.SPLINE) for each in corners)).points_m
    at = np.linalg.norm(points_m - corners[1], axis=1).argmin()
    assert points_m[at] == pytest.approx(corners[1], abs=0.01)
    east_m, north_m, _ = points_m[at + 1] - points_m[at - 1]
    assert north_m / east_m == pytest.approx(0.5, abs=0.03)
    shortened = 4 * 20 / (2 * math.hypot(40, 20))  # the ends' derivatives, to four leg lengths
    assert points_m[:, 0].max() == pytest.approx(40 + 10 * shortened, abs=0.05)


@pytest.mark.parametrize(
    ("item", "said"),
    [
        (do(93, -1, 12), "item 2: a wait for a time of day"),
        (do(115, 90), "item 2: CONDITION_YAW"),
        (do(4321), "item 2: command 4321"),
        (go(30, 9, 8, 0, 90, command=m.ARC), "item 2: an arc with no angle"),
        (go(30, 9, 8, 2, command=m.CIRCLE), "item 2: a circle with no radius"),
    ],
)
def test_what_vip_will_not_do_is_named_by_item(read, item, said):
    data = read(BOX[0], item, *BOX[1:])
    assert [each[: len(said)] for each in data.warnings] == [said]
    assert not data.doubts


@pytest.mark.parametrize(
    ("item", "height_m", "said"),
    [
        (go(55, 0, 0), 8, "item 2: an altitude of 0"),
        (go(55, 0, -30), -30, "under the take-off place"),
        (go(55, 0, m.HOME_ABOVE_SEA_M + 30, frame=0), 30, "item 2 are above the sea"),
        (go(55, 0, 700), 700, "very high"),
        (go(55, 0, 30, frame=10), 30, "item 2 are above the terrain"),
    ],
)
def test_a_height_in_doubt_names_the_option_that_settles_it(read, item, height_m, said):
    data = read(BOX[0], item, BOX[2])
    (doubt,) = data.doubts
    assert data.points_m[1, 2] == height_m
    assert said in doubt.message()
    assert "--accept-heights" in doubt.message()
    assert "accept_heights:=true" in doubt.message(for_launch=True)
    assert not read(BOX[0], item, BOX[2], accept_heights=True).warnings


def test_in_a_plan_for_ardupilot_an_altitude_of_zero_is_in_no_doubt(tmp_path):
    (path := tmp_path / "a.plan").write_text(m.plan_text(BOX[0], go(55, 0, 0), firmware=3))
    assert not read_route(path).warnings


def test_too_many_items_or_jumps_are_refused(read):
    with pytest.raises(VipError, match="limit of 100 jumps"):
        read(*BOX, *[do(m.JUMP, 1, 0)] * 101)
    with pytest.raises(VipError, match="the limit is 65,535"):
        read(*BOX, *[do(m.CAMERA)] * 65_532)


COMMANDS = [16, 17, 18, 19, 20, 21, 22, 31, 36, 82, 93, 177, 178, 206, 600, 601]
ITEMS = st.builds(
    lambda command, placed, east, up, first, second, third: (
        go(east, east % 7, up, first, second, third, command=command)
        if placed
        else do(command, first, second, third, up_m=up)
    ),
    st.sampled_from(COMMANDS),
    st.booleans(),
    *[st.integers(-2, 9)] * 5,
)


@settings(max_examples=300)
@given(st.lists(ITEMS, max_size=9))
def test_any_items_give_a_route_or_a_clear_error(tmp_path, items):
    (path := tmp_path / "a.waypoints").write_text(m.waypoints_text(*items))
    with contextlib.suppress(VipError):
        data = read_route(path)
        assert np.isfinite(data.points_m).all()
        assert data.speed_cap_m_s is None or (data.speed_cap_m_s > 0).all()
