import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

from support.browser import rendered
from support.commands import vip_json
from support.draught import fly_in_draught
from support.shapes import DOG_LEG, open_route, room_in_corridor, write_csv
from vip_core.report.figures import plan_view
from vip_core.report.limits import limiting_stretches
from vip_core.report.series import RunSeries
from vip_core.runs.run import Run
from vip_core.runs.store import RunStore, Source
from vip_core.settings import Settings

HOSTILE = "<img src=x onerror=document.body.remove()><b>$body & more"


def test_the_report_draws_offline_and_names_stay_text(tmp_path):
    route = write_csv(tmp_path / f"{HOSTILE}.csv", DOG_LEG)
    runs = [tmp_path / HOSTILE, tmp_path / "<" / "script><i>"]
    for run in runs:
        vip_json("learn", route, "--out", run, "--laps", 3)
    page = tmp_path / "both.html"
    vip_json("report", *runs, "--out", page)
    body = rendered(page, tmp_path / "profile")
    assert body.count("js-plotly-plot") == body.count('type="application/json"') >= 9
    assert body.count(">lap 3</text>") == 6
    assert "&lt;img src=x onerror=document.body.remove()&gt;&lt;b&gt;$body &amp; more" in body
    assert "<img src=x" not in body.replace('"' + HOSTILE, "")


def test_the_vehicles_panel_shows_the_prior_and_the_laps_notes_as_text(tmp_path):
    stored = Path(__file__).parents[1] / "io"
    run = shutil.copytree(stored / "format_1", tmp_path / "monday")
    start, lap = (run / "events" / name / "event.json" for name in ("000001", "000003"))
    figures = json.loads((stored / "format_1_model.json").read_text()) | {"lag_s": 0.77}
    evidence = {"flights": [HOSTILE], "basis": {"allowed_m_s2": "parameter"}, "allowed_m_s2": 7.25}
    prior = {"figures": figures, "evidence": evidence}
    start.write_text(json.dumps(json.loads(start.read_text()) | {"prior": prior}))
    event = json.loads(lap.read_text())
    event["lap"]["notes"] = [f"refuted by {HOSTILE}"]
    lap.write_text(json.dumps(event))
    page = Path(vip_json("report", run)["report"]).read_text("utf-8")
    panel = page.partition("<h3>The vehicle</h3>")[2].partition("</table>")[0]
    assert "Flights: monday: 3 lap(s)" in panel
    assert "s flights: &lt;img" in panel
    assert "<li>Lap 2: refuted by &lt;img" in panel
    assert "<img" not in panel
    assert "<td>measured</td><td>0.77 s</td><td>stated by a file</td>" in panel
    assert "<td>not known</td><td>7.25 m/s²</td><td>from the autopilot" in panel


def test_thinning_for_the_page_keeps_the_peak_error(tmp_path):
    route = write_csv(tmp_path / "long.csv", 20 * DOG_LEG)
    laps = vip_json("learn", route, "--out", tmp_path / "run", "--laps", 2)["laps"]
    series = RunSeries.of(Run(tmp_path / "run"))
    assert len(series.arc_length_m) == 1500
    assert [np.nanmax(lap.error_m) for lap in series.laps] == pytest.approx(
        [lap["peak_error_m"] for lap in laps]
    )


def test_the_corridor_the_line_and_the_flown_path_are_drawn(tmp_path):
    route = write_csv(tmp_path / "a.csv", DOG_LEG)
    vip_json("learn", route, "--out", tmp_path / "run", "--radius", 2, "--line", "free")
    run = Run(tmp_path / "run")
    drawn = {
        trace.get("name"): np.array([trace["x"], trace["y"]], float).T
        for trace in plan_view(RunSeries.of(run))["data"]
    }
    corners_m = drawn["corridor"][~np.isnan(drawn["corridor"][:, 0])]
    room_m = room_in_corridor(corners_m, DOG_LEG[:, :2], 2.0)
    assert room_m.min() == pytest.approx(0, abs=0.002)
    assert (np.abs(room_m) < 0.002).mean() > 0.5
    assert np.linalg.norm(drawn["next lap"] - drawn["centre line"], axis=1).max() > 0.5
    assert room_in_corridor(drawn["last lap"], drawn["next lap"], 0.5).min() > 0


def figures_in(page):
    found = map(json.loads, re.findall(r'type="application/json">(.*?)</script>', page))
    return {each["layout"]["title"]["text"].split()[0].strip(","): each for each in found}


def report_of(directory):
    return Path(vip_json("report", directory)["report"]).read_text("utf-8")


