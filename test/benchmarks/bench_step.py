"""one call of Lap.step, on a short and on a long route"""

import time

import numpy as np

from benchmarks.bench_update import winding_route
from benchmarks.timing import verdict
from support.flying import PX4, trained
from vip_core.sim.vehicle import Vehicle


def step_times_s(route):
    lap, vehicle = trained(route, 4)[0].start_lap(), Vehicle(PX4, route.points_m[0])
    times_s = []
    while not lap.finished:
        position_m, velocity_m_s = map(np.array, vehicle.odometry())
        began_s = time.perf_counter()
        command = lap.step(vehicle.time_s, position_m, velocity_m_s)
        times_s.append(time.perf_counter() - began_s)
        vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
    return times_s


def main():
    medians_us = []
    for points in (1000, 100_000):
        median_us, tail_us = 1e6 * np.percentile(step_times_s(winding_route(points)), [50, 99])
        print(f"{points:7} points: median {median_us:.1f} µs, 99th percentile {tail_us:.1f} µs")
        medians_us.append(median_us)
    return [
        verdict("median step", max(medians_us), 50, " µs"),
        verdict("long route over short", medians_us[1] / medians_us[0], 1.3),
    ]
