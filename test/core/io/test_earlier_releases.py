"""What earlier versions stored. Each file is kept as it was written: never regenerate one."""

import dataclasses
import json
import math
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip_json
from support.shapes import write_csv
from vip_core import VehicleModel
from vip_core.io.models import read_model
from vip_core.io.run import Run

HERE = Path(__file__).parent
RUNS = {
    "vehicle": HERE / "format_1",
    "swarm": HERE.parent / "swarm" / "format_1",
    "added keys": HERE / "format_1_added_keys",  # flown with commands turned by -0.2 rad
}
PRESENT_EVENT = 3  # in each; the first run's fourth was rolled back
MODEL = HERE / "format_1_model.json"  # from `vip fit` of release 0.1.0, on the first run
FIELDS = {
    "shown_m_s2": "demonstrated_m_s2",
    "shown_m_s3": "demonstrated_m_s3",
    "probe_m_s2": "excitation_m_s2",
}


@pytest.fixture(params=RUNS)
def run(request, tmp_path):
    return shutil.copytree(RUNS[request.param], tmp_path / "run")


def stored(run):
    event = run / "events" / f"{PRESENT_EVENT:06d}"
    with np.load(event / "knowledge.npz") as arrays:
        return json.loads((event / "event.json").read_text())["knowledge"] | dict(arrays)


def test_every_stored_figure_arrives_in_the_vehicle_and_the_routes_memory(run):
    facts, learned = stored(run), Run(run).learned()
    vehicle = learned.vehicle
    envelope = vehicle.envelope(Run(run).settings)
    read = {key: getattr(envelope, FIELDS.get(key, key)) for key in facts["envelope"]}
    assert read == facts["envelope"]
    assert vehicle.horizontal._asdict() == facts["horizontal"]
    assert vehicle.vertical._asdict() == facts["vertical"]
    assert np.array_equal(vehicle.identification.response_sums, facts["response_sums"])
    assert vehicle.max_acceleration_m_s2 == facts["envelope"]["shown_m_s2"]
    assert vehicle.lag_s + vehicle.delay_s == pytest.approx(facts["horizontal"]["lag_s"])
    assert learned.memory.noise_m == facts["noise_m"]
    assert np.array_equal(learned.memory.near_wall_m_s, facts["near_wall_m_s"])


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
def test_keys_that_a_run_lacks_leave_it_flying_as_it_did(name):
    run = Run(RUNS[name])
    vehicle = run.learned().vehicle
    envelope = vehicle.envelope(run.settings)
    assert vehicle.distortion == (0.0, 0.0, math.inf, math.inf)
    assert (envelope.demonstrated_m_s3, envelope.drag_brakes) == (math.inf, True)
    assert vehicle.identification.laps_since_cap == 0


def test_a_run_with_the_added_keys_opens_whole_and_resumes(tmp_path):
    run = shutil.copytree(RUNS["added keys"], tmp_path / "run")
    facts, vehicle = stored(run), Run(run).learned().vehicle
    assert {"shown_m_s3", "drag_brakes"} <= set(facts["envelope"])
    assert vehicle.distortion._asdict().items() > facts["distortion"].items()
    assert vehicle.distortion.frame_rad == pytest.approx(-0.2, abs=0.03)
    assert vehicle.identification.laps_since_cap == facts["laps_since_cap"] == 2
    route = write_csv(tmp_path / "corner.csv", [(0, 0, 2), (4, 0, 2), (7, 3.5, 3)])
    vip_json("learn", route, "--out", run, "--laps", 1)
    laps = list(Run(run).lap_results())
    assert [(lap.number, lap.status) for lap in laps] == [(n, "complete") for n in (1, 2, 3)]
    assert laps[2].planned_m_s == pytest.approx(facts["speed_m_s"])


def test_a_released_model_file_is_read_whole_and_flown(tmp_path):
    assert read_model(MODEL).figures == json.loads(MODEL.read_text())
    route = write_csv(tmp_path / "corner.csv", [(0, 0, 2), (4, 0, 2), (7, 3.5, 3)])
    (lap,) = vip_json("learn", route, "--out", tmp_path / "run", "--model", MODEL, "--laps", 1)[
        "laps"
    ]
    # A run resumes at full speed only under the name that the release gave this model.
    assert (lap["status"], lap["vehicle"]) == ("complete", "model 15323506")


@pytest.mark.parametrize("as_dict", [dataclasses.asdict, vars])
def test_a_model_passes_through_a_file_as_a_plain_dataclass(tmp_path, as_dict):
    model = dataclasses.replace(read_model(MODEL), lag_s=0.3)
    (file := tmp_path / "model.json").write_text(json.dumps(as_dict(model)))
    assert read_model(file) == VehicleModel(**as_dict(model)) == model
    assert model.figures == json.loads(MODEL.read_text()) | {"lag_s": 0.3}
