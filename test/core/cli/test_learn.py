import os
import pty
import subprocess
import sys

import pytest

from support.commands import assert_learned, vip, vip_json
from support.places import EXAMPLES, shared
from support.shapes import DOG_LEG, eight, write_csv
from vip_core.runs.run import Run


@pytest.fixture
def route(tmp_path):
    return write_csv(tmp_path / "dog leg.csv", DOG_LEG)


@pytest.mark.parametrize(
    "name", ["Oschersleben_centerline.csv", "Spielberg_centerline.csv", "Suzuka.csv", "split_s.csv"]
)
def test_public_routes_are_learned(tmp_path, name):
    route = shared(f"data/routes/{name}")
    assert_learned(vip_json("learn", route, "--out", tmp_path, "--no-learn-in-flight")["laps"])


@pytest.mark.parametrize("vehicle", ["px4", "paper", "agile", "heavy"])
@pytest.mark.parametrize("name", ["circuit", "climb"])
def test_the_examples_are_learned_on_every_vehicle(tmp_path, name, vehicle):
    learning = "learn", EXAMPLES / f"{name}.csv", "--vehicle", vehicle, "--laps", 14, "--out"
    run = vip_json(*learning, tmp_path / "slow", "--no-learn-in-flight")
    assert_learned(run["laps"], 14)
    assert run["route"]["closed"] == (name == "circuit")
    laps = vip_json(*learning, tmp_path / "usual")["laps"]
    assert [(lap["status"], lap["left_tube"]) for lap in laps] == [("complete", False)] * 14
    assert laps[-1]["time_s"] < laps[0]["time_s"] < 0.7 * run["laps"][0]["time_s"]
    assert laps[-1]["time_s"] < 1.05 * run["laps"][-1]["time_s"]


def test_inspect_gives_the_object_that_learn_gave(route, tmp_path):
    learned = vip_json("learn", route, "--out", tmp_path / "run", "--laps", 2)
    assert learned.pop("report") == str(tmp_path / "run" / "report.html")
    assert vip_json("inspect", tmp_path / "run") == learned
    assert "lap  2" in vip("inspect", tmp_path / "run")[1]


def test_resuming_keeps_the_earlier_options(route, tmp_path):
    out = tmp_path / "run"
    vip_json("learn", route, "--out", out, "--laps", 2, "--max-speed", 4, "--vehicle", "heavy")
    laps = vip_json("learn", route, "--out", out, "--laps", 2)["laps"]
    assert [lap["vehicle"] for lap in laps] == ["heavy"] * 4
    assert Run(out).settings.max_speed_m_s == 4
    assert laps[2]["time_s"] < laps[1]["time_s"]


def test_inspect_describes_a_route(tmp_path):
    path = write_csv(tmp_path / "eight.csv", eight())
    facts = vip_json("inspect", path)
    assert (facts["kind"], facts["samples"], facts["closed"]) == ("route", 200, True)
    assert facts["extent_m"][0] == pytest.approx(28, abs=0.01)
    assert facts["extent_m"][2] == pytest.approx(2, abs=0.01)
    assert not vip_json("inspect", path, "--open")["closed"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--laps", "0"], "--laps must be a whole number from 1"),
        (["--radius", "0"], "--radius must be above 0"),
        (["--radius", "nan"], "--radius"),
        (["--max-speed", "-2"], "--max-speed must be a number from 0.1 to 100"),
        (["--vehicle", "kite"], "one of px4, paper"),
    ],
)
def test_bad_options_exit_with_2_and_write_nothing(route, tmp_path, options, cause):
    status, out, err = vip("learn", route, "--out", tmp_path / "run", "--json", *options)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert not (tmp_path / "run").exists()


def test_missing_paths_exit_with_2(route, tmp_path):
    for words in (["inspect", "gone.csv"], ["report", tmp_path], ["learn", route, "--out", route]):
        status, _, err = vip(*words)
        assert status == 2
        assert str(words[-1]) in err


def test_names_cannot_steer_the_terminal(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,\x1b[2Jnote\n0,0,1\n5,0,1\n")
    assert "\\x1b[2Jnote" in vip("inspect", path)[1]


def test_help_loads_no_heavy_library():
    code = "import sys, vip_core.cli.main as m; m.parse(['doctor']); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n"


def test_a_terminal_gets_a_progress_bar_and_a_pipe_gets_the_laps(route, tmp_path):
    screen, terminal = pty.openpty()
    command = [sys.executable, "-m", "vip_core", "learn", route, "--out", tmp_path / "run"]
    environment = {"TERM": "xterm", **{k: v for k, v in os.environ.items() if k != "TERM"}}
    piped = subprocess.check_output([*command, "--laps", "2"], stderr=terminal, env=environment)
    assert b"lap  2" in piped
    assert b"%" in os.read(screen, 65536)
