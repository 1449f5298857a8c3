import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import cKDTree

from vip_core.planning.obstacles import clearances, make_space
from vip_core.planning.planner import draw
from vip_core.planning.spheres import Rules, edge_cost_m, gate_radius_m, overlap_volume_m3
from vip_core.planning.tree import Tree
from vip_core.sim.forest import random_forest

RULES = Rules(0.3, 2.0, 0.3)
FOREST = random_forest("small", 4)


@given(st.integers(0, 400), st.sampled_from([0.0, 5.3e6]), st.booleans(), st.integers(0, 99))
def test_clearance_is_the_distance_to_the_nearest_point_or_wall(count, north_m, on_a_grid, seed):
    rng, offset_m = np.random.default_rng(seed), np.array([0.1 * north_m, north_m, 0])
    points_m = rng.uniform(0, (9, 4, 2), (count, 3))
    points_m = (points_m.round() if on_a_grid else points_m) + offset_m
    low_m, high_m = offset_m - 1, offset_m + np.array([10, 5, 6])
    at_m = rng.uniform(low_m, high_m, (40, 3))
    walls_m = np.minimum(at_m - low_m, high_m - at_m).min(axis=1)
    nearest_m = cKDTree(points_m).query(at_m)[0] if count else np.inf
    found_m = clearances(make_space(points_m, low_m, high_m, 0.2), at_m, 1.5)
    assert found_m == pytest.approx(np.minimum(np.minimum(nearest_m - 0.2, walls_m), 1.5), abs=1e-8)


@pytest.mark.parametrize(
    ("first", "second", "apart"), [(3, 2, 3.5), (1, 2.5, 2), (3, 1, 1.5), (1, 1, 2.1)]
)
def test_the_overlap_agrees_with_counting(first, second, apart):
    points = np.random.default_rng(0).uniform(-first, first, (400_000, 3))
    distances = np.linalg.norm(points, axis=1), np.linalg.norm(points - (apart, 0, 0), axis=1)
    counted = ((distances[0] < first) & (distances[1] < second)).mean() * (2 * first) ** 3
    assert overlap_volume_m3(first, second, apart) == pytest.approx(counted, rel=0.03)


def test_a_narrow_opening_costs_more_and_too_narrow_a_one_is_barred():
    assert gate_radius_m(5.0, 13**0.5, 6.0) == pytest.approx(3.0)
    assert edge_cost_m(RULES, 2, 2, 1.0) < edge_cost_m(RULES, 0.8, 0.8, 1.0) < math.inf
    assert edge_cost_m(RULES, 0.55, 0.55, 1.0) == math.inf


def grown(points_m, samples=3000):
    space = make_space(points_m, *FOREST.box_m, 0.3)
    tree = Tree(space, RULES, FOREST.start_m, 5000)
    tree.grow(draw(np.random.default_rng(1), *FOREST.box_m, FOREST.goal_m, samples))
    return tree


def assert_sound(tree, points_m):
    centre_m, radius_m, cost_m, parent = (table[: tree.count] for table in tree.nodes)
    assert (cKDTree(points_m).query(centre_m)[0] >= radius_m + 0.3 - 1e-9).all()
    for node in range(1, tree.count):
        apart_m = math.dist(centre_m[node], centre_m[parent[node]])
        toll_m = edge_cost_m(RULES, radius_m[node], radius_m[parent[node]], apart_m)
        assert cost_m[node] == pytest.approx(cost_m[parent[node]] + toll_m)


def test_rewiring_reaches_every_descendant_and_improves_the_branch():
    points_m = FOREST.points_m()
    tree = grown(points_m)
    assert (tree.nodes.parent[: tree.count] > np.arange(tree.count)).sum() > 50
    assert_sound(tree, points_m)
    assert tree.branch_to(FOREST.goal_m)[1] < grown(points_m, 900).branch_to(FOREST.goal_m)[1]


def test_a_repair_keeps_the_tree_but_not_what_new_obstacles_block():
    points_m = FOREST.points_m()
    tree = grown(points_m[points_m[:, 0] < 20])
    before = {tuple(each) for each in tree.nodes.centre_m[: tree.count]}
    root_m = tuple(tree.branch_to(FOREST.goal_m)[0][3])
    tree.repair(make_space(points_m, *FOREST.box_m, 0.3), root_m, FOREST.goal_m, 400)
    assert 400 <= tree.count < 450 < len(before)
    assert {tuple(each) for each in tree.nodes.centre_m[: tree.count]} <= before
    assert tuple(tree.nodes.centre_m[0]) == root_m
    assert_sound(tree, points_m)
