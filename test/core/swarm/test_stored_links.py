"""A swarm's run with each robot's response and each link's quality. Never regenerate it."""

import json
import shutil
from pathlib import Path

import pytest

from support.browser import rendered
from support.commands import vip_json
from support.shapes import write_csv
from vip_core.runs.run import Run

STORED = Path(__file__).parent / "format_1_links"  # a `px4` and a `heavy` robot, with a tenth lost


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(STORED, tmp_path / "run")


def test_it_opens_whole_and_resumes(run, tmp_path):
    event = max((run / "events").iterdir())
    facts, robots = json.loads((event / "event.json").read_text()), Run(run).learned().robots
    stored = [each["horizontal"] for each in facts["knowledge"]["robots"]]
    lags_s = [each["lag_s"] for each in stored]
    assert [each.lag_s for each in robots] == pytest.approx(lags_s, abs=0.04)  # of another model
    assert robots[1].lag_s > 1.3 * robots[0].lag_s
    links = next(Run(run).lap_results(2)).links
    assert [link._asdict() for link in links] == Run(run).laps[1]["links"]
    assert len(links) == 6
    route = write_csv(tmp_path / "short.csv", [(0, 0, 2), (8, 0, 2), (12, 5, 3)])
    laps = vip_json("swarm", route, "--radius", 2, "--out", run, "--laps", 1)["laps"]
    assert [lap["status"] for lap in laps] == ["complete"] * 3


def test_the_report_names_each_laps_worst_link(run, tmp_path):
    body = rendered(Path(vip_json("report", run)["report"]), tmp_path / "profile")
    assert body.count('class="hm"') == 2, "both heat maps are drawn"
    names = {-1: "coordinator", 0: "robot 0", 1: "robot 1"}
    for lap in Run(run).laps:
        worst = max(lap["links"], key=lambda link: link["loss"])
        assert (
            f"{worst['loss']:.0%}, {names[worst['sender']]} to {names[worst['receiver']]}" in body
        )
