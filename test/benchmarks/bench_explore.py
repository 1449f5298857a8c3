"""50 unknown forests at 5 m/s, and 10 flights of 150 m at 10 m/s"""

from multiprocessing import Pool

import numpy as np

from benchmarks.timing import verdict
from support.exploring import BODY_M, explore
from vip_core.sim.forest import random_forest

FIRST_SEED = 100_000  # the defaults were tuned on lower seeds


def outcome(kind, seed, max_speed_m_s, range_m):
    forest = random_forest(kind, seed)
    flight = explore(forest, max_speed_m_s, seed, sensor_range_m=range_m)
    if flight.state != "arrived":
        print(f"seed {seed}: {flight.state}: {flight.reason}")
    direct_m_s = np.linalg.norm(flight.path_m[-1] - forest.start_m) / flight.time_s
    return flight.state == "arrived", flight.clearance_m, flight.speed_m_s, direct_m_s


def main():
    met = []
    for kind, count, *figures in (("small", 50, 5.0, 15.0), ("long", 10, 10.0, 20.0)):
        with Pool() as pool:
            cases = [(kind, FIRST_SEED + seed, *figures) for seed in range(count)]
            arrived, clearance_m, speed_m_s, direct_m_s = np.transpose(
                pool.starmap(outcome, cases, 1)
            )
        print(
            f"{kind}: nearest trunk {clearance_m.min():.2f} m; mean {speed_m_s.mean():.2f} m/s "
            f"along the path, {direct_m_s.mean():.2f} m/s towards the goal"
        )
        met.append(verdict(f"{kind}: collisions", (clearance_m <= BODY_M).sum(), 0))
        met.append(
            verdict(f"{kind}: flights that did not arrive", count - arrived.sum(), count // 50)
        )
        met.append(verdict(f"{kind}: the paper's 2.98 m/s over ours", 2.98 / speed_m_s.mean(), 1))
    return met
