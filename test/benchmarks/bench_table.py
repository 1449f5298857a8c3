"""the paper's table: VIP, MPCC and the polynomial in 230 x 200 x 30 m, at 10 m/s"""

from functools import partial
from itertools import product
from multiprocessing import Pool

import numpy as np

from benchmarks.peers import min_snap, mpcc, trial
from benchmarks.timing import quickest_s, verdict
from vip_core import Route, plan_profile
from vip_core.planning.obstacles import make_space
from vip_core.planning.planner import plan_tube
from vip_core.settings import TubeSettings
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.sim.forest import random_forest

VEHICLES, TREES, SEEDS = ("paper", "px4"), (60, 80, 100), range(3)


def measured(vehicle, trees, seed):
    """Rows for MPCC, the polynomial and VIP: traversal time, peak error, planning time."""
    forest, airframe = random_forest("large", seed, trees), AIRFRAMES[vehicle]
    space = make_space(forest.points_m(), *forest.box_m, 0.3)
    tube = plan_tube(
        space, forest.start_m, forest.goal_m, TubeSettings(0.3, 2.0, 12.0), 6000, 60, seed
    )
    route, model, limits = (
        Route.from_points(*tube.tube),
        model_of(airframe),
        trial.limits_for(airframe, 10.0),
    )
    plan = partial(plan_profile, route, model, **trial.settings_for(limits))
    ours = trial.fly_lap(plan().start_lap(), airframe, limits)
    contoured, controller = mpcc.tuned(route, airframe, model, limits, ours.error_m)
    smooth, spacing_m = min_snap.tuned(route, airframe, model, limits, ours.error_m)
    if controller.failures:
        print(f"{vehicle}, {trees} trees, seed {seed}: MPCC failed {controller.failures} solves")
    return [
        (*contoured[:2], np.median(controller.solve_times_s)),
        (*smooth[:2], quickest_s(partial(min_snap.trajectory, route, model, limits, spacing_m))),
        (*ours[:2], quickest_s(plan)),
    ]


def main():
    with Pool() as pool:
        rows = pool.starmap(measured, product(VEHICLES, TREES, SEEDS), 1)
    means = np.reshape(rows, (len(VEHICLES), len(TREES), len(SEEDS), 3, 3)).mean(axis=2)
    met = []
    for vehicle, table in zip(VEHICLES, means, strict=True):
        print(f"{vehicle} vehicle; each is time, peak error and planning time")
        for trees, row in zip(TREES, table, strict=True):
            cells = (f"{t:5.2f} s {error:4.2f} m {1e3 * cost:5.2f} ms" for t, error, cost in row)
            print("  {:3} trees: MPCC {}; polynomial {}; VIP {}".format(trees, *cells))
        over = 100 * (table[:, 2:, 0] / table[:, :2, 0] - 1).max(axis=0)
        met.append(verdict(f"{vehicle}: time over MPCC's", over[0], 1.4, " %"))
        met.append(verdict(f"{vehicle}: time over the polynomial's", over[1], 0, " %"))
    return met
