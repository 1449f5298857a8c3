"""Teach and repeat: a recorded flight as a route, and as its own prior."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

from support.commands import vip
from support.following import distance_m
from support.places import shared
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.io.flights import read_flight
from vip_core.io.routes import read_route
from vip_core.runs.run import Run
from vip_core.settings import LogOptions, RouteOptions

SQUARE = [(0, 0, 5), (20, 0, 5), (20, 20, 5), (0, 20, 5)]


def logged(path, *stops_m, hovers=(), more=None, stands_s=4):
    """It stands, flies at 2 m/s with 8 s of wandering hover at some stops, and stands again."""
    rng, parts = np.random.default_rng(0), [np.tile(stops_m[0], (20 * stands_s, 1))]
    for index in range(1, len(stops_m)):
        leg_m = np.array(stops_m[index - 1 : index + 1], float)
        arc_m = arc_lengths(leg_m)
        parts.append(resampled(leg_m, arc_m, np.arange(0, arc_m[-1], 0.1)))
        if index in hovers:
            turn = np.linspace(0, 2 * np.pi, 160)[:, None]
            parts.append(
                leg_m[1] + 0.12 * np.hstack([np.sin(2 * turn), np.cos(turn) - 1, np.sin(turn)])
            )
    position_m = np.vstack([*parts, np.tile(stops_m[-1], (20 * stands_s, 1))])
    table = np.c_[
        0.05 * np.arange(len(position_m)), position_m + rng.normal(0, 0.003, position_m.shape)
    ]
    table = np.column_stack([table, *(np.full(len(table), each) for each in (more or {}).values())])
    np.savetxt(path, table, "%.3f", ",", header=",".join(["t,x,y,z", *(more or ())]), comments="")
    return path


def test_the_take_off_the_hovers_and_the_landing_are_left_out(tmp_path):
    log = logged(tmp_path / "a.csv", (0, 0, 0), *SQUARE[:3], (20, 20, 0), hovers=(1, 2, 3))
    route = read_route(log).route(RouteOptions())
    assert not route.closed
    assert route.points_m[[0, -1]] == pytest.approx(np.array([SQUARE[0], SQUARE[2]]), abs=0.7)
    assert route.points_m[:, 2] == pytest.approx(5, abs=0.2)
    assert route.length_m == pytest.approx(39, abs=1)


def test_a_climb_in_the_middle_stays_and_the_longest_of_two_flights_is_taken(tmp_path):
    hop = (-9, 0, 0), (-9, 0, 3), (0, 0, 3), (0, 0, 0)
    way_m = np.array([(0, 0, 5), (20, 0, 5), (20, 0, 15), (40, 0, 15)])
    route = read_route(logged(tmp_path / "a.csv", *hop, *way_m, (40, 0, 0))).route(RouteOptions())
    assert distance_m(way_m, route.points_m).max() < 0.5
    assert route.length_m == pytest.approx(48.5, abs=1.5)


def test_several_laps_give_one_unless_the_route_is_to_be_open(tmp_path):
    log = logged(tmp_path / "a.csv", (0, 0, 0), *SQUARE * 3, SQUARE[0], (0, 0, 0), hovers=(1, 6))
    for shape, closed, length_m in (("auto", True, 78), ("open", False, 234)):
        route = read_route(log, options := RouteOptions(shape=shape)).route(options)
        assert (route.closed, route.length_m) == (closed, pytest.approx(length_m, rel=0.03))


@pytest.mark.parametrize("drawn", [{"stands_s": 0}, {"more": {"radius": 0.4}}])
def test_a_timed_table_that_was_drawn_is_taken_whole(tmp_path, drawn):
    data = read_route(logged(tmp_path / "a.csv", (0, 0, 0), *SQUARE[:3], (20, 20, 0), **drawn))
    assert data.points_m[[0, -1], 2] == pytest.approx(0, abs=0.15)
    assert not data.taught


def test_a_mission_log_alone_gives_a_quick_first_lap_along_what_it_flew(tmp_path):
    log = shared("data/flights/px4_sitl_mower_mission.ulg")
    status, said, _ = vip("learn", log, "--laps", 1, "--out", tmp_path / "run")
    assert (status, "prior: the vehicle in the same log" in said) == (0, True)
    (lap,) = (run := Run(tmp_path / "run")).lap_results()
    assert (lap.status, lap.left_tube, lap.time_s < 40) == ("complete", False, True)
    recorded = read_flight(log, LogOptions())
    aloft_m = recorded.position_m[recorded.position_m[:, 2] > 5]
    assert cKDTree(aloft_m).query(lap.trace.position_m)[0].max() < 2
    assert cKDTree(lap.trace.position_m).query(aloft_m)[0].max() < 2
    assert run.route.origin == recorded.origin
    assert vip("check", log, "--radius", 2)[0] == 0
