"""one learning update, and one model-in-the-loop plan, against the number of grid points"""

from functools import partial

import numpy as np

from benchmarks.timing import best_time_s, peak_bytes, quickest_s, verdict
from support.flying import PX4
from vip_core import Learner, Route, plan_profile
from vip_core.sim.model import model_of
from vip_core.sim.rollout import fly_lap, learn_laps
from vip_core.sim.vehicle import Vehicle


def winding_route(points):
    east_m = np.arange(0, points / 8 / 1.09, 0.5)
    return Route.from_points(np.c_[east_m, 3 * np.sin(east_m / 5)])


def flown_lap(route, law):
    learner = Learner(route, law=law)
    list(learn_laps(learner, PX4, 1))
    fly_lap(lap := learner.start_lap(), Vehicle(PX4, route.points_m[0]))
    return learner, lap


def cost(route, law):
    """Time and memory."""
    if law == "plan":
        plan = partial(plan_profile, route, model_of(PX4))
        return quickest_s(plan), peak_bytes(plan)
    prepare = partial(flown_lap, route, law)
    time_s = best_time_s(prepare, lambda pair: pair[0].finish_lap(pair[1]), 3)
    learner, lap = prepare()
    return time_s, peak_bytes(partial(learner.finish_lap, lap))


def main():
    met = []
    for law in ("guarded", "paper", "plan"):
        rows = []
        for points in (100, 1000, 10_000, 100_000):
            rows.append(cost(route := winding_route(points), law))
            time_s = rows[-1][0]
            count = len(route.radius_m)
            print(f"{law:8}{count:8} points {1e3 * time_s:9.2f} ms {rows[-1][1] / 1e6:8.2f} MB")
        growth = (np.array(rows[1:]) / rows[:-1]).max(axis=0)
        met.append(verdict(f"{law}: worst growth of time per tenfold", growth[0], 12))
        met.append(verdict(f"{law}: worst growth of memory per tenfold", growth[1], 12))
    return met
