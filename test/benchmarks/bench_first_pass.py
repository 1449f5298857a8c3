"""the safety benchmark's cases, on a prior, and on another vehicle's prior"""

from functools import partial
from multiprocessing import Pool

import numpy as np

from benchmarks.bench_safety import print_spread
from benchmarks.timing import verdict
from support.random_flights import (
    FIRST_PASSES,
    fly_first_pass,
    random_case,
    random_conditions,
    yardstick_s,
)

SEEDS = range(510_000, 510_600)  # the defaults were tuned on lower ones


def outcome(kind, seed):
    case = random_case(seed)
    conditions, names = random_conditions(case, seed)
    flight = fly_first_pass(case, conditions, seed, kind)
    failure = "; ".join(flight.exits) or ("truly outside" if flight.peak_share > 1 else "")
    return names, failure, flight.peak_share, flight.results[0].time_s / yardstick_s(case)


def main():
    outcome(FIRST_PASSES[0], 0)  # compiled once, before the workers are forked
    met = []
    for kind in FIRST_PASSES:
        with Pool() as pool:
            names, failures, peaks, ratios = zip(
                *pool.map(partial(outcome, kind), SEEDS, 5), strict=True
            )
        plain = np.array(
            [not (each or failure) for each, failure in zip(names, failures, strict=True)]
        )
        print_spread(f"{kind}: true peak error over the radius", peaks)
        print_spread(f"{kind}: lap 1 over the optimum, with no condition", np.array(ratios)[plain])
        for row in zip(SEEDS, names, peaks, failures, strict=True):
            if row[-1]:
                print("failed: seed {}, {}, {:.2f}: {}".format(*row))
        met.append(verdict(f"{kind}: cases that left the tube", sum(map(bool, failures)), 0))
    return met
