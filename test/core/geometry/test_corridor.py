from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.shapes import eight, room_in_corridor
from vip_core import Learner, Route

SURVEY = np.array([(0, 0, 9), (200, 0, 9), (200, 17, 9), (30, 17, 9), (30, 60, 14)], float)


def densified(corners, step_m):
    legs = pairwise(corners)
    parts = [np.linspace(a, b, round(np.linalg.norm(b - a) / step_m) + 1)[:-1] for a, b in legs]
    return np.vstack([*parts, corners[-1:]])


@pytest.mark.parametrize("closed", [False, True])
@pytest.mark.parametrize("radius_m", [0.8, 3.0, 5.0])
@pytest.mark.parametrize("points", [SURVEY, densified(SURVEY, 10.0).round(3)])
def test_straight_legs_stay_straight(points, radius_m, closed):
    line_m = Route.from_points(points, radius_m, closed).points_m
    corners = np.vstack([SURVEY, SURVEY[:1]]) if closed else SURVEY
    away = np.linalg.norm(line_m[:, None] - corners, axis=2).min(axis=1) > 4.2 * radius_m
    assert away.mean() > 0.5
    assert -room_in_corridor(line_m[away], corners, 0.0).min() < 0.05


@given(st.integers(0, 10**6), st.booleans())
def test_the_clearance_is_to_the_legs_that_were_given(seed, closed):
    rng = np.random.default_rng(seed)
    radius_m = rng.uniform(0.5, 2.0)
    route = Route.from_points(SURVEY * rng.uniform(0.5, 1.0, 3), radius_m, closed)
    at = rng.integers(0, len(route.radius_m), 200)
    points_m = route.points_m[at] + rng.normal(0, 0.4 * radius_m, (200, 3))
    legs_m = np.vstack([route.waypoints.points_m, route.waypoints.points_m[:closed]])
    found_m = route.corridor.clearance_m(route.arc_length_m[at], points_m)
    true_m = room_in_corridor(points_m, legs_m, radius_m)
    assert (found_m <= true_m + 1e-6).all()
    assert np.median(true_m - found_m) < 1e-6


def test_the_waypoints_are_inside_although_the_tube_cuts_the_corner():
    route = Route.from_points(SURVEY, 2.0)
    outer_m = SURVEY[1] + (1.3, -1.3, 0.0)
    nearest = np.linalg.norm(route.points_m - outer_m, axis=1).argmin()
    assert np.linalg.norm(route.points_m[nearest] - outer_m) > route.radius_m[nearest]
    clearance_m = route.corridor.clearance_at_m(route.arc_length_m[nearest], outer_m)
    assert clearance_m == pytest.approx(2 - 1.3 * 2**0.5)


def test_a_crossing_branch_lends_no_room():
    points_m = eight()
    route = Route.from_points(points_m, 1.0, closed=True)
    on_the_other_branch_m = points_m[104]
    assert route.corridor.clearance_at_m(0.0, on_the_other_branch_m) < -0.5


GATES = {
    "between cones": ([0, 18, 20, 22, 40], [3, 3, 0.35, 3, 3]),
    "in a thin wall": ([0, 19.999, 20, 20.001, 40], [3, 3, 0.35, 3, 3]),
    "a tunnel": ([0, 19.7, 19.8, 21, 21.1, 40], [3, 3, 0.35, 0.35, 3, 3]),
}


def gate_route(kind, turn_rad=0.0):
    """The gate is at (20, 0), where the route turns left."""
    along_m, radius_m = map(np.array, GATES[kind])
    past_m = np.maximum(along_m - 20, 0)
    points_m = np.c_[along_m + past_m * (np.cos(turn_rad) - 1), past_m * np.sin(turn_rad)]
    return Route.from_points(points_m, radius_m)


def watched(route, points_m, step_m):
    """Whether a flight through these points is ever outside: as it flies, and afterwards."""
    learner, live = Learner(route), False
    lap, flown_m = learner.start_lap(advisory=True), densified(np.array(points_m, float), step_m)
    for index, velocity_m_s in enumerate(np.diff(flown_m, axis=0) * 8 / step_m):
        lap.step(index * step_m / 8, flown_m[index], velocity_m_s)
        live |= lap.outside
    assert live or lap.arc_length_m > 30
    return live, learner.finish_lap(lap).left_tube


@pytest.mark.parametrize("kind", GATES)
@pytest.mark.parametrize("step_m", [0.05, 1.6])
@pytest.mark.parametrize(("aside_m", "missed"), [(0.25, False), (0.5, True), (1.0, True)])
def test_a_gate_is_missed_however_wide_the_room_beside_it(kind, step_m, aside_m, missed):
    route = gate_route(kind)
    assert route.radius_m.min() <= 0.35
    assert watched(route, [(0, aside_m), (40, aside_m)], step_m) == (missed, missed)


@pytest.mark.parametrize("turn_deg", [45, 90, 120])
@pytest.mark.parametrize(("cut_m", "missed"), [(0.1, False), (1.5, True)])
def test_a_gate_in_a_corner_is_missed_by_cutting_the_corner(turn_deg, cut_m, missed):
    turn_rad = np.radians(turn_deg)
    onward, inward = (np.array([np.cos(a), np.sin(a)]) for a in (turn_rad, (np.pi + turn_rad) / 2))
    gate_m = np.array([20, 0])
    way_m = [(0, 0), (14, 0), gate_m + cut_m * inward, gate_m + 6 * onward, gate_m + 20 * onward]
    route = gate_route("between cones", turn_rad)
    assert watched(route, way_m, 0.1) == (missed, missed)
