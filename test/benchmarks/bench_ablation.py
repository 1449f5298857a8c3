"""what the energy and identification each add, on the first 150 cases of the safety benchmark"""

from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from multiprocessing import Pool
from unittest import mock

import numpy as np

from benchmarks import bench_safety
from benchmarks.timing import verdict
from vip_core.learning import laws

SEEDS = bench_safety.SEEDS[:150]


@contextmanager
def energy_hidden():
    """The law sees no error. The filter and the remembered force remain."""
    update_memory = laws.update_memory

    def blind(route, memory, passage, *rest):
        none_m = np.zeros_like(passage.error_m)
        return update_memory(
            route, memory, replace(passage, error_m=none_m, judged_m=none_m), *rest
        )

    with mock.patch.object(laws, "update_memory", blind):
        yield {}


# Each is a context that gives the learner's settings.
VARIANTS = {
    "default": partial(nullcontext, {}),
    "energy only": partial(nullcontext, {"identify": False}),
    "identification only": energy_hidden,
}


def outcome(variant, seed):
    with VARIANTS[variant]() as settings:
        return bench_safety.outcome(seed, **settings)


def main():
    outcome("default", 0)  # compiled once, before the workers are forked
    failed = {}
    for variant in VARIANTS:
        with Pool() as pool:
            outcomes = pool.map(partial(outcome, variant), SEEDS, 10)
        failed[variant] = sum(bool(each.failure) for each in outcomes)
        print(f"{variant}: {failed[variant]} cases left the tube or were stopped")
        plain = [each.lap_10 for each in outcomes if not each.conditions]
        bench_safety.print_spread("  peak error over the radius", [e.peak_share for e in outcomes])
        bench_safety.print_spread("  lap 10 over the optimum, with no condition", plain)
    return [verdict(f"{each}: failed cases", failed[each], 0) for each in list(VARIANTS)[:2]]
