import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from support.shapes import DOG_LEG, circle, eight, room_in_corridor
from vip_core import Route, VipError
from vip_core.geometry.frames import Transform, rotated
from vip_core.geometry.waypoints import looks_closed


def assert_inside_corridor(route):
    given = route.waypoints
    order = np.arange(len(given.points_m) + route.closed) % len(given.points_m)
    at = np.linspace(0, route.length_m, 3 * len(route.radius_m) + 1)
    centres = np.column_stack([np.interp(at, route.arc_length_m, a) for a in route.points_m.T])
    room = room_in_corridor(centres, given.points_m[order], given.radius_m[order])
    assert (np.interp(at, route.arc_length_m, route.radius_m) <= room + 1e-6).all()


@given(st.integers(0, 10**6), st.integers(2, 9), st.booleans(), st.booleans())
def test_the_tube_stays_inside_the_corridor(seed, count, closed, tapered):
    rng = np.random.default_rng(seed)
    points = rng.normal(0, rng.choice([0.5, 3, 12]), (count, 3)) * (1, 0.6, 0.2)
    radius = rng.uniform(0.4, 2.5, count if tapered else None)
    route = Route.from_points(points, radius, closed)
    assert_inside_corridor(route)
    assert route.radius_m.min() > 0.4 * np.min(radius)


def test_a_straight_line_keeps_its_length_ends_and_radius():
    route = Route.from_points([(1, 2), (4, 6)], 0.7)
    assert route.length_m == pytest.approx(5)
    assert route.points_m[[0, -1]] == pytest.approx(np.array([(1, 2, 0), (4, 6, 0)]))
    assert route.radius_m == pytest.approx(0.7)


@pytest.mark.parametrize(("radius_m", "tube_m"), [(10, 1), (1, 1), (200, 5)])
def test_a_circle_keeps_its_curvature(radius_m, tube_m):
    route = Route.from_points(circle(radius_m), tube_m, closed=True)
    assert route.length_m == pytest.approx(2 * np.pi * radius_m, rel=0.005)
    assert np.linalg.norm(route.curvature_per_m, axis=1) == pytest.approx(1 / radius_m, rel=0.05)


def test_noise_in_dense_points_adds_neither_length_nor_corners():
    points = circle(8, 4000) + np.random.default_rng(3).normal(0, 0.05, (4000, 3))
    route = Route.from_points(points, closed=True)
    assert route.length_m == pytest.approx(16 * np.pi, rel=0.01)
    assert np.linalg.norm(route.curvature_per_m, axis=1).max() < 1.4 / 8
    assert_inside_corridor(route)


def test_repeated_points_change_nothing():
    plain, repeated = Route.from_points(DOG_LEG), Route.from_points(np.repeat(DOG_LEG, 3, axis=0))
    assert repeated.points_m == pytest.approx(plain.points_m)
    assert repeated.radius_m == pytest.approx(plain.radius_m)


def test_a_loop_may_repeat_its_first_point():
    square = [(0, 0), (9, 0), (9, 5), (0, 5)]
    lengths = [Route.from_points(p, closed=True).length_m for p in (square, [*square, (0, 0)])]
    assert lengths[0] == pytest.approx(lengths[1])


def test_a_far_origin_costs_no_precision():
    shift = np.array([4e5, 5e6, 300])
    near, far = Route.from_points(DOG_LEG), Route.from_points(DOG_LEG + shift)
    assert far.points_m - shift == pytest.approx(near.points_m, abs=1e-4)


def test_a_cap_holds_from_its_point_to_the_next():
    route = Route.from_points([(0, 0), (10, 0), (30, 0), (45, 0)], speed_cap_m_s=[9, 2, np.inf, 1])
    caps = np.interp([5, 10, 29.9, 31, 44], route.arc_length_m, route.track.speed_cap_m_s)
    assert caps.tolist() == [9, 2, 2, np.inf, np.inf]


@pytest.mark.parametrize(
    ("points", "radius_m", "cause"),
    [
        ([], 1, "empty"),
        ([(1, 2, 3)], 1, "two points"),
        ([(1, 2), (1, 2)], 1, "two points"),
        ([(0, 0), (1, np.nan), (2, 0)], 1, "point 2"),
        ([(0, 0, 0, 0), (1, 1, 1, 1)], 1, "shape"),
        ([(0, 0), ("a", 1)], 1, "numbers"),
        ([(0, 0), (5, 0)], 0, "radius"),
        ([(0, 0), (5, 0)], [1, np.nan], "point 2"),
        ([(0, 0), (5, 0)], [1, 1, 1], "one for each of 2"),
        ([(0, 0), (5e6, 0)], 1, "too long"),
    ],
)
def test_bad_routes_are_refused_with_the_cause(points, radius_m, cause):
    with pytest.raises(VipError, match=cause):
        Route.from_points(points, radius_m)


@pytest.mark.parametrize(
    ("points", "closed"),
    [
        (eight(), True),
        (circle(5, 12), True),
        (circle(5)[:200], False),
        (np.vstack([DOG_LEG, DOG_LEG[:1]]), True),
        (DOG_LEG, False),
        (np.array([(0, 0, 0), (9, 0, 0), (9, 9, 0), (0, 9, 0)], float), False),
    ],
)
def test_loops_are_recognised(points, closed):
    assert looks_closed(points) == closed


@given(st.integers(0, 10**6))
def test_rotations_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    quaternion, vector = rng.normal(size=4), rng.normal(size=3)
    expected = Rotation.from_quat(quaternion).apply(vector)
    assert rotated(quaternion, vector) == pytest.approx(expected)
    assert Transform(quaternion, (1, 2, 3)).inner_vector(expected) == pytest.approx(vector)


def test_rotations_agree_with_tf_transformations():
    tf = pytest.importorskip("tf_transformations", reason="tf_transformations has no wheel")
    quaternion, vector = tf.quaternion_from_euler(0.3, -0.7, 2.1), (1.0, -2.0, 0.5)
    assert rotated(quaternion, vector) == pytest.approx(
        tf.quaternion_matrix(quaternion)[:3, :3] @ vector
    )
