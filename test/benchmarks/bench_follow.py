"""paths that are replanned at 1, 3 and 10 Hz on rigid bodies, and 300 random planners"""

from itertools import product
from multiprocessing import Pool

import numpy as np

from benchmarks.timing import verdict
from support.following import COURSES, RATES_HZ, replanned
from support.random_paths import swapped_at_random

SEEDS = range(200_000, 200_300)  # the defaults were tuned on lower seeds
PLANNERS = (("behind", 0.25), ("vehicle", 0.25), ("vehicle", 0), ("beside", 0.5), ("ahead", 0))


def main():
    met = []
    with Pool() as pool:
        for name, rate_hz in product(("QUAD", "HEXA", "RACER"), RATES_HZ):
            cases = [
                (name, course, *planner, rate_hz) for course, planner in product(COURSES, PLANNERS)
            ]
            ratios, errors_m = np.transpose(pool.starmap(replanned, cases))
            print(
                f"{name}, {rate_hz} Hz: median {np.median(ratios):.2f}, {errors_m.max():.2f} m out"
            )
            met.append(
                verdict(f"{name}, {rate_hz} Hz: over the whole path's time", ratios.max(), 1.15)
            )
        outcomes = pool.map(swapped_at_random, SEEDS, 5)
    spread = np.percentile([each.peak_radii for each in outcomes], [50, 99, 100])
    print(
        "radii from a path that was taken: median {:.2f}, 99 % {:.2f}, worst {:.2f}".format(*spread)
    )
    print(f"{sum(each.taken for each in outcomes)} paths were taken")
    failed = [
        (seed, each)
        for seed, each in zip(SEEDS, outcomes, strict=True)
        if each.peak_radii >= 1 or each.stop_reason or not each.arrived
    ]
    print(*failed, sep="\n")
    return [*met, verdict("flights that left their paths or did not go on", len(failed), 0)]
