"""What earlier versions stored. Each file is kept as it was written: never regenerate one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.shapes import write_csv
from vip_core.estimator.state import FRAME
from vip_core.runs.models import read_model, read_prior
from vip_core.runs.run import Run
from vip_core.vehicle.findings import amiss

HERE = Path(__file__).parent
RUNS = {
    "vehicle": HERE / "format_1",
    "swarm": HERE.parent / "swarm" / "format_1",
    "added keys": HERE / "format_1_added_keys",  # flown with commands turned by -0.2 rad
}
PRESENT_EVENT = 3  # in each; the first run's fourth was rolled back
MODEL = HERE / "format_1_model.json"  # from `vip fit` of release 0.1.0, on the first run
CORNER = [(0, 0, 2), (4, 0, 2), (7, 3.5, 3)]


@pytest.fixture(params=RUNS)
def run(request, tmp_path):
    return shutil.copytree(RUNS[request.param], tmp_path / "run")


def stored(run):
    event = run / "events" / f"{PRESENT_EVENT:06d}"
    with np.load(event / "knowledge.npz") as arrays:
        return json.loads((event / "event.json").read_text())["knowledge"] | dict(arrays)


def test_what_was_measured_arrives_in_the_belief_and_the_speeds_in_the_memory(run):
    facts, learned = stored(run), Run(run).learned()
    vehicle, level = learned.vehicle, facts["horizontal"]
    for name in ("rate_per_s", "integral_per_s2", "feedforward", "drag_per_s"):
        assert getattr(vehicle, name) == pytest.approx(level[name])
    assert vehicle.lag_s + vehicle.delay_s == pytest.approx(level["lag_s"])
    assert vehicle.max_acceleration_m_s2 == facts["envelope"]["shown_m_s2"]
    assert learned.belief.responds
    assert np.array_equal(learned.speed_m_s, facts["speed_m_s"])
    assert np.array_equal(learned.memory.ceiling_m_s, facts["speed_m_s"])
    assert (learned.memory.laps, learned.memory.force_m_s2.any()) == (0, False)


def test_what_format_1_only_guessed_is_not_called_shown():
    run = Run(RUNS["vehicle"])
    evidence = read_prior(RUNS["vehicle"]).evidence
    assert stored(RUNS["vehicle"])["envelope"]["descent_m_s"] == 1.2  # the route never descends
    assert (evidence.basis["descent_m_s"], evidence.basis["square_drag_per_m"]) == ("assumed",) * 2
    assert not run.settings.learn_in_flight


def test_a_fit_that_no_model_could_state_still_opens(tmp_path):
    run = shutil.copytree(RUNS["vehicle"], tmp_path / "run")
    path = run / "events" / f"{PRESENT_EVENT:06d}" / "event.json"
    event = json.loads(path.read_text())
    event["knowledge"]["horizontal"] |= {"rate_per_s": 0.1, "drag_per_s": -0.2}
    path.write_text(json.dumps(event))
    assert Run(run).learned().vehicle.drag_per_s == 0


def test_the_report_lists_every_lap(run):
    report = Path(vip_json("report", run)["report"]).read_text("utf-8")
    times_s = [lap["time_s"] for lap in Run(run).laps]
    assert len(times_s) >= 2
    assert [time_s for time_s in times_s if f"<td>{time_s:.2f}</td>" not in report] == []


def test_the_exports_follow_the_stored_route_at_no_more_than_the_learned_speed(run):
    found = vip_json("export", run, "--origin", "47,8")
    files = found["files"]
    profile = np.genfromtxt(files["csv"], delimiter=",", names=True)
    with np.load(run / "route.npz") as route:
        assert profile["y_m"] == pytest.approx(route["points_m"][:, 1], abs=1e-3)
    assert (profile["speed_m_s"] <= Run(run).learned().speed_m_s + 1e-3).all()
    assert profile["speed_m_s"].max() > 0.6 * stored(run)["speed_m_s"].max()
    trajectory = np.genfromtxt(files["trajectory"], delimiter=",", names=True)
    assert trajectory["y_m"][-1] == pytest.approx(profile["y_m"][-1], abs=0.01)
    if Run(run).route.waypoints.radius_m.min() > 1:
        assert len(json.loads(Path(files["plan"]).read_text())["mission"]["items"]) >= 3
    else:  # too narrow for Mission mode
        assert "may leave the corridor" in found["warnings"][0]


def test_vip_fit_gives_the_stored_vehicle(run):
    facts, model = stored(run), read_model(Path(vip_json("fit", run)["out"]))
    for name in ("rate_per_s", "integral_per_s2", "feedforward", "drag_per_s"):
        assert getattr(model, name) == pytest.approx(facts["horizontal"][name], abs=1e-4)
    assert model.vertical_rate_per_s == pytest.approx(facts["vertical"]["rate_per_s"], abs=1e-4)
    assert model.lag_s + model.delay_s == pytest.approx(facts["horizontal"]["lag_s"], abs=0.03)
    assert 0.999 < model.max_acceleration_m_s2 / facts["envelope"]["shown_m_s2"] < 1.101


@pytest.mark.parametrize("name", ["vehicle", "swarm"])
def test_keys_that_a_run_lacks_leave_nothing_amiss(name):
    assert amiss(Run(RUNS[name]).learned().belief) == []


def test_a_run_with_the_added_keys_opens_whole_and_goes_on_in_format_2(tmp_path):
    run = shutil.copytree(RUNS["added keys"], tmp_path / "run")
    facts, before = stored(run), {path: path.read_bytes() for path in run.glob("events/*/*")}
    assert Run(run).learned().belief.figure(FRAME) == facts["distortion"]["frame_rad"]
    route = write_csv(tmp_path / "corner.csv", CORNER)
    assert "so it starts" not in vip("learn", route, "--out", run, "--laps", 1)[1]
    laps = list(Run(run).lap_results())
    assert [(lap.number, lap.status) for lap in laps] == [(n, "complete") for n in (1, 2, 3)]
    assert laps[2].time_s < laps[1].time_s
    assert (Run(run).version, [each["version"] for each in Run(run).events]) == (2, [1, 1, 1, 2, 2])
    assert len(Run(run).history()) == 4
    assert {path: path.read_bytes() for path in before} == before


def test_a_released_model_file_is_read_whole_and_flown(tmp_path):
    assert read_model(MODEL).figures == json.loads(MODEL.read_text()) | {"square_drag_per_m": 0}
    route = write_csv(tmp_path / "corner.csv", CORNER)
    (lap,) = vip_json("learn", route, "--out", tmp_path / "run", "--model", MODEL, "--laps", 1)[
        "laps"
    ]
    assert lap["status"] == "complete"
