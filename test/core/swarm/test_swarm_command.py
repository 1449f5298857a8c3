import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.browser import rendered
from support.commands import vip, vip_json
from support.places import EXAMPLES
from support.shapes import write_csv
from support.swarm_bench import BEND
from vip_core.runs.run import Run


def example(name, out, *options):
    laps = vip_json("swarm", EXAMPLES / f"{name}.csv", "--out", out, *options)["laps"]
    assert {(lap["status"], lap["contact"]) for lap in laps} == {("complete", False)}
    return [lap["time_s"] for lap in laps]


def test_thirty_robots_in_the_planar_example(tmp_path):
    times_s = example("swarm_planar", tmp_path, "--robots", 30, "--max-speed", 6, "--laps", 6)
    assert times_s[-1] < times_s[0] / 2.5
    assert np.abs(next(Run(tmp_path).lap_results(6)).history_m[..., 2]).max() < 0.3


def test_twenty_robots_in_space(tmp_path):
    limits = ("--max-speed", 8, "--max-climb", 3, "--max-descent", 1.5)
    times_s = example("swarm_space", tmp_path, "--robots", 20, "--laps", 6, *limits)
    assert times_s[-1] < times_s[0] / 3


def test_three_robots_gain_as_much_in_six_laps_as_the_papers(tmp_path):
    options = ("--robots", 3, "--first-lap-speed", 0.5, "--max-speed", 2, "--laps", 6)
    times_s = example("swarm_three", tmp_path, *options)
    assert times_s[0] / times_s[-1] >= 241 / 82


@pytest.fixture
def bend(tmp_path):
    route = write_csv(tmp_path / "bend.csv", BEND)
    return ("swarm", route, "--radius", 2.5, "--out", tmp_path / "run")


def test_a_run_resumes_with_its_swarm_and_slows_down_for_another(bend, tmp_path):
    vip_json(*bend, "--robots", 5, "--laps", 4)
    resumed = vip_json(*bend, "--laps", 1)
    assert resumed["swarm"]["robots"] == 5
    assert resumed["laps"][4]["time_s"] < 1.1 * resumed["laps"][3]["time_s"]
    laps = vip_json(*bend, "--robots", 8, "--laps", 1)["laps"]
    assert laps[5]["time_s"] > 1.4 * laps[4]["time_s"]
    assert "starts from" not in vip(*bend, "--laps", 1)[1]
    said = vip(*bend, "--robots", 2, "--laps", 1)[1]
    assert "the swarm has changed, so it starts from 0.35 of the learned speeds" in said
    listing = vip("inspect", tmp_path / "run")[1]
    assert re.findall(r"apart .* swarm of (\d+)", listing) == list("55555882")
    status, said, _ = vip("export", tmp_path / "run")
    assert (status, "no plan: give --origin" in said) == (0, True)
    status, _, error = vip("learn", *bend[1:])
    assert (status, "holds a swarm's run" in error) == (2, True)


def test_the_report_shows_the_swarm_moving_and_each_laps_gaps(bend, tmp_path):
    laps = vip_json(*bend, "--robots", 4, "--laps", 2)["laps"]
    page = tmp_path / "run" / "report.html"
    body = rendered(page, tmp_path / "profile")
    assert body.count("js-plotly-plot") == body.count('type="application/json"') == 10
    assert ">Play</text>" in body
    assert body.count('"traces":[2,3]') > 50
    for lap in laps:
        assert (
            f"<td>{lap['robot_distance_m']:.2f}</td><td>{lap['wall_distance_m']:.2f}</td>" in body
        )


PRESS_PLAY = """<script>
// A headless browser on virtual time paints no frames.
window.requestAnimationFrame = next => setTimeout(next, 16);
setTimeout(() => {
  const buttons = [...document.querySelectorAll(".updatemenu-button")];
  const play = buttons.find(button => button.textContent == "Play");
  const plot = play.closest(".js-plotly-plot"), front = () => Math.max(...plot.data[3].x);
  const before = front();
  plot.on("plotly_animatingframe", () => { document.body.append(`[moved ${front() - before}]`); });
  play.dispatchEvent(new MouseEvent("click", { bubbles: true }));
}, 500);
</script></body>"""


def test_play_moves_the_robots_along_the_tube(bend, tmp_path):
    vip_json(*bend, "--robots", 2, "--laps", 1)
    page = tmp_path / "run" / "report.html"
    before, _, after = page.read_text().rpartition("</body>")
    page.write_text(before + PRESS_PLAY + after)
    body = rendered(page, tmp_path / "profile", run_ms=20_000)
    moved_m = [float(text) for text in re.findall(r"\[moved ([-\d.e]+)\]", body)]
    assert moved_m[0] < 1
    assert moved_m[-1] > 30


def test_a_swarms_run_stored_in_format_1_opens_whole_and_resumes(tmp_path):
    """The directory is kept as its release wrote it. Never regenerate it."""
    run = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "run")
    laps = list(Run(run).lap_results())
    assert [(lap.status, lap.contact, lap.history_m.shape[1:]) for lap in laps] == [
        ("complete", False, (2, 3))
    ] * 2
    assert np.nanmin(laps[1].robot_distances_m) == pytest.approx(laps[1].robot_distance_m)
    learned_m_s = Run(run).history()[-1].speed_m_s
    route = write_csv(tmp_path / "short.csv", [(0, 0, 2), (8, 0, 2), (12, 5, 3)])
    assert (
        vip_json("swarm", route, "--radius", 2, "--out", run, "--laps", 1)["swarm"]["robots"] == 2
    )
    planned_m_s = next(
        Run(run).lap_results(3)
    ).planned_m_s  # by today's planner, under those speeds
    assert (planned_m_s <= learned_m_s + 1e-6).all()
    assert planned_m_s.mean() > 0.97 * learned_m_s.mean()


def test_a_lone_robot_has_no_distance_to_another(bend):
    assert vip_json(*bend, "--robots", 1, "--laps", 1)["laps"][0]["robot_distance_m"] is None


@pytest.mark.parametrize(
    ("start", "options", "cause"),
    [
        ("1,0,4\n1.2,0.1,4\n", (), "start.csv: robots 0 and 1 start in conflict at (1."),
        ("1,0,4\n2,4,4\n", (), "start.csv: robot 1 at (2.00, 4.00, 4.00) reaches"),
        ("1,0,4\n3,0,4\n", ("--robots", 3), "it places 2 robots"),
        ("lat,lon\n47,8\n47,8.00002\n", (), "not in degrees"),
        ("", ("--robots", 5000), "bend.csv: the tube is too small for 5000 robots"),
        ("", ("--safety-radius", 2.5), "bend.csv: the tube is too narrow for one robot"),
    ],
)
def test_a_refusal_names_the_place_and_leaves_nothing(bend, tmp_path, start, options, cause):
    (tmp_path / "start.csv").write_text(start)
    status, _, error = vip(*bend, *options, *("--start", tmp_path / "start.csv") * bool(start))
    assert (status, cause in error) == (2, True), error
    assert not (tmp_path / "run").exists()
