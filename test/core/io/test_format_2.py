"""What format 2 stored. Each file is kept as it was written: never regenerate one."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.shapes import write_csv
from vip_core.estimator.state import FIGURE_NAMES
from vip_core.runs.models import read_model, read_prior
from vip_core.runs.run import Run

HERE = Path(__file__).parent
MODEL = HERE / "format_2_model.json"  # from `vip fit` on the first run
RUNS = {
    "format_2_line": ("learn", [(0, 0, 2), (9, 0, 2), (13, 6, 3), (20, 6, 3)], 1.5),
    "format_2_swarm": ("swarm", [(0, 0, 2), (10, 0, 2), (17, 5, 2)], 3.0),
}


@pytest.fixture(params=RUNS)
def run(request, tmp_path):
    return shutil.copytree(HERE / request.param, tmp_path / request.param)


def test_every_stored_figure_and_table_is_read(run):
    event, learned = max(run.glob("events/*")), Run(run).history()[-1]
    facts = json.loads((event / "event.json").read_text())["knowledge"]
    with np.load(event / "knowledge.npz") as archive:
        arrays = dict(archive)
    beliefs, stored = (learned.belief, *learned.robots), facts.get("robot_beliefs", [])
    assert len(stored) == (2 if Run(run).swarm else 0)
    for belief, own in zip(beliefs, (facts["belief"], *stored), strict=True):
        figures = dict(zip(FIGURE_NAMES, belief.figures, strict=True))
        caps = [each if each < np.inf else None for each in belief.cap_m_s]
        limits = belief.thrust_m_s2, belief.thrust_met, list(belief.flown_m_s), caps
        assert [figures, *limits, belief.jerk_m_s3] == list(own.values())
    read = vars(learned.memory) | {"covariances": [each.covariance for each in beliefs]}
    read["speed_m_s"] = learned.speed_m_s
    if not Run(run).swarm:
        read |= {"line_offset_m": learned.line.offset_m, "line_speed_m_s": learned.speed_m_s}
        del arrays["speed_m_s"]  # it follows from those two
    for name, array in arrays.items():
        np.testing.assert_array_equal(read[name], array, name)
    assert learned.memory.laps == facts["remembered_laps"] > 1


def test_it_resumes_as_the_same_vehicle_and_is_exported_and_reported(run, tmp_path):
    command, points, radius_m = RUNS[run.name]
    before, route = Run(run).laps, write_csv(tmp_path / "route.csv", points)
    assert vip_json("export", run, "--origin=47,8")["files"].keys() >= {"csv", "trajectory"}
    status, said, error = vip(command, route, "--radius", radius_m, "--laps", 1, "--out", run)
    assert (status, "resuming" in said, "so it starts" in said) == (0, True, False), error
    *earlier, lap = Run(run).laps
    assert (earlier, lap["status"], lap["left_tube"]) == (before, "complete", False)
    assert lap["time_s"] < before[0]["time_s"]
    assert "Force that repeats" in (run / "report.html").read_text("utf-8")


def test_the_model_file_is_read_whole_and_flown(tmp_path):
    content, prior = json.loads(MODEL.read_text()), read_prior(MODEL)
    assert prior.figures | {"evidence": prior.evidence.facts()} == content
    assert read_model(MODEL).square_drag_per_m == content["square_drag_per_m"] > 0
    route = write_csv(tmp_path / "route.csv", RUNS["format_2_swarm"][1])
    options = "--model", MODEL, "--prior", MODEL, "--laps", 1
    (lap,) = vip_json("learn", route, "--out", tmp_path / "run", *options)["laps"]
    assert (lap["status"], lap["left_tube"]) == ("complete", False)
