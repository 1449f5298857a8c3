"""the first tube in the small forest, and its openings beside OMPL's RRT*"""

import time

import numpy as np
from ompl import base, geometric, util

from benchmarks.timing import verdict
from vip_core.planning.fitting import evenly
from vip_core.planning.obstacles import make_space
from vip_core.planning.planner import plan_tube, warm_up
from vip_core.settings import TubeSettings
from vip_core.sim.forest import random_forest

SEEDS, BUDGET_S, SETTINGS = range(20), 0.5, TubeSettings()
NEEDED_M = SETTINGS.vehicle_radius_m + SETTINGS.min_radius_m


def rrt_star(forest):
    """It seeks the shortest path. Its check is a look-up in a table that is made off its clock."""
    cell_m, (low_m, high_m) = (
        0.05,
        np.add(forest.box_m, [[SETTINGS.min_radius_m], [-SETTINGS.min_radius_m]]),
    )
    cells = np.indices((801, 401, 1)).reshape(3, -1).T * cell_m + (0, 0, 9)
    free = (forest.distance_m(cells) >= NEEDED_M).reshape(801, 401).tolist()
    space, bounds = base.RealVectorStateSpace(3), base.RealVectorBounds(3)
    for axis in range(3):
        bounds.setLow(axis, low_m[axis])
        bounds.setHigh(axis, high_m[axis])
    space.setBounds(bounds)
    setup, ends = geometric.SimpleSetup(space), [space.allocState(), space.allocState()]
    setup.setStateValidityChecker(lambda at: free[int(at[0] * 20 + 0.5)][int(at[1] * 20 + 0.5)])
    setup.getSpaceInformation().setStateValidityCheckingResolution(0.2 / space.getMaximumExtent())
    for end, place_m in zip(ends, (forest.start_m, forest.goal_m), strict=True):
        end[0], end[1], end[2] = place_m
    setup.setStartAndGoalStates(*ends)
    setup.setPlanner(planner := geometric.RRTstar(setup.getSpaceInformation()))
    planner.setRange(3.0)
    setup.solve(BUDGET_S)
    if not setup.haveExactSolutionPath():
        return None
    return np.array([[at[0], at[1], at[2]] for at in setup.getSolutionPath().getStates()])


def opening(forest, path_m):
    """The least and the mean distance to a trunk, and the length."""
    fine_m = evenly(path_m, 0.05)
    distance_m = forest.distance_m(fine_m * (1, 1, 0) + (0, 0, 99))
    return (
        distance_m.min(),
        distance_m.mean(),
        np.linalg.norm(np.diff(fine_m, axis=0), axis=1).sum(),
    )


def main():
    util.setLogLevel(util.LogLevel.LOG_ERROR)
    warm_up()
    times_s, ours, theirs = [], [], []
    for seed in SEEDS:
        forest = random_forest("small", seed)
        points_m, began_s = forest.points_m(), time.perf_counter()
        space = make_space(points_m, *forest.box_m, SETTINGS.vehicle_radius_m)
        mapped_s, ends_m = time.perf_counter() - began_s, (forest.start_m, forest.goal_m)
        times_s.append((mapped_s, plan_tube(space, *ends_m, SETTINGS, 1, 9, seed).total_s))
        tube = plan_tube(space, *ends_m, SETTINGS, 10**9, BUDGET_S - mapped_s, seed).tube
        if (path_m := rrt_star(forest)) is not None:
            ours.append(opening(forest, tube.points_m))
            theirs.append(opening(forest, path_m))
    print(
        "indexing the map {:.1f} ms, the first tube {:.1f} ms".format(*1e3 * np.median(times_s, 0))
    )
    print(f"in {BUDGET_S} s, RRT* found a path in {len(theirs)} of {len(SEEDS)} forests; medians:")
    for name, rows in (("Tube-RRT*", ours), ("RRT*", theirs)):
        print(
            "{:10} narrowest {:.2f} m, mean {:.2f} m, length {:.1f} m".format(
                name, *np.median(rows, 0)
            )
        )
    return [
        verdict("map and first tube", 1e3 * np.median(np.sum(times_s, axis=1)), 50, " ms"),
        verdict(
            "RRT*'s narrowest opening over ours", np.median(theirs, 0)[0] / np.median(ours, 0)[0], 1
        ),
    ]
