"""one call of Lap.step, on a short and on a long route, and on a first pass"""

import time

import numpy as np

from benchmarks.bench_update import winding_route
from benchmarks.timing import verdict
from support.flying import PX4, trained
from vip_core import Learner
from vip_core.sim.vehicle import Vehicle


def step_times_s(route, learner=None):
    lap, vehicle = (learner or trained(route, 4)[0]).start_lap(), Vehicle(PX4, route.points_m[0])
    times_s = []
    while not lap.finished:
        position_m, velocity_m_s = map(np.array, vehicle.odometry())
        began_s = time.perf_counter()
        command = lap.step(vehicle.time_s, position_m, velocity_m_s)
        times_s.append(time.perf_counter() - began_s)
        vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
    return times_s


def first_pass_verdicts(points):
    """The flights repeat exactly, so each step's quickest of three leaves out the scheduler."""
    route, prior = winding_route(points), trained(winding_route(800), 6)[0].vehicle_model
    kinds = {"learning in flight": {}, "checking a prior": {"prior": prior}}
    plain_s, times_s = [], {name: [] for name in kinds}
    for _ in range(3):
        plain_s.append(step_times_s(route, Learner(route, learn_in_flight=False)))
        for name, options in kinds.items():
            times_s[name].append(step_times_s(route, Learner(route, **options)))
    met = []
    for name, each in times_s.items():
        quickest_s, label = np.min(each, axis=0), f"{name}, {points} points"
        ratio = np.median(quickest_s) / np.median(np.min(plain_s, axis=0))
        print(f"{label}: slowest step of any flight {1e3 * np.max(each):.2f} ms")
        met.append(verdict(f"{label}: median over a plain step's", ratio, 3))
        met.append(verdict(f"{label}: worst step", 1e3 * quickest_s.max(), 2, " ms"))
    return met


def main():
    medians_us = []
    for points in (1000, 100_000):
        median_us, tail_us = 1e6 * np.percentile(step_times_s(winding_route(points)), [50, 99])
        print(f"{points:7} points: median {median_us:.1f} µs, 99th percentile {tail_us:.1f} µs")
        medians_us.append(median_us)
    return [
        verdict("median step", max(medians_us), 50, " µs"),
        verdict("long route over short", medians_us[1] / medians_us[0], 1.3),
        *first_pass_verdicts(2000),
        *first_pass_verdicts(20_000),
    ]