def verdict_in(page):
    return re.search(r'</h2>\s*<p class="verdict">(.*?)</p>', page)[1]


def test_it_opens_with_the_gain_the_room_to_the_wall_and_the_limit(tmp_path):
    route = write_csv(tmp_path / "a.csv", DOG_LEG)
    options = "--radius", 2, "--laps", 4, "--no-learn-in-flight"
    laps = vip_json("learn", route, "--out", tmp_path / "run", *options)["laps"]
    verdict, run = verdict_in(report_of(tmp_path / "run")), Run(tmp_path / "run")
    first_s, last_s = laps[0]["time_s"], laps[-1]["time_s"]
    assert f"{last_s:.1f} s, {1 - last_s / first_s:.0%} less than the first" in verdict
    assert "No lap left the tube" in verdict
    room_m = min(
        room_in_corridor(e.trace.position_m, DOG_LEG, 2.0).min() for e in run.lap_results()
    )
    said_m = float(re.search(r"([\d.]+) m from the wall", verdict)[1])
    assert said_m == pytest.approx(room_m, abs=0.02)
    assert any(each.cause in html.unescape(verdict) for each in limiting_stretches(run))


def test_a_lap_that_left_the_tube_is_the_verdicts_warning(tmp_path):
    with RunStore(tmp_path, open_route(), "dog leg") as store:
        learner = store.learner(Settings(), Source(True, "px4"))
        store.flush()
        assert "No lap is whole yet" in verdict_in(report_of(tmp_path))
        fly_in_draught(store, learner, 1, centre_m=DOG_LEG[0] + (5, 0, 0), force_m_s2=(0, 25, 0))
    verdict = verdict_in(report_of(tmp_path))
    assert ("1 of 1 laps left the tube" in verdict, "beyond the wall" in verdict) == (True, True)


def test_the_learned_force_is_drawn_where_it_acts(tmp_path):
    centre_m = DOG_LEG[:2].mean(axis=0)
    with RunStore(tmp_path, open_route(), "dog leg") as store:
        learner = store.learner(Settings(5.0), Source(True, "px4"))
        fly_in_draught(store, learner, 1, centre_m=centre_m, force_m_s2=(0, 2.5, 0))
        assert {"Force", "Scatter"} & set(figures_in(report_of(tmp_path))) == {"Force"}
        fly_in_draught(store, learner, 4, centre_m=centre_m, force_m_s2=(0, 2.5, 0))
    page = report_of(tmp_path)
    figures = figures_in(page)
    dots = figures["Force"]["data"][-1]
    worst = np.argmax(dots["marker"]["color"])
    assert (dots["x"][worst], dots["y"][worst]) == pytest.approx(centre_m[:2], abs=1.5)
    assert 1.0 < dots["marker"]["color"][worst] < 2.5
    assert 0 < max(figures["Scatter"]["data"][-1]["marker"]["color"]) < 0.7
    at_m = float(re.search(r"m/s², at (\d+) m", verdict_in(page))[1])
    assert at_m == pytest.approx(np.linalg.norm(centre_m - DOG_LEG[0]), abs=2)


def test_a_run_that_remembers_no_force_draws_none(tmp_path):
    page = report_of(shutil.copytree(Path(__file__).parents[1] / "io/format_1", tmp_path / "run"))
    assert not {"Force", "Scatter"} & set(figures_in(page))
    assert "force" not in verdict_in(page)


def test_the_picture_is_drawn(tmp_path):
    vip_json(
        "learn", write_csv(tmp_path / "a.csv", DOG_LEG), "--out", tmp_path / "run", "--laps", 2
    )
    vip_json("report", tmp_path / "run", "--picture", tmp_path / "run.png")
    assert imread(tmp_path / "run.png")[..., :3].std() > 0.1


def test_the_limiting_stretches_are_named_with_their_cause(tmp_path):
    route = tmp_path / "a.csv"
    route.write_text("x,y,max_speed\n0,0,\n40,0,1\n50,0,\n100,0,\n100,50,\n")
    vip_json("learn", route, "--out", tmp_path / "run", "--vehicle", "heavy")
    stretches = limiting_stretches(Run(tmp_path / "run"))
    start, capped, corner, end = sorted(stretches, key=lambda each: each.from_m)
    assert stretches[:2] == [capped, corner]
    assert capped.from_m < 40 < 50 < capped.to_m
    assert (capped.slowest_m_s, "cap" in capped.cause) == (1, True)
    assert corner.from_m < 100 < corner.to_m
    assert "cap" not in corner.cause
    assert (start.cause, end.cause) == ("starting from rest", "stopping at the end")
