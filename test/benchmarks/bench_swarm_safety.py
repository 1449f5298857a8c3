"""150 random swarms, vehicles and tubes, 7 laps each"""

from multiprocessing import Pool

import numpy as np

from benchmarks.timing import verdict
from support.random_swarms import fly_swarm_laps, random_swarm

# The defaults were tuned on lower seeds, so these are a fair trial.
SEEDS = range(100_000, 100_150)


def outcome(seed):
    learner, airframe, step_s = random_swarm(seed)
    laps, referee = fly_swarm_laps(learner, airframe, 7, seed, step_s)
    unfinished = sum(lap.status != "complete" for lap in laps)
    return referee.saw_contact(), unfinished, referee.apart_m, referee.wall_m


def main():
    with Pool() as pool:
        contacts, unfinished, *distances_m = np.transpose(pool.map(outcome, SEEDS, 2))
    for name, values in zip(("between robots", "to the wall"), distances_m, strict=True):
        spread = np.percentile(values, [0, 5, 50])
        print("{}: smallest {:.2f} m, 5 % {:.2f} m, median {:.2f} m".format(name, *spread))
    for seed in np.array(SEEDS)[contacts + unfinished > 0]:
        print(f"failed: seed {seed}")
    return [
        verdict("cases with a contact", contacts.sum(), 0),
        verdict("laps not completed", unfinished.sum(), 0),
    ]
