"""Tube-RRT* (Mao, Lv and Quan): a tree of free spheres, which can be repaired and re-rooted."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, compiled
from vip_core.geometry.vector import Vector, between, dot, minus, norm, put, row
from vip_core.planning.obstacles import Space, clearance, clearances, new_stack
from vip_core.planning.spheres import Rules, edge_cost_m

_STEERING_PASSES = 12  # each is a query of the map; with fewer, more samples stay out of reach
_REDUNDANT_RADII = 0.35  # a sphere this near to one as large adds nothing


class Nodes(NamedTuple):
    """Rows up to the tree's count are in use. Row 0 is the root, and has no parent."""

    centre_m: Floats
    radius_m: Floats
    cost_m: Floats
    parent: Ints


class Tree:
    """The root must be free. Any sample may be offered; those that are of no use are dropped."""

    def __init__(self, space: Space, rules: Rules, root_m: Vector, capacity: int) -> None:
        self.rules, self.count = rules, 1
        tables = (np.zeros((capacity, 3)), np.zeros(capacity), np.zeros(capacity))
        self.nodes = Nodes(*tables, np.full(capacity, -1))
        self._space = space
        self.repair(space, root_m)

    @property
    def full(self) -> bool:
        return self.count == len(self.nodes.parent)

    def grow(self, samples_m: Floats) -> None:
        self.count = _grow(self._space, self.rules, self.nodes, self.count, samples_m)

    def branch_to(self, goal_m: Vector) -> tuple[Floats, float]:
        """The centres from the root to the goal along the cheapest branch, and its cost."""
        radius_m = float(clearances(self._space, np.array([goal_m]), self.rules.max_radius_m)[0])
        node, cost_m = _cheapest(self.rules, self.nodes, self.count, goal_m, radius_m)
        path = _path_from_root(self.nodes.parent, node)
        return np.vstack([self.nodes.centre_m[path], goal_m]), cost_m

    def rejoin(self, branch_m: Floats) -> tuple[Floats, float]:
        """The cheapest way from the root through centres of an earlier branch, to its end."""
        centre_m = np.vstack([self.nodes.centre_m[0], branch_m[1:]])
        radius_m = clearances(self._space, centre_m, self.rules.max_radius_m)
        cost_m, parent = _shortest_paths(self.rules, centre_m, radius_m)
        return centre_m[_path_from_root(parent, len(parent) - 1)], float(cost_m[-1])

    def repair(
        self, space: Space, root_m: Vector, goal_m: Vector | None = None, most: int = 0
    ) -> None:
        """Measure every sphere on a new map, and hang the tree from a new root.

        Spheres that have become too small or are cut off go. With `goal_m`, so do the least
        promising ones beyond the `most` best and the best branch.
        """
        self._space, nodes = space, self.nodes
        centre_m = np.vstack([root_m, nodes.centre_m[1 : self.count]])
        radius_m = clearances(space, centre_m, self.rules.max_radius_m)
        cost_m, parent = _shortest_paths(self.rules, centre_m, radius_m)
        kept = np.isfinite(cost_m)
        if goal_m is not None and kept.sum() > most:
            estimate_m = cost_m + np.linalg.norm(centre_m - goal_m, axis=1)
            # No node is more promising than its parent, so a cut by this leaves no orphans.
            kept &= estimate_m <= np.partition(estimate_m, most - 1)[most - 1]
            measured = Nodes(centre_m, radius_m, cost_m, parent)
            last, _ = _cheapest(self.rules, measured, len(kept), goal_m, self.rules.min_radius_m)
            kept[_path_from_root(parent, last)] = True
        self.count = count = int(kept.sum())
        renumbered = np.append(np.cumsum(kept) - 1, -1)
        tables = (centre_m, radius_m, cost_m, renumbered[parent])
        for mine, table in zip(nodes, tables, strict=True):
            mine[:count] = table[kept]


def _path_from_root(parent: Ints, node: int) -> list[int]:
    """From the root to `node`; empty for -1."""
    nodes = []
    while node >= 0:
        nodes.append(node)
        node = parent[node]
    return nodes[::-1]


