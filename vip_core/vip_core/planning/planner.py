"""Plan a tube through a known map, or say why there is none."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.ndimage import label

from vip_core.arrays import Floats
from vip_core.errors import PlanError
from vip_core.geometry.vector import Vector, place
from vip_core.planning.fitting import Tube, fit_tube
from vip_core.planning.ground import Ground, height_above, surfaces
from vip_core.planning.obstacles import Space, clearances, make_space
from vip_core.planning.spheres import Rules
from vip_core.planning.tree import Tree
from vip_core.settings import TubeSettings

# The clock and the goal are checked once a batch. The goal's share of the samples is that of
# Tube-RRT*'s authors.
_BATCH, _GOAL_SHARE = 128, 0.05
_MOST_NODES = 30_000  # each sample is compared with every node, so the time grows as the square
_GRID_CELLS = 1_000_000  # of the search that explains a failure; finer proves more, but is slower
_THOROUGH_SAMPLES = 20_000  # after so many in vain, the grid gets no benefit of the doubt
# Where a room's scan misses the floor, its ceiling can pass for ground. A tube that is deeper under
# the ground than this is in no room.
_ROOM_HEIGHT_M = 2.5
_NARROWING_SHARE = 0.85  # of the least radius, which fitting may leave


class Planned(NamedTuple):
    tube: Tube
    samples: int
    nodes: int
    first_s: float  # until the tree first reached the goal
    total_s: float


def rules_of(settings: TubeSettings) -> Rules:
    # Spheres of the least radius alone could not overlap widely enough.
    most_m = max(settings.max_radius_m, 1.5 * settings.min_radius_m)
    return Rules(settings.min_radius_m, most_m, settings.opening_weight)


def plan_tube(
    space: Space,
    start_m: Vector,
    goal_m: Vector,
    settings: TubeSettings,
    samples: int,
    budget_s: float,
    seed: int = 0,
) -> Planned:
    """Sample until there is a way and `samples` are drawn, or until the time is up."""
    warm_up()
    rules, began_s, rng = rules_of(settings), time.perf_counter(), np.random.default_rng(seed)
    require_free(space, rules, "start", start_m)
    require_free(space, rules, "goal", goal_m)
    if math.dist(start_m, goal_m) < rules.min_radius_m:
        raise PlanError("the start and the goal are the same place")
    tree, drawn, first_s = Tree(space, rules, start_m, _MOST_NODES), 0, math.inf
    while time.perf_counter() - began_s < budget_s and not tree.full:
        tree.grow(draw(rng, space.low_m, space.high_m, goal_m, _BATCH))
        drawn += _BATCH
        if math.isinf(first_s) and math.isfinite(tree.branch_to(goal_m)[1]):
            first_s = time.perf_counter() - began_s
        if math.isfinite(first_s) and drawn >= samples:
            break
    if math.isinf(first_s):
        raise PlanError(_why_no_way(space, rules, start_m, goal_m, drawn, budget_s))
    tube = fit_tube(space, rules, tree.branch_to(goal_m)[0])
    if tube.radius_m.min() < _NARROWING_SHARE * rules.min_radius_m:
        at = place(tube.points_m[tube.radius_m.argmin()])
        raise PlanError(f"no gap is wide enough: the best tube narrows too far at {at}")
    return Planned(tube, drawn, tree.count, first_s, time.perf_counter() - began_s)


def plan_over_ground(
    space: Space, plan: Callable[[Space], Planned]
) -> tuple[Planned, tuple[str, ...]]:
    """A tube that keeps above the ground, and if it can above any surface with no ground scanned
    beneath it. If it cannot, there is a warning.

    Between sparse points the ground is only a guess, so it is not brought in without need.
    """
    planned, (ground, lowest) = plan(space), surfaces(space.points_m)
    touches = (_heights_m(planned.tube, ground) < planned.tube.radius_m).any()
    under = _heights_m(planned.tube, lowest).min() < 0
    if under:
        with contextlib.suppress(PlanError):
            return plan(space._replace(ground=lowest)), ()
    if touches:
        try:
            planned = plan(space._replace(ground=ground))
        except PlanError:
            if (above_m := _heights_m(planned.tube, ground)).min() < -_ROOM_HEIGHT_M:
                raise
            at = place(planned.tube.points_m[np.argmin(above_m - planned.tube.radius_m)])
            how = "passes under" if above_m.min() < 0 else "touches"
            return planned, (f"near {at} the tube {how} what may be the ground; check it there",)
    if (above_m := _heights_m(planned.tube, lowest)).min() >= 0:
        return planned, ()
    return planned, (
        f"near {place(planned.tube.points_m[above_m.argmin()])} the tube passes under points with "
        "nothing scanned beneath them; check that they are a roof, and not the ground",
    )


def _heights_m(tube: Tube, ground: Ground) -> Floats:
    return np.array([height_above(ground, (x, y, z))[0] for x, y, z in tube.points_m.tolist()])


def draw(
    rng: np.random.Generator, low_m: Vector, high_m: Vector, goal_m: Vector, count: int
) -> Floats:
    samples_m = rng.uniform(low_m, high_m, (count, 3))
    samples_m[:: round(1 / _GOAL_SHARE)] = goal_m
    return samples_m


def require_free(space: Space, rules: Rules, name: str, at_m: Vector) -> None:
    inside_m = min(*np.subtract(at_m, space.low_m), *np.subtract(space.high_m, at_m))
    if not (np.isfinite(at_m).all() and inside_m >= rules.min_radius_m):
        raise PlanError(
            f"the {name} {place(at_m)} is out of bounds: it must lie {rules.min_radius_m:g} m "
            f"inside the box from {place(space.low_m)} to {place(space.high_m)}"
        )
    if (above_m := height_above(space.ground, at_m)[0]) < 0:
        raise PlanError(
            f"the {name} {place(at_m)} is {-above_m:.1f} m under the scanned ground; "
            "if that surface is a roof, give --no-ground"
        )
    free_m = float(clearances(space, np.array([at_m], dtype=float), rules.max_radius_m)[0])
    if free_m < rules.min_radius_m:
        raise PlanError(
            f"the {name} {place(at_m)} is blocked: an obstacle is {free_m + space.margin_m:.2f} m "
            f"from it, and {rules.min_radius_m + space.margin_m:.2f} m are needed"
        )


def _why_no_way(
    space: Space, rules: Rules, start_m: Vector, goal_m: Vector, drawn: int, budget_s: float
) -> str:
    """A search cannot tell a closed wall from bad luck, but flooding a grid can."""
    size_m = np.subtract(space.high_m, space.low_m)
    side_m = (size_m.prod() / _GRID_CELLS) ** (1 / 3)
    while np.ceil(size_m / side_m).prod() > 1.2 * _GRID_CELLS:
        side_m *= 1.1
    counts = np.ceil(size_m / side_m).astype(int)
    cell_m = size_m / counts
    centres_m = space.low_m + (np.indices(counts.tolist()).reshape(3, -1).T + 0.5) * cell_m
    free_m = clearances(space, np.ascontiguousarray(centres_m), rules.min_radius_m).reshape(counts)
    ends = np.minimum(
        (np.subtract([start_m, goal_m], space.low_m) / cell_m).astype(int), counts - 1
    )
    # Allowing for the cells' size makes it a proof. After a thorough search none is needed.
    slack_m = 0.5 * float(np.linalg.norm(cell_m)) * (drawn < _THOROUGH_SAMPLES)
    passable = free_m >= rules.min_radius_m - slack_m
    passable[tuple(ends.T)] = True
    first, last = label(passable)[0][tuple(ends.T)]
    if first != last:
        width_m = 2 * (rules.min_radius_m + space.margin_m)
        return (
            f"no gap is wide enough within the bounds, from {place(space.low_m)} to "
            f"{place(space.high_m)}: the vehicle and its tube need {width_m:.2f} m; if there is "
            "room beyond them, to go round or over, widen --bounds or --height"
        )
    return f"out of time: no tube in {budget_s:g} s and {drawn:,} samples, though there may be one"


@cache
def warm_up() -> None:
    """Compile now, and not on anyone's clock."""
    space = make_space(np.array([[2.0, 1.2, 0.0]]), (-2, -2, -2), (6, 2, 2), 0.1)
    tree = Tree(space, rules := Rules(0.3, 2.0, 1.0), (0.0, 0.0, 0.0), 8)
    tree.grow(np.array([[4.0, 0.0, 0.0]] * 4))
    fit_tube(space, rules, tree.branch_to((4.0, 0.0, 0.0))[0])
