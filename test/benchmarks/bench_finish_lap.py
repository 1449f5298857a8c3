"""the whole of `Learner.finish_lap` beside toppra, on the same route and grid"""

from functools import partial

import numpy as np

from benchmarks.peers import topp, trial
from benchmarks.timing import best_in_turns_s, best_time_s, verdict
from support.flying import PX4
from vip_core import Learner, Route
from vip_core.sim.rollout import fly_lap
from vip_core.sim.vehicle import Vehicle

POINTS = (100, 800, 10_000)
FIRST_LAPS = 6
LAPS = 10  # the first five or so speed up; the last stands for all later ones
ROUNDS = 25  # on a busy machine, the best of fewer still varies by a tenth


def winding_route(points):
    """The slalom of `bench_update`, cut to give exactly so many grid points."""
    end_m = points / 8
    for _ in range(10):
        east_m = np.linspace(0, end_m, points // 4)
        route = Route.from_points(np.c_[east_m, 3 * np.sin(east_m / 5)])
        if len(route.radius_m) == points:
            return route
        end_m *= points / len(route.radius_m)
    raise AssertionError(f"{len(route.radius_m)} points, not {points}")


def flown_lap(learner):
    lap = learner.start_lap()
    fly_lap(lap, Vehicle(PX4, learner.route.points_m[0], learner.laps))
    return lap


def update_timers(route):
    """One for each lap. Every run has a learner and a lap of its own, so none reuses a result."""

    def prepare(history, laps):
        learner = Learner(route)
        learner.restore(history, laps)
        return learner, flown_lap(learner)

    learner, timers = Learner(route), []
    for _ in range(LAPS):
        as_now = partial(prepare, learner.history, learner.laps)
        timers.append(partial(best_time_s, as_now, lambda pair: pair[0].finish_lap(pair[1]), 1))
        learner.finish_lap(flown_lap(learner))
    return timers


def main():
    met, limits = [], trial.limits_for(PX4, 10.0)
    for route in map(winding_route, POINTS):
        problem = partial(topp.problem, route, limits, PX4.horizontal_m_s2)
        peer = partial(best_time_s, problem, lambda given: topp.solve(*given), 2)
        topp_s, *laps_s = best_in_turns_s([peer, *update_timers(route)], ROUNDS)
        laps_ms = " ".join(f"{1e3 * lap_s:.2f}" for lap_s in laps_s)
        print(f"{len(route.radius_m)} points: toppra {1e3 * topp_s:.2f} ms; laps {laps_ms} ms")
        met.append(verdict("  a settled lap over toppra", laps_s[-1] / topp_s, 1))
        met.append(verdict("  the worst first lap over it", max(laps_s[:FIRST_LAPS]) / topp_s, 1))
    return met
