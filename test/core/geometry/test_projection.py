import numpy as np
import pytest

from support.shapes import loop_route
from vip_core import Route
from vip_core.geometry.projection import locate, project
from vip_core.geometry.track import point_at, tangent_at

STILL = (0.0, 0.0, 0.0)


def test_projection_keeps_its_branch_through_a_crossing_and_counts_on_past_the_end():
    route, arc_m = loop_route(), 0.0
    for true_m in np.arange(0, 2.2 * route.length_m, 0.37):
        east, north, _ = tangent_at(route.track, true_m)
        aside = np.array(point_at(route.track, true_m)) + 0.8 * np.array([-north, east, 0])
        arc_m = project(route.track, tuple(aside), arc_m)
        assert arc_m == pytest.approx(true_m, abs=0.1)


def test_projection_stays_on_its_side_of_a_hairpin_even_when_the_other_is_nearer():
    route = Route.from_points([(0, 0), (30, 0), (30, 1), (0, 1)], 1.0)
    assert project(route.track, (10.0, 0.9, 0.0), 9.0) == pytest.approx(10, abs=0.1)


def test_projection_follows_a_vehicle_backwards():
    route = Route.from_points([(0, 0), (30, 0)])
    assert project(route.track, (4.2, 0.3, 0.0), 9.0) == pytest.approx(4.2)


def test_a_moving_vehicle_at_a_crossing_is_found_on_the_branch_that_it_moves_along():
    route = loop_route()
    crossing_m = route.arc_length_m[
        100 + np.linalg.norm(route.points_m[100:-100, :2], axis=1).argmin()
    ]
    velocity = tuple(3 * np.array(tangent_at(route.track, crossing_m)))
    assert locate(route.track, (0.0, 0.0, 5.0), velocity) == pytest.approx(crossing_m, abs=0.2)
    assert locate(route.track, (0.0, 0.0, 5.0), STILL) == pytest.approx(0, abs=0.2)


def test_a_vehicle_is_found_mid_route():
    route = loop_route()
    assert locate(route.track, point_at(route.track, 31.3), STILL) == pytest.approx(31.3, abs=0.01)


def test_an_open_route_that_ends_at_its_start_begins_at_the_start():
    route = Route.from_points([(0, 0), (10, 0), (10, 8), (0.1, 0.2)])
    assert locate(route.track, (0.1, 0.2, 0.0), STILL) < 0.3
