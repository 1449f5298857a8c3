"""1,000 random swarms on a network that loses, delays and reorders packets, and is cut"""

import gc
from multiprocessing import Pool

import numpy as np

from benchmarks.timing import verdict
from support.random_cuts import random_cut_flight, stopped_for_a_reason
from vip_core.swarm.learner import warm_up

# The rules were worked out on lower seeds. Faults that these showed were mended, though.
SEEDS = range(100_000, 101_000)


def outcome(seed):
    bench = random_cut_flight(seed)
    return bench.referee.saw_contact(), not stopped_for_a_reason(bench), bench.referee.apart_m


def main():
    warm_up()
    gc.freeze()  # or the collector walks through all of Numba again and again
    with Pool() as pool:
        contacts, unexplained, apart_m = np.transpose(pool.map(outcome, SEEDS, 2))
    print(f"the closest two robots came was {apart_m.min():.2f} m")
    for seed in np.array(SEEDS)[contacts + unexplained > 0]:
        print(f"failed: seed {seed}")
    return [
        verdict("flights with a contact", contacts.sum(), 0),
        verdict("stops with no reason", unexplained.sum(), 0),
    ]
