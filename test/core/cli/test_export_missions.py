"""A mission that was read is written back whole, with other speeds and nothing else."""

import json

import numpy as np
import pytest

from support import missions as m
from support.commands import vip, vip_json
from support.missions import do, go, speed
from vip_core.io.routes import read_route
from vip_core.io.routes.mission_items import item_lists, parse_mission
from vip_core.px4.mission_mode import STEP_S, Legs, Limits, setpoints

SURVEY = [go(0, 40, 12), do(m.CAMERA, 9), go(70, 40, 12), go(70, 60, 12), do(m.CAMERA, 0)]


def exported(tmp_path, text, *options, radius_m=3):
    (tmp_path / "mine").write_text(text)
    vip_json("learn", tmp_path / "mine", "--out", tmp_path / "run", "--radius", radius_m)
    (tmp_path / "mine").unlink()
    return vip_json("export", tmp_path / "run", *options)


def route_of(found, kind, tmp_path):
    return read_route(tmp_path / found["files"][kind])


def without_speeds(text):
    items = parse_mission(text).items
    return [(i.command, i.frame, i.parameters) for i in items if i.command != m.SPEED]


def test_a_plan_keeps_every_item_and_no_leg_is_above_its_own_speed(tmp_path):
    items = [go(0, 0, 12, command=m.TAKEOFF), SURVEY, speed(2), go(0, 60, 12, 4), speed(7)]
    text = m.plan_text(*items, go(0, 150, 12), do(m.RETURN))
    found = exported(tmp_path, text)
    written = (tmp_path / found["files"]["plan"]).read_text()
    assert without_speeds(written) == without_speeds(text)
    plan = json.loads(written)
    assert plan["geoFence"] == json.loads(text)["geoFence"]
    assert sum(each["type"] == "ComplexItem" for each in plan["mission"]["items"]) == 1
    numbers = [item["doJumpId"] for _, _, item in item_lists(plan)]
    assert numbers == list(range(1, len(numbers) + 1))
    caps_m_s = route_of(found, "plan", tmp_path).speed_cap_m_s
    assert caps_m_s[3:5].tolist() == [2, 7]
    assert caps_m_s[1] > 8
    assert found["mission"]["px4_time_s"] > 4 + 70 / 2 + 220 / 10


def test_a_slow_leg_is_entered_no_faster_than_the_mission_entered_it(tmp_path):
    """PX4 slows down only once it is on the leg. Its cruise speed is 5 m/s."""
    items = [go(0, 0, 9), go(60, 0, 9), speed(2), go(120, 0, 9), speed(12), go(190, 0, 9)]
    data = route_of(exported(tmp_path, m.waypoints_text(*items)), "waypoints", tmp_path)
    assert 4 < data.speed_cap_m_s[0] < 5.2
    assert data.speed_cap_m_s[1:3].tolist() == [2, 10]


@pytest.mark.parametrize("kind", ["plan", "waypoints"])
def test_a_jump_still_leads_to_its_item(tmp_path, kind):
    loop = [go(0, 9, 9), speed(3), go(60, 9, 9), speed(-2), go(60, 50, 9), go(0, 50, 9)]
    text = m.waypoints_text(do(m.TAKEOFF, up_m=9), *loop, do(m.JUMP, 2, 4), do(m.RETURN))
    found = exported(tmp_path, text)
    data = route_of(found, kind, tmp_path)
    assert data.closed
    expected_m = np.array([(0, 9), (60, 9), (60, 50), (0, 50)])
    assert data.points_m[:, :2] == pytest.approx(expected_m, abs=0.01)
    assert data.speed_cap_m_s[0] == 3
    assert 3 < data.speed_cap_m_s[1:].min() <= data.speed_cap_m_s.max() <= 10
    items = parse_mission((tmp_path / found["files"][kind]).read_text()).items
    assert [i.parameters[1] for i in items[-3:-1]] == [4, -2]  # home at the vehicle's own speed


def test_a_plan_spells_out_what_px4_would_take_literally(tmp_path):
    text = m.waypoints_text(do(m.TAKEOFF, up_m=15), speed(4), go(50, 0, 0), go(50, 30, 20))
    found = exported(tmp_path, text, "--format", "plan")
    takeoff, change, kept, *_ = parse_mission((tmp_path / found["files"]["plan"]).read_text()).items
    assert takeoff.place == pytest.approx(m.HOME)
    assert (change.frame, kept.parameters[6]) == (2, 15)


def test_a_corner_that_px4_cuts_out_of_the_tube_is_warned_of(tmp_path):
    text = m.plan_text(go(0, 0, 9), go(50, 0, 9), go(50, 40, 9))
    found = exported(tmp_path, text, "--px4", "NAV_ACC_RAD=6", radius_m=1)
    assert ["NAV_ACC_RAD" in each for each in found["warnings"]] == [True]
    assert vip_json("export", tmp_path / "run", "--px4", "NAV_ACC_RAD=1")["warnings"] == []
    for wrong in ("MPC_NONE=1", "NAV_ACC_RAD=far"):
        assert vip("export", tmp_path / "run", "--px4", wrong)[0] == 2


def test_a_mission_that_px4_cannot_fly_gets_speeds_but_no_time(tmp_path):
    text = m.waypoints_text(*(go(40 * n, 25 * (n % 2), 9, command=m.SPLINE) for n in range(4)))
    found = exported(tmp_path, text)
    assert (found["mission"]["px4_time_s"], len(found["warnings"])) == (None, 1)
    written = (tmp_path / found["files"]["waypoints"]).read_text()
    assert without_speeds(written) == without_speeds(text)
    assert route_of(found, "waypoints", tmp_path).speed_cap_m_s.max() <= 10


def test_more_items_than_px4_takes_are_warned_of(tmp_path):
    found = exported(tmp_path, m.plan_text(*(go(n, 0, 9) for n in range(501))))
    assert any("PX4 takes 500" in each for each in found["warnings"])


def test_the_model_takes_as_long_as_px4_did():
    """In SITL, PX4 1.16.1 took 40.8 s over these legs, and was never faster than 8.7 m/s."""
    corners = [(0, 0, 8), (46, 0, 8), (46, 12, 11), (30, 30, 11), (24, 30, 8), (-8, 20, 8)]
    points_m, ones = np.array([*corners, (-30, -6, 8)], float), np.ones(7)
    flown = setpoints(
        Legs(points_m, np.array([9, 9, 9, 4, 9, 9, 7.0]), 2 * ones, 0 * ones), Limits()
    )
    assert STEP_S * len(flown.target) == pytest.approx(40.8, rel=0.08)
    assert flown.speed_m_s.max() == pytest.approx(8.7, rel=0.08)
