"""one learning update, and one model-in-the-loop plan, against the number of grid points"""

from functools import partial

import numpy as np

from benchmarks.timing import best_in_turns_s, best_time_s, peak_bytes, verdict
from support.flying import PX4
from vip_core import Learner, Route, plan_profile
from vip_core.sim.airframes import model_of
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


def timer_and_memory(route, law):
    if law == "plan":
        plan = partial(plan_profile, route, model_of(PX4))
        plan()  # loading compiled code is not its memory
        return partial(best_time_s, lambda: None, lambda _: plan(), 30), peak_bytes(plan)
    prepare = partial(flown_lap, route, law)
    learner, lap = prepare()
    timer = partial(best_time_s, prepare, lambda pair: pair[0].finish_lap(pair[1]), 1)
    return timer, peak_bytes(partial(learner.finish_lap, lap))


def main():
    met, routes = [], [winding_route(points) for points in (100, 1000, 10_000, 100_000)]
    for law in ("guarded", "paper", "plan"):
        timers, sizes = zip(*(timer_and_memory(route, law) for route in routes), strict=True)
        rows = list(zip(best_in_turns_s(timers, 5), sizes, strict=True))
        for route, (time_s, size) in zip(routes, rows, strict=True):
            count = len(route.radius_m)
            print(f"{law:8}{count:8} points {1e3 * time_s:9.2f} ms {size / 1e6:8.2f} MB")
        growth = (np.array(rows[1:]) / rows[:-1]).max(axis=0)
        met.append(verdict(f"{law}: worst growth of time per tenfold", growth[0], 12))
        met.append(verdict(f"{law}: worst growth of memory per tenfold", growth[1], 12))
    return met
