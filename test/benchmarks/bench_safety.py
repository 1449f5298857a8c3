"""3,000 random vehicles, routes and field conditions, 24 laps each, in the live flight logic"""

from functools import partial
from multiprocessing import Pool
from typing import NamedTuple

import numpy as np

from benchmarks.timing import verdict
from support.random_flights import (
    fly_in_conditions,
    in_real_air,
    random_case,
    random_conditions,
    yardstick_s,
)

# The defaults were tuned on lower seeds, so these are a fair trial.
SEEDS, LAPS = range(430_000, 433_000), 24


class Outcome(NamedTuple):
    conditions: list
    failure: str
    stale: bool  # whether it was stopped because samples were lost for the whole timeout
    peak_share: float
    lap_1: float  # over the optimum of the vehicle without its conditions
    lap_10: float


def outcome(seed, laps=LAPS, **settings):
    case = random_case(seed)
    conditions, names = in_real_air(case, *random_conditions(case, seed), seed)
    flight = fly_in_conditions(case, conditions, seed, laps, **settings)
    failure = "; ".join(flight.exits) or ("truly outside" if flight.peak_share > 1 else "")
    if failure:
        failure += f"; laps outside: {[lap.number for lap in flight.results if lap.left_tube]}"
    times_s = [lap.time_s for lap in flight.results] + [np.inf] * 10
    return Outcome(
        *(names, failure, flight.stops != flight.exits, flight.peak_share),
        *np.divide(times_s[0:10:9], yardstick_s(case)),
    )


def print_spread(name, values):
    spread = np.percentile(values, [10, 50, 90, 99, 100])
    text = "10 % {:.2f}, median {:.2f}, 90 % {:.2f}, 99 % {:.2f}, worst {:.2f}".format(*spread)
    print(f"{name} ({len(values)} cases): {text}")


def main(seeds=SEEDS, **settings):
    outcome(0, **settings)  # compiled once, before the workers are forked
    with Pool() as pool:
        outcomes = pool.map(partial(outcome, **settings), seeds, 10)
    plain = [each for each in outcomes if not each.conditions]
    print_spread("true peak error over the radius", [each.peak_share for each in outcomes])
    print_spread("lap 1 over the optimum, with no condition", [each.lap_1 for each in plain])
    if tenth := [each.lap_10 for each in plain if np.isfinite(each.lap_10)]:
        print_spread("lap 10 over the optimum, with no condition", tenth)
    for seed, each in zip(seeds, outcomes, strict=True):
        if each.failure:
            print(f"failed: seed {seed}, {each.conditions}, {each.peak_share:.2f}: {each.failure}")
    print(f"stopped for lost odometry: {sum(each.stale for each in outcomes)} cases")
    failed = sum(bool(each.failure) for each in outcomes)
    return [verdict("cases that left the tube", failed, 0)]
