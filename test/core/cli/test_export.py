import json
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.shapes import DOG_LEG, eight, room_in_corridor, write_csv
from vip_core.io.routes import read_route
from vip_core.runs.run import Run


@pytest.fixture(scope="module", params=[DOG_LEG, eight()], ids=["open", "closed"])
def run(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp("export")
    route = write_csv(directory / "a.csv", request.param)
    vip_json("learn", route, "--radius", 1.5, "--out", directory / "run")
    return Run(directory / "run")


def exported(run, kind, *options):
    return vip_json("export", run.directory, *options)["files"][kind]


def test_the_profile_is_no_faster_than_learned_and_reads_back_as_a_route(run):
    path = exported(run, "csv")
    table, learned = np.genfromtxt(path, delimiter=",", names=True), run.learned().speed_m_s
    assert (table["speed_m_s"] <= learned + 1e-4).all()
    assert table["speed_m_s"].mean() > 0.85 * learned.mean()
    assert vip_json("inspect", path)["length_m"] == pytest.approx(run.route.length_m, rel=1e-3)


def test_the_trajectory_is_consistent_and_asks_for_no_unseen_acceleration(run):
    table = np.loadtxt(exported(run, "trajectory", "--rate", 100), delimiter=",", skiprows=1)
    time_s, position, velocity, acceleration = table[:, 0], *np.hsplit(table[:, 1:], 3)
    assert np.gradient(position, time_s, axis=0)[1:-2] == pytest.approx(velocity[1:-2], abs=0.15)
    gained = np.cumsum(acceleration[:-1] * np.diff(time_s)[:, None], axis=0)
    assert gained == pytest.approx(velocity[1:] - velocity[0], abs=0.4)
    most = run.learned().belief.thrust_m_s2 + 1.5  # drag helps to brake
    assert np.linalg.norm(acceleration, axis=1).max() < most
    assert position[[0, -1]] == pytest.approx(run.route.points_m[[0, -1]], abs=1e-3)
    assert velocity[[0, -1]].any() == run.route.closed


def test_the_plan_stays_in_the_tube_and_is_never_faster_than_learned(run, tmp_path):
    path = tmp_path / "a.plan"
    found = vip_json("export", run.directory, "--out", path, "--origin=-33.9,151.2")
    data, route = read_route(path), run.route
    assert data.origin == (-33.9, 151.2)
    assert found["warnings"] == data.warnings == []
    assert room_in_corridor(route.waypoints.points_m, data.points_m, 0.76).min() > 0
    assert found["mission"]["px4_time_s"] > run.laps[-1]["time_s"]
    assert found["mission"]["room_m"] >= 0.9
    items = json.loads(path.read_text())["mission"]["items"]
    acceptance_m = np.array([each["params"][1] for each in items if each["command"] == 16])
    legs_m = np.linalg.norm(np.diff(data.points_m, axis=0), axis=1)
    assert (acceptance_m >= 1).all()
    assert (acceptance_m[:-1] < legs_m).all()  # or PX4 would stop before that leg
    speeds = [each["params"][1] for each in items if each["command"] == 178]
    assert 0 < min(speeds) <= max(speeds) <= run.learned().speed_m_s.max()


def test_a_plan_has_slowed_down_where_a_cap_begins(tmp_path):
    (route := tmp_path / "a.csv").write_text(
        "x,y,z,max_speed\n0,0,9,\n90,0,9,2\n120,0,9,\n190,0,9,\n"
    )
    vip_json("learn", route, "--out", tmp_path / "run")
    data = read_route(Path(vip_json("export", tmp_path / "run", "--origin=5,5")["files"]["plan"]))
    assert data.speed_cap_m_s[:5] == pytest.approx([10, 2, 2, 2, 10], abs=0.5)
    assert 30 < data.points_m[1, 0] < 80


@pytest.mark.parametrize("options", [[], ["--origin", "north"], ["--origin", "95,0"]])
def test_a_plan_needs_an_origin(run, options):
    status, _, err = vip("export", run.directory, "--format", "plan", *options)
    assert (status, "--origin" in err) == (2, True)


def test_a_new_mission_never_leaves_the_vehicle_without_a_fence(run):
    files = vip_json("export", run.directory, "--origin=-33.9,151.2")["files"]
    plan, unfenced = (read_route(Path(files[kind])) for kind in ("plan", "waypoints"))
    (zone,) = plan.fence
    room_m = zone.room_m(np.vstack([plan.points_m, np.zeros(3)]))
    assert (zone.inclusion, room_m.min()) == (True, pytest.approx(20, abs=0.1))
    assert unfenced.points_m == pytest.approx(plan.points_m)
    assert unfenced.speed_cap_m_s == pytest.approx(plan.speed_cap_m_s)


def test_a_mission_that_leaves_too_little_room_for_px4s_error_is_not_written(tmp_path):
    vip_json(
        "learn", write_csv(tmp_path / "a.csv", eight()), "--laps", 3, "--out", tmp_path / "run"
    )
    found = vip_json("export", tmp_path / "run", "--origin=5,5")
    assert (set(found["files"]), "mission" in found) == ({"csv", "trajectory"}, False)
    assert "may leave the corridor" in found["warnings"][0]
    status, _, err = vip("export", tmp_path / "run", "--origin=5,5", "--out", tmp_path / "a.plan")
    assert (status, "m larger" in err, (tmp_path / "a.plan").exists()) == (2, True, False)
