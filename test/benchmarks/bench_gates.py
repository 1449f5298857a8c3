"""a racer through seven gates, and three vehicles on 20 random tracks, with a free line"""

from itertools import product
from multiprocessing import Pool
from types import SimpleNamespace

import numpy as np

from benchmarks.timing import verdict
from support.following import multicopter
from support.places import shared
from support.tracks import random_track
from vip_core import Learner
from vip_core.io.routes import read_route
from vip_core.report.gates import Gates
from vip_core.runs.models import read_model
from vip_core.settings import RouteOptions
from vip_core.sim.airframes import airframe_of
from vip_core.sim.rollout import learn_laps

SEEDS, LAPS = range(100, 120), 12


def raced(route, vehicle, line="free", prior=None):
    """The lap times, and the least clearance in a gate."""
    if vehicle == "racer.json":
        model = read_model(shared("data/cases/racer.json"))
        most = {"max_acceleration_m_s2": model.max_acceleration_m_s2}
        learner = Learner(route, 30.0, line=line, prior=prior and model, **most)
        laps = list(learn_laps(learner, airframe_of(model), LAPS))
    else:
        bodies, course = multicopter(), SimpleNamespace(route=route, closed=True)
        craft, course.errors = getattr(bodies, vehicle), lambda path_m: np.zeros(len(path_m))
        learner = bodies.learner_for(course, craft, line=line, max_speed_m_s=craft.xy_max)
        laps = [each.result for each in bodies.fly(learner, course, craft, LAPS)]
    gates = Gates.of(route)
    least_m = min(np.nanmin(gates.clearance_m(route, lap.trace)) for lap in laps)
    return [lap.time_s for lap in laps], least_m, any(lap.left_tube for lap in laps)


def on_a_random_track(seed, vehicle):
    (free_s, *safety), (centre_s, *_) = (
        raced(random_track(seed), vehicle, line) for line in ("free", "centre")
    )
    return free_s[-1] / centre_s[-1], *safety


def main():
    seven = read_route(shared("data/cases/seven_gates.csv")).route(RouteOptions())
    for line, prior in ("centre", None), ("free", True), ("free", None):
        times_s, least_m, _ = raced(seven, "racer.json", line, prior)
        laps = " ".join(f"{each:.2f}" for each in times_s)
        print(f"{line} line, {'its own' if prior else 'no'} prior: {laps} s; {least_m:.2f} m clear")
    met = [verdict("seven gates, lap 12, in s", times_s[-1], 8.0)]
    for vehicle in ("racer.json", "RACER", "QUAD"):
        with Pool() as pool:
            ratios, least_m, left = np.transpose(
                pool.starmap(on_a_random_track, product(SEEDS, [vehicle]))
            )
        spread = f"median {np.median(ratios):.2f}, worst {ratios.max():.2f}"
        print(f"{vehicle}: lap 12 over the centre line's: {spread}; {least_m.min():.2f} m clear")
        met.append(verdict(f"{vehicle}: tracks with a miss", np.sum((least_m < 0) | (left > 0)), 0))
    return met
