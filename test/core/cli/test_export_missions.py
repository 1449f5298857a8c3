"""A mission that was read is written back whole, with other speeds and nothing else."""

import json

import numpy as np
import pytest

from support import missions as m
from support.commands import vip, vip_json
from support.missions import do, go, speed
from vip_core.io.routes import read_route
from vip_core.io.routes.mission_items import item_lists, parse_mission
from vip_core.sim.mission_mode import STEP_S, Legs, Limits, setpoints

SURVEY = [go(0, 40, 12), do(m.CAMERA, 9), go(70, 40, 12), go(70, 60, 12), do(m.CAMERA, 0)]


def exported(tmp_path, text, *options, radius_m=3, laps=8):
    (tmp_path / "mine").write_text(text)
    learning = ["--out", tmp_path / "run", "--radius", radius_m, "--laps", laps]
    vip_json("learn", tmp_path / "mine", *learning)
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
    assert caps_m_s[0] > 5 == caps_m_s[1]  # the second leg takes photos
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
    assert [i.parameters[1] for i in items[-3:-1]] == [4, 5]  # ArduCopter would ignore a -2


def test_a_plan_spells_out_what_px4_would_take_literally(tmp_path):
    text = m.waypoints_text(do(m.TAKEOFF, up_m=15), speed(4), go(50, 0, 0), go(50, 30, 20))
    found = exported(tmp_path, text, "--format", "plan")
    takeoff, change, kept, *_ = parse_mission((tmp_path / found["files"]["plan"]).read_text()).items
    assert takeoff.place == pytest.approx(m.HOME)
    assert (change.frame, kept.parameters[6]) == (2, 15)


def test_a_mission_whose_corner_px4_cuts_out_of_the_tube_is_not_written(tmp_path):
    text = m.plan_text(go(0, 0, 9), go(50, 0, 9), go(50, 40, 9))
    found = exported(tmp_path, text, "--px4", "NAV_ACC_RAD=6", radius_m=1.5)
    assert ["NAV_ACC_RAD" in each for each in found["warnings"]] == [True]
    assert "plan" not in found["files"]
    assert vip_json("export", tmp_path / "run", "--px4", "NAV_ACC_RAD=1")["warnings"] == []
    for wrong in ("MPC_NONE=1", "NAV_ACC_RAD=far"):
        assert vip("export", tmp_path / "run", "--px4", wrong)[0] == 2


def test_a_mission_that_px4_cannot_fly_gets_speeds_but_no_time(tmp_path):
    text = m.waypoints_text(*(go(40 * n, 25 * (n % 2), 9, command=m.SPLINE) for n in range(4)))
    found = exported(tmp_path, text)
    assert (found["mission"]["px4_time_s"], "plan" in found["files"]) == (None, False)
    written = (tmp_path / found["files"]["waypoints"]).read_text()
    assert without_speeds(written) == without_speeds(text)
    assert route_of(found, "waypoints", tmp_path).speed_cap_m_s.max() <= 10


@pytest.mark.parametrize(("items", "written"), [(450, True), (500, False), (501, True)])
def test_a_mission_is_not_made_longer_than_px4_takes(tmp_path, items, written):
    """One that was longer already is for a board that takes more."""
    found = exported(tmp_path, m.plan_text(*(go(n, 0, 9) for n in range(items))), laps=1)
    assert ("plan" in found["files"]) == written
    assert any("PX4 takes 500" in each for each in found["warnings"]) != written


def test_a_first_waypoint_that_counts_as_reached_from_outside_the_tube_is_not_written(tmp_path):
    text = m.plan_text(go(0, 0, 9), go(50, 0, 9))
    assert "plan" not in exported(tmp_path, text, radius_m=1.5, laps=1)["files"]
    assert "plan" in vip_json("export", tmp_path / "run", "--px4", "NAV_ACC_RAD=1.4")["files"]


