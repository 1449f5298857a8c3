"""1,000 random vehicles, routes and winds, 10 laps each"""

from multiprocessing import Pool

import numpy as np

from benchmarks.timing import verdict
from support.random_flights import fly_case, peak_share, random_case, yardstick_s

# The defaults were tuned on lower seeds, so these are a fair trial.
SEEDS = range(100_000, 101_000)


def outcome(seed):
    case = random_case(seed)
    laps = fly_case(case, seed)
    failed = sum(lap.left_tube or lap.status != "complete" for lap in laps)
    peak = max(peak_share(case.route, lap) for lap in laps)
    return failed, peak, laps[5].time_s / yardstick_s(case)


def main():
    with Pool() as pool:
        failed, peaks, ratios = np.transpose(pool.map(outcome, SEEDS, 10))
    for name, values in (("peak error over radius", peaks), ("lap 6 over the optimum", ratios)):
        spread = np.percentile(values, [10, 50, 90, 99, 100])
        print(
            name
            + ": 10 % {:.2f}, median {:.2f}, 90 % {:.2f}, 99 % {:.2f}, worst {:.2f}".format(*spread)
        )
    for seed in np.array(SEEDS)[failed > 0]:
        print(f"failed: seed {seed}")
    return [verdict("laps outside the tube or incomplete", failed.sum(), 0)]