@compiled
def _grow(space: Space, rules: Rules, nodes: Nodes, count: int, samples_m: Floats) -> int:
    stack, near, edges_m = new_stack(), np.empty_like(nodes.parent), np.empty_like(nodes.cost_m)
    for sample in range(len(samples_m)):
        if count == len(nodes.parent):
            break
        at_m, radius_m = _steered(space, rules, nodes, count, row(samples_m, sample), stack)
        if radius_m < rules.min_radius_m:
            continue
        neighbours, parent, cost_m = 0, -1, math.inf
        for node in range(count):
            apart_m = minus(row(nodes.centre_m, node), at_m)
            if dot(apart_m, apart_m) < (radius_m + nodes.radius_m[node]) ** 2:
                distance_m = norm(apart_m)
                redundant_m = _REDUNDANT_RADII * radius_m
                if distance_m < redundant_m <= _REDUNDANT_RADII * nodes.radius_m[node]:
                    parent = -1
                    break
                edge_m = edge_cost_m(rules, radius_m, nodes.radius_m[node], distance_m)
                near[neighbours], edges_m[neighbours], neighbours = node, edge_m, neighbours + 1
                if nodes.cost_m[node] + edge_m < cost_m:
                    parent, cost_m = node, nodes.cost_m[node] + edge_m
        if parent >= 0:
            put(nodes.centre_m, count, at_m)
            nodes.radius_m[count] = radius_m
            nodes.cost_m[count] = cost_m
            nodes.parent[count] = parent
            count += 1
            _rewire(nodes, count, near[:neighbours], edges_m)
    return count


@compilable
def _steered(
    space: Space, rules: Rules, nodes: Nodes, count: int, at_m: Vector, stack: Ints
) -> tuple[Vector, float]:
    """Slide a sample towards the nearest node until one centre lies in the other's sphere."""
    nearest, least_m2 = 0, math.inf
    for node in range(count):
        apart_m = minus(row(nodes.centre_m, node), at_m)
        if dot(apart_m, apart_m) < least_m2:
            nearest, least_m2 = node, dot(apart_m, apart_m)
    from_m, distance_m = row(nodes.centre_m, nearest), math.sqrt(least_m2)
    reach_m, radius_m = rules.max_radius_m, 0.0
    for _ in range(_STEERING_PASSES):
        if distance_m > reach_m:
            at_m, distance_m = between(from_m, at_m, reach_m / distance_m), reach_m
        radius_m = clearance(space, at_m, rules.max_radius_m, stack)[0]
        reach_m = max(radius_m, nodes.radius_m[nearest])
        if distance_m <= 1.02 * reach_m:
            break
    return at_m, radius_m


@compilable
def _rewire(nodes: Nodes, count: int, near: Ints, edges_m: Floats) -> None:
    """Hang neighbours from the newest node where that is cheaper, and pass the saving down.

    Edge costs are positive, so an ancestor of the newest node is never cheaper through it.
    """
    newest, saved_m = count - 1, np.full(count, -1.0)
    saved_m[0] = saved_m[newest] = 0.0
    changed = False
    for index, node in enumerate(near):
        saving_m = nodes.cost_m[node] - nodes.cost_m[newest] - edges_m[index]
        if saving_m > 1e-9:
            nodes.parent[node], saved_m[node], changed = newest, saving_m, True
    for node in range(count if changed else 0):
        above = node
        while saved_m[above] < 0.0:
            above = nodes.parent[above]
        saved_m[node] = saved_m[above]
        nodes.cost_m[node] -= saved_m[node]


@compiled
def _cheapest(
    rules: Rules, nodes: Nodes, count: int, goal_m: Vector, radius_m: float
) -> tuple[int, float]:
    best, best_m = -1, math.inf
    for node in range(count):
        apart_m = norm(minus(row(nodes.centre_m, node), goal_m))
        cost_m = nodes.cost_m[node] + edge_cost_m(rules, radius_m, nodes.radius_m[node], apart_m)
        if cost_m < best_m:
            best, best_m = node, cost_m
    return best, best_m


@compiled
def _shortest_paths(rules: Rules, centre_m: Floats, radius_m: Floats) -> tuple[Floats, Ints]:
    """Dijkstra's search from row 0, over every pair of spheres that overlap enough."""
    cost_m, parent = np.full(len(radius_m), np.inf), np.full(len(radius_m), -1)
    waiting = np.flatnonzero(radius_m[1:] >= rules.min_radius_m) + 1
    cost_m[0], node, left = 0.0, 0, len(waiting)
    while left:
        here_m, best = row(centre_m, node), 0
        for index in range(left):
            other = waiting[index]
            apart_m = minus(row(centre_m, other), here_m)
            if dot(apart_m, apart_m) < (radius_m[node] + radius_m[other]) ** 2:
                edge_m = edge_cost_m(rules, radius_m[node], radius_m[other], norm(apart_m))
                if cost_m[node] + edge_m < cost_m[other]:
                    cost_m[other], parent[other] = cost_m[node] + edge_m, node
            if cost_m[other] < cost_m[waiting[best]]:
                best = index
        node, left = waiting[best], left - 1
        waiting[best] = waiting[left]
        if math.isinf(cost_m[node]):
            break
    return cost_m, parent
