import json

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.shapes import DOG_LEG, eight, room_in_corridor, write_csv
from vip_core.io.routes import read_route
from vip_core.io.run import Run


@pytest.fixture(scope="module", params=[DOG_LEG, eight()], ids=["open", "closed"])
def run(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp("export")
    vip_json("learn", write_csv(directory / "a.csv", request.param), "--out", directory / "run")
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
    envelope = run.learned().vehicle.identification.envelope
    most = max(envelope.demonstrated_m_s2, envelope.cornering_m_s2) + 1.5  # drag helps to brake
    assert np.linalg.norm(acceleration, axis=1).max() < most
    assert position[[0, -1]] == pytest.approx(run.route.points_m[[0, -1]], abs=1e-3)
    assert velocity[[0, -1]].any() == run.route.closed


def test_the_plan_stays_in_the_tube_and_is_never_faster_than_learned(run, tmp_path):
    path = tmp_path / "a.plan"
    exported(run, "plan", "--out", path, "--origin=-33.9,151.2")
    data, route = read_route(path), run.route
    assert data.origin == (-33.9, 151.2)
    assert room_in_corridor(route.points_m, data.points_m, 0.21).min() > 0
    speeds = [
        i["params"][1]
        for i in json.loads(path.read_text())["mission"]["items"]
        if i["command"] == 178
    ]
    assert len(set(speeds)) > 3
    assert 0 < min(speeds) < max(speeds) <= run.learned().speed_m_s.max()


@pytest.mark.parametrize("options", [[], ["--origin", "north"], ["--origin", "95,0"]])
def test_a_plan_needs_an_origin(run, options):
    status, _, err = vip("export", run.directory, "--format", "plan", *options)
    assert (status, "--origin" in err) == (2, True)
