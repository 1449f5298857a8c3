"""Measuring and printing, for all benchmarks."""

import time
import tracemalloc

import numpy as np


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


class Timed:
    """Calls `work`, and keeps the CPU time of each call."""

    def __init__(self, work):
        self.work, self.times_s = work, []

    def __call__(self, *arguments, **options):
        began_s = time.process_time()
        result = self.work(*arguments, **options)
        self.times_s.append(time.process_time() - began_s)
        return result

    def repeated(self, rounds):
        """For `in_turns`. The first call is not kept, since it may compile."""
        result = self.work()
        for _ in range(rounds):
            yield
            result = self()
        return result


def in_turns(generators):
    """Advance each generator in turn until all have ended. Returns what they return."""
    results = {}
    while len(results) < len(generators):
        for index in [each for each in range(len(generators)) if each not in results]:
            try:
                next(generators[index])
            except StopIteration as end:
                results[index] = end.value
    return [results[index] for index in range(len(generators))]


def spread_ms(times_s):
    """The median, and the 95th percentile in brackets."""
    median, tail = (
        np.format_float_positional(each, 3, fractional=False, trim="-")
        for each in 1e3 * np.percentile(times_s, (50, 95))
    )
    return f"{median} ({tail})"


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
