import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.places import EXAMPLES
from vip_core.runs.run import Run

STORED = Path(__file__).parents[1] / "io" / "format_1_line"  # never to be regenerated
CLIMB = EXAMPLES / "climb.csv"


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def test_a_stored_line_and_prior_open_whole_and_resume(run):
    stored = Run(run)
    with np.load(max(run.glob("events/*/knowledge.npz"))) as arrays:
        assert np.array_equal(stored.learned().line.offset_m, arrays["line_offset_m"])
        assert np.array_equal(stored.history()[-1].speed_m_s, arrays["line_speed_m_s"])
    assert [each.untried for each in stored.history()] == [True, False, False, False]
    assert "lower figure" in next(stored.lap_results()).notes[0]
    laps = vip_json("learn", CLIMB, "--out", run, "--laps", 3)["laps"]
    # The old speeds are at first a ceiling, and the thrust has to be shown anew.
    assert laps[3]["time_s"] < 1.02 * laps[1]["time_s"]
    assert laps[5]["time_s"] < 1.02 * laps[2]["time_s"]
    assert {(lap["left_tube"], lap["peak_error_m"] > 0.4) for lap in laps[3:]} == {(False, True)}


def test_a_stored_line_outside_the_tube_is_refused(run):
    path = max(run.glob("events/*/knowledge.npz"))
    with np.load(path) as arrays:
        spoilt = dict(arrays) | {"line_offset_m": 9 * arrays["line_offset_m"]}
    np.savez(path, **spoilt)
    status, _, err = vip("learn", CLIMB, "--out", run)
    assert (status, "the line is not inside the tube" in err) == (2, True)


def test_exports_follow_the_line_but_a_mission_keeps_to_the_centre(run):
    files = vip_json("export", run, "--origin=47,8")["files"]
    line = Run(run).learned().line
    table = np.loadtxt(files["csv"], delimiter=",", skiprows=1)
    assert table[:, 1:4] == pytest.approx(line.route.points_m, abs=1e-3)
    assert table[:, 4].min() < line.centre.radius_m.min() - 0.3
    path_m = np.loadtxt(files["trajectory"], delimiter=",", skiprows=1)[:, 1:4]
    assert np.linalg.norm(np.diff(path_m, axis=0), axis=1).sum() == pytest.approx(
        line.route.length_m, abs=0.1
    )
    items = json.loads(Path(files["plan"]).read_text())["mission"]["items"]
    heights_m = [item["Altitude"] for item in items if "Altitude" in item]
    given_m = line.centre.waypoints.points_m[:, 2]
    assert np.abs(np.subtract.outer(heights_m, given_m)).min(axis=1).max() < 1e-3
