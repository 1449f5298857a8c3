"""Measuring and printing, for all benchmarks."""

import time
import tracemalloc


def best_time_s(prepare, work, repeats=5):
    """The quickest of several runs of `work(prepare())`; preparation is not timed."""
    times_s = []
    for _ in range(repeats):
        subject = prepare()
        began_s = time.perf_counter()
        work(subject)
        times_s.append(time.perf_counter() - began_s)
    return min(times_s)


def best_in_turns_s(timers, rounds):
    """Each timer's best. They take turns, since a shared machine's speed drifts twofold."""
    return [
        min(each)
        for each in zip(*([timer() for timer in timers] for _ in range(rounds)), strict=True)
    ]


def quickest_s(work):
    return best_time_s(lambda: None, lambda _: work(), 30)


def peak_bytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def verdict(what, value, most, unit=""):
    met = value <= most
    print(f"{what}: {value:.3g}{unit} (target {most:g}{unit}: {'met' if met else 'MISSED'})")
    return met
