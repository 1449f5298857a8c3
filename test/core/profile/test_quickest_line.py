import numpy as np
import pytest

from support.shapes import circle
from vip_core import Route
from vip_core.geometry.free_line import FreeLine
from vip_core.profile.quickest_line import Bounds, quickest_offset_m


def quickest(route, room_m, speed_m_s=50.0, acceleration_m_s2=5.0):
    ones = np.ones_like(route.radius_m)
    bounds = Bounds(
        room_m * ones, speed_m_s * ones, acceleration_m_s2 * ones, 50.0, 0.0, 9 * ones, 9 * ones
    )
    return FreeLine(route, quickest_offset_m(route, 0 * route.points_m, bounds))


@pytest.mark.parametrize("speed_m_s", [2.0, 50.0])
def test_a_circle_is_quickest_along_its_inner_wall(speed_m_s):
    """Its time goes with its radius at a speed cap, and with the root of it at a thrust limit."""
    line = quickest(Route.from_points(circle(12.0), 2.0, closed=True), 1.5, speed_m_s)
    assert np.linalg.norm(line.points_m, axis=1) == pytest.approx(10.5, abs=0.15)


def test_a_corner_is_entered_wide_only_where_thrust_is_what_binds():
    route = Route.from_points([(0, 0), (40, 0), (40, 31)], 2.0)
    approach = (route.points_m[:, 0] > 20) & (route.points_m[:, 0] < 33)
    fast, slow = (quickest(route, 1.0, each).points_m[approach, 1] for each in (50.0, 1.0))
    assert fast.min() < -0.7
    assert slow.min() > 0.0


def test_with_no_room_the_line_is_the_centre_line():
    route = Route.from_points([(0, 0), (9, 1), (12, 8)], 1.0)
    assert np.abs(quickest(route, 0.0).offset_m).max() < 0.05


def test_a_cap_of_one_grid_point_is_not_lost_on_a_shorter_line():
    route = Route.from_points([(0, 0), (20, 0), (20, 17)], 2.0)
    line = quickest(route, 1.2, 1.0)
    for point in range(70, 90):
        caps = np.where(np.arange(len(route.radius_m)) == point, 0.5, np.inf)
        (capped,) = np.nonzero(line.lowest_of(caps) == 0.5)
        assert line.centre_arc_m(line.route.arc_length_m[capped]) == pytest.approx(
            route.arc_length_m[point], abs=0.8
        )
        assert len(capped)
