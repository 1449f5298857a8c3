"""An ordinary mission is a lap, however it ends, pauses or was logged."""

from itertools import pairwise

import numpy as np
import pytest

from support.commands import vip_json
from support.foreign_logs import WRITERS, places, write_rows
from support.shapes import circle, write_csv
from vip_core.runs.run import Run

CORNERS = np.array([(0, 0, 10), (0, 18, 10), (-25, 18, 10), (-25, 0, 10)], float)


def leg_by_leg(stops):
    """From rest to rest between places, each with the time that the way to it takes."""
    share = (1 - np.cos(np.linspace(0, np.pi, 1001))) / 2
    parts = [
        start
        + share[np.linspace(0, 1000, 10 * duration_s, False).astype(int), None] * (end - start)
        for (start, _), (end, duration_s) in pairwise(stops)
    ]
    position_m = np.vstack(parts)
    position_m += np.random.default_rng(3).normal(0, 0.003, position_m.shape)
    return np.arange(len(position_m)) / 10, position_m


def replayed(tmp_path, flight, *options):
    log = write_rows(tmp_path / "log.csv", "t,x,y,z", *flight)
    return vip_json("replay", log, "--out", tmp_path / "run", *options)


def outcomes(run):
    return [(lap["status"], lap["left_tube"]) for lap in run["laps"]]


@pytest.mark.parametrize(
    ("short_m", "status"), [(0.4, "complete"), (1.8, "complete"), (9, "aborted")]
)
def test_landing_a_little_short_completes_the_lap(tmp_path, short_m, status):
    end_m = CORNERS[-1] + (0, short_m, 0)
    stops = [(CORNERS[0] * (1, 1, 0), 0), *((c, 8) for c in CORNERS[:3]), (end_m, 8)]
    flight = leg_by_leg([*stops, (end_m * (1, 1, 0), 10)])
    route = write_csv(tmp_path / "route.csv", CORNERS)
    run = replayed(tmp_path, flight, "--route", route, "--radius", 2)
    assert outcomes(run) == [(status, False)]
    assert status == "aborted" or run["laps"][0]["time_s"] == pytest.approx(23, abs=1.5)


def test_a_loop_that_is_flown_once_and_stops_short_of_its_start_is_a_lap(tmp_path):
    end_m = CORNERS[0] - (0.7, 0, 0)
    flight = leg_by_leg([*((c, 8) for c in CORNERS), (end_m, 8), (end_m, 5)])
    run = replayed(tmp_path, flight, "--route", write_csv(tmp_path / "a.csv", CORNERS), "--closed")
    assert outcomes(run) == [("complete", False)]
    assert run["laps"][0]["time_s"] == pytest.approx(31, abs=1)


def test_a_long_hold_neither_aborts_the_lap_nor_is_learned(tmp_path):
    middle_m = CORNERS[1:3].mean(axis=0)
    stops = [(c, 8) for c in (*CORNERS[:2], middle_m)] + [(middle_m, 45)]
    flight = leg_by_leg([*stops, *((c, 8) for c in CORNERS[2:]), (CORNERS[3], 2)])
    run = replayed(tmp_path, flight, "--route", write_csv(tmp_path / "route.csv", CORNERS))
    assert outcomes(run) == [("complete", False)]
    stored = Run(tmp_path / "run")
    there = np.linalg.norm(stored.route.points_m - middle_m, axis=1).argmin()
    assert stored.learned().speed_m_s[there] >= 1.9


def round_a_circle(time_s, lap_s):
    angle = 2 * np.pi * time_s / lap_s
    return time_s, np.c_[30 * np.sin(angle), 30 * (1 - np.cos(angle)), 10 + 0 * angle]


def test_a_log_of_one_jittering_sample_a_second_has_its_laps(tmp_path):
    time_s = np.arange(75) + np.random.default_rng(1).uniform(-0.05, 0.05, 75)
    run = replayed(tmp_path, round_a_circle(time_s, 31))
    assert [lap["time_s"] for lap in run["laps"]] == pytest.approx([31, 31], abs=0.4)
    assert run["warnings"] == []


@pytest.mark.parametrize(("cap_m_s", "converged"), [(10, False), (5, True)])
def test_steady_laps_have_converged_only_if_no_more_is_to_be_gained(tmp_path, cap_m_s, converged):
    flight = round_a_circle(np.arange(1600) / 10, 2 * np.pi * 30 / 5)
    route = write_csv(tmp_path / "route.csv", circle(30) + np.array([0, 30, 10]))
    run = replayed(tmp_path, flight, "--route", route, "--max-speed", cap_m_s)
    assert (len(run["laps"]), run["converged"]) == (4, converged)


@pytest.mark.parametrize("name", ["degrees", "tlog", "dataflash"])
def test_a_log_in_degrees_is_placed_on_a_route_with_another_origin(tmp_path, name):
    time_s, position_m = round_a_circle(np.arange(700) / 10, 30)
    log = WRITERS[name](tmp_path / "log", time_s, position_m + np.array([400, -250, 0]))
    lap_m = np.roll(position_m[:300:3], 40, axis=0) + np.array([400, -250, 0])
    route = write_rows(tmp_path / "route.csv", "lat,lon,alt", places(lap_m))
    run = vip_json("replay", log, "--route", route, "--out", tmp_path / "run")
    assert (outcomes(run), run["warnings"]) == ([("complete", False)] * 2, [])
    assert max(lap["peak_error_m"] for lap in run["laps"]) < 0.06
