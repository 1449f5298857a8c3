"""Every figure and every array of a run, damaged in turn."""

import json
import math
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.places import EXAMPLES
from support.shapes import DOG_LEG, write_csv
from vip_core import VipError
from vip_core.runs.run import Run

LAST = "events/000004"
UNREAD = ("written", "vip_version", "frame")  # only people read these
NO_LONGER_READ = ("near_wall_m_s", "line_near_wall_m_s", "response_sums")  # of format 1
TEXTS = ("name", "event", "vehicle", "reason")


@pytest.fixture(scope="module", params=[1, 2], ids="format {}".format)
def whole(request, tmp_path_factory):
    directory = tmp_path_factory.mktemp("whole")
    if request.param == 1:
        shutil.copy(EXAMPLES / "climb.csv", directory / "route.csv")
        shutil.copytree(Path(__file__).parent / "format_1_line", directory / "run")
        return directory
    route = write_csv(directory / "route.csv", DOG_LEG)
    vip_json("learn", route, "--laps", 3, "--line", "free", "--out", directory / "run")
    return directory


@pytest.fixture
def run(whole, tmp_path):
    return shutil.copytree(whole / "run", tmp_path / "run")


def read_whole(directory):
    run = Run(directory)
    return run.history(), list(run.lap_results())


def places(facts):
    for key, value in facts.items():
        if key not in UNREAD:
            yield facts, key
            yield from places(value) if isinstance(value, dict) else ()


@pytest.mark.parametrize("name", ["run.json", f"{LAST}/event.json"])
def test_any_figure_of_the_wrong_kind_is_named_with_its_file(run, name):
    facts, tried = json.loads((run / name).read_text()), 0
    for holder, key in places(facts):
        own = holder[key]
        for wrong in (math.nan, [1.5], 7 if key in TEXTS else "1.5"):
            holder[key] = wrong
            (run / name).write_text(json.dumps(facts))
            with pytest.raises(VipError, match=f"{name}: .*{key}"):
                read_whole(run)
        holder[key], tried = own, tried + 1
    assert tried > 5


@pytest.mark.parametrize("name", ["route.npz", f"{LAST}/knowledge.npz", f"{LAST}/lap.npz"])
def test_any_array_that_is_short_missing_or_not_a_number_is_named_with_its_file(run, name):
    with np.load(run / name) as archive:
        arrays = dict(archive)
    for key in set(arrays) - set(NO_LONGER_READ):
        own = arrays[key]
        others = {each: array for each, array in arrays.items() if each != key}
        damaged = [others | {key: own[:-1]}, others]
        if not key.startswith(("command", "energy", "scatter", "error")):  # these may hold NaN
            damaged.append(others | {key: own * math.nan})
        for each in damaged:
            np.savez(run / name, **each)
            with pytest.raises(VipError, match=name):
                read_whole(run)


EVENT = f"{LAST}/event.json"
IN_EITHER = [
    ("run.json", "route.length_m", 55.0),
    ("run.json", "route.closed", True),
    (EVENT, "version", 3),
    (EVENT, "lap.status", "done"),
    (EVENT, "prior", "text"),
]
IN_FORMAT = {
    1: [
        (EVENT, "knowledge.envelope.braking_m_s2", -4.0),
        (EVENT, "knowledge.envelope.shown_m_s2", math.nan),
        (EVENT, "knowledge.envelope.stray", 1.0),
    ],
    2: [
        (EVENT, "knowledge.belief.thrust_m_s2", -4.0),
        (EVENT, "knowledge.belief.figures.lag_s", 0.0),
        (EVENT, "knowledge.belief.figures.stray", 1.0),
    ],
}


@pytest.mark.parametrize(
    ("whole", "name", "path", "value"),
    [(version, *each) for version, own in IN_FORMAT.items() for each in (*IN_EITHER, *own)],
    indirect=["whole"],
)
def test_no_command_uses_a_damaged_run_or_writes_to_it(whole, run, name, path, value):
    holder = facts = json.loads((run / name).read_text())
    *parents, key = path.split(".")
    for parent in parents:
        holder = holder[parent]
    holder[key] = value
    (run / name).write_text(json.dumps(facts))
    before = {each: each.read_bytes() for each in run.rglob("*") if each.is_file()}
    learning = ["learn", whole / "route.csv", "--out", run]
    for words in (learning, *([each, run] for each in ("export", "report", "fit", "inspect"))):
        status, _, err = vip(*words)
        assert (status, name in err, key in err) == (2, True, True), err
    assert {each: each.read_bytes() for each in run.rglob("*") if each.is_file()} == before


@pytest.mark.parametrize("whole", [2], indirect=True)
@pytest.mark.parametrize(
    "spoil",
    [
        lambda arrays: {"covariances": -arrays["covariances"]},
        lambda arrays: {"covariances": np.tril(arrays["covariances"])},
        lambda arrays: {"scatter_m_s2": -arrays["effort"]},
        lambda arrays: {
            k: arrays[k][:0] for k in ("effort", "force_m_s2", "scatter_m_s2", "error_m")
        },
    ],
    ids=["negative", "lopsided", "scatter", "empty"],
)
def test_a_belief_or_a_memory_that_cannot_be_is_refused(run, spoil):
    with np.load(path := run / LAST / "knowledge.npz") as archive:
        arrays = dict(archive)
    np.savez(path, **arrays | spoil(arrays))
    with pytest.raises(VipError, match=r"knowledge\.npz: damaged: (covariances|scatter|effort)"):
        read_whole(run)


def test_a_line_that_is_not_that_of_the_given_points_is_refused(run):
    with np.load(run / "route.npz") as archive:
        arrays = dict(archive)
    np.savez(run / "route.npz", **arrays | {"points_m": arrays["points_m"] + 5})
    with pytest.raises(VipError, match=r"the line in route\.npz"):
        read_whole(run)


def test_no_lap_is_added_to_a_run_whose_earlier_lap_is_damaged(whole, run):
    (run / "events/000002/lap.npz").write_bytes(b"")
    status, _, err = vip("learn", whole / "route.csv", "--out", run)
    assert (status, "000002/lap.npz" in err, len(Run(run).laps)) == (2, True, 3)


_CAPPED = """
import resource, sys
from vip_core.cli.main import main
resource.setrlimit(resource.RLIMIT_DATA, (2_000_000_000,) * 2)
for words in (["inspect", "a.csv"], ["learn", "a.csv"], ["replay", "a.csv"], ["plan", "a.csv"]):
    more = {"inspect": [], "plan": ["--start=0,0,1", "--goal=5,0,1", "--out", "b.csv"]}
    assert main([*words, *more.get(words[0], ["--out", "run"])]) == 2
"""


def test_a_table_of_many_short_rows_is_refused_before_it_fills_the_memory(tmp_path):
    (tmp_path / "a.csv").write_text("1,2,3\n" * 30_000_000)
    words = [sys.executable, "-c", _CAPPED]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True, check=False)
    (tmp_path / "a.csv").unlink()
    assert (done.returncode, done.stderr.count("30,000,000 lines; the limit")) == (0, 4), (
        done.stderr
    )