@pytest.mark.parametrize("firmware", [12, 3], ids=["PX4", "ArduPilot"])
def test_photo_legs_are_exported_at_their_own_speed_and_entered_at_it(tmp_path, firmware):
    photos = [do(2000, 0, 2), go(180, 0, 9), do(2001)]
    text = m.plan_text(go(0, 0, 9), go(90, 0, 9), *photos, go(300, 0, 9), firmware=firmware)
    found = exported(tmp_path, text)
    before, during = route_of(found, "plan", tmp_path).speed_cap_m_s[:2]
    assert (before < 5.2, during) == (True, 5)
    slower = vip_json("export", tmp_path / "run", "--px4", "MPC_XY_CRUISE=3")
    assert route_of(slower, "plan", tmp_path).speed_cap_m_s[1] == 3


@pytest.mark.parametrize(("yaws", "kept"), [((0, 0), [None] * 2), ((0, "nan"), [0, None])])
def test_a_heading_that_arducopter_ignores_does_not_reach_px4(tmp_path, yaws, kept):
    text = m.waypoints_text(*(go(40 * n, 0, 9, 0, 0, 0, yaw) for n, yaw in enumerate(yaws)))
    plan = json.loads((tmp_path / exported(tmp_path, text, laps=1)["files"]["plan"]).read_text())
    assert [i["params"][3] for i in plan["mission"]["items"] if i["command"] == 16] == kept


@pytest.mark.parametrize(
    ("item", "named"),
    [
        (do(115, 90, 20, 1), "item 2 (command 115)"),
        (go(9, 9, 0, command=201), "item 2 (command 201)"),
        (go(20, 0, 9, frame=10), "item 2 (command 16)"),
        (go(20, 0, 9, command=m.TAKEOFF), "unlike item 2"),
    ],
)
def test_no_plan_is_written_that_px4_would_refuse(tmp_path, item, named):
    found = exported(tmp_path, m.waypoints_text(go(0, 0, 9), item, go(40, 0, 9)), laps=1)
    assert ("plan" in found["files"], "waypoints" in found["files"]) == (False, True)
    assert found["mission"]["px4_time_s"] is None
    assert any(named in each and "no mission.plan" in each for each in found["warnings"])
    assert vip("export", tmp_path / "run", "--format", "plan")[0] == 2


def test_after_its_laps_arducopter_does_not_descend_at_their_speed(tmp_path):
    loop = [go(0, 9, 20), go(120, 9, 20), go(120, 90, 20), do(m.JUMP, 1, 2)]
    found = exported(tmp_path, m.waypoints_text(*loop, go(120, 99, 3)))
    items = parse_mission((tmp_path / found["files"]["waypoints"]).read_text()).items
    assert [(i.command, i.parameters[1]) for i in items[-2:-1]] == [(m.SPEED, 5)]
    assert any("after item 4 the speed is 5 m/s" in each for each in found["warnings"])


def test_a_px4_plan_goes_back_to_the_vehicles_own_speed(tmp_path):
    found = exported(tmp_path, m.plan_text(go(0, 0, 9), go(40, 0, 9), do(m.RETURN)), laps=1)
    items = parse_mission((tmp_path / found["files"]["plan"]).read_text()).items
    assert items[-2].parameters[1] == -2


def test_the_model_takes_as_long_as_px4_did():
    """In SITL, PX4 1.16.1 took 40.8 s over these legs, and was never faster than 8.7 m/s."""
    corners = [(0, 0, 8), (46, 0, 8), (46, 12, 11), (30, 30, 11), (24, 30, 8), (-8, 20, 8)]
    points_m, ones = np.array([*corners, (-30, -6, 8)], float), np.ones(7)
    flown = setpoints(
        Legs(points_m, np.array([9, 9, 9, 4, 9, 9, 7.0]), 2 * ones, 0 * ones), Limits()
    )
    assert STEP_S * len(flown.target) == pytest.approx(40.8, rel=0.08)
    assert flown.speed_m_s.max() == pytest.approx(8.7, rel=0.08)
