"""Filters along time. A table has one contiguous row for each signal.

SciPy has most of them, but on a lap's samples it takes longer to set one up than these to run.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.compiled import numeric
from vip_core.lanes import LANES, lanes_at, put_lanes

STEP_S = 0.02  # several steps within the shortest lag that is fitted
SMOOTHING_S = 0.1  # quietens a differentiated estimate, and keeps a manoeuvre of half a second
_REACH = 4.0  # of a Gaussian, in widths; what lies beyond weighs 0.006 %


def steps(duration_s: float) -> int:
    return max(1, round(duration_s / STEP_S))


def rate_of_rows(rows: Floats) -> Floats:
    """By central differences, and one-sided at the ends."""
    rate = np.empty_like(rows)
    np.subtract(rows[:, 2:], rows[:, :-2], out=rate[:, 1:-1])
    rate[:, 0], rate[:, -1] = 2 * (rows[:, 1] - rows[:, 0]), 2 * (rows[:, -1] - rows[:, -2])
    rate *= 0.5 / STEP_S
    return rate


def smoothed_rows(rows: Floats, width_s: float = SMOOTHING_S) -> Floats:
    return blurred(rows, width_s / STEP_S, mirrored=True)


def blurred(rows: Floats, width: float, mirrored: bool) -> Floats:
    """By a Gaussian of `width` samples. Past its ends a row is mirrored, or else held."""
    weights, result = _gaussian(width), np.empty(rows.size + LANES)
    padded = np.zeros(rows.shape[1] + 2 * len(weights) + LANES)
    _convolve(np.ascontiguousarray(rows), weights, mirrored, padded, result)
    return result[: rows.size].reshape(rows.shape)


@lru_cache(maxsize=16)
def _gaussian(width: float) -> Floats:
    """Weights from the middle outward."""
    weights: Floats = np.exp(-0.5 * (np.arange(int(_REACH * width + 0.5) + 1) / width) ** 2)
    return weights / float(2 * weights.sum() - weights[0])


@numeric
def _convolve(
    rows: Floats, weights: Floats, mirrored: bool, padded: Floats, result: Floats
) -> None:
    """`padded` and `result` have room for the lanes that overhang a row's end."""
    count, reach = rows.shape[1], len(weights) - 1
    for row in range(len(rows)):
        inside = padded[reach:]
        for index in range(count):
            inside[index] = rows[row, index]
        for away in range(reach):
            # Outward, so that a short row is mirrored again and again.
            padded[reach - 1 - away] = inside[away * mirrored]
            inside[count + away] = padded[reach + count - 1 - away * mirrored]
        for start in range(0, count, LANES):
            middle = start + reach
            total = weights[0] * lanes_at(padded, middle)
            for away in range(1, reach + 1):
                pair = lanes_at(padded, middle - away) + lanes_at(padded, middle + away)
                total = total + weights[away] * pair
            put_lanes(result, row * count + start, total)


def low_passed_rows(rows: Floats, time_constant_s: float, delay_s: float = 0.0) -> Floats:
    """Through a delay and a first-order lag, starting from zero."""
    result = np.zeros(rows.shape)
    easing = STEP_S / (time_constant_s + STEP_S)
    _low_pass(np.ascontiguousarray(rows), easing, delay_s / STEP_S, result)
    return result


@numeric
def _low_pass(rows: Floats, easing: float, delay: float, result: Floats) -> None:
    whole = int(delay)
    new, old = easing * (1 + whole - delay), easing * (delay - whole)
    for row in range(len(rows)):
        value, given, filled = 0.0, rows[row], result[row, whole + 1 :]
        for index in range(len(filled)):
            filled[index] = value = (1 - easing) * value + (
                new * given[index + 1] + old * given[index]
            )


def taps_of(delays: Floats, easings: Floats) -> Floats:
    """What lags take in from a sample of each age, as (ages, lags). `delays` are in steps."""
    ages = np.arange(int(delays.max()) + 2.0)[:, None]
    taps: Floats = np.maximum(1 - np.abs(ages - delays), 0.0) * easings
    return taps


def widened(moments: Bools, span: int, lasting: int = 0) -> Bools:
    """True within a window of `span` steps about any of them, moved `lasting` steps later."""
    result, after = np.zeros(len(moments), np.bool_), span // 2 + lasting
    _widen(moments, span - 1 - after, after, result)
    if lasting and moments[:after].any():
        result[: after - moments.argmax()] = True  # from its mirror image before the start
    return result


@numeric
def _widen(moments: Bools, before: int, after: int, result: Bools) -> None:
    done = 0
    for index in range(len(moments)):
        if moments[index]:
            first, done = max(index - before, done), min(index + after + 1, len(moments))
            for each in range(first, done):
                result[each] = True


@numeric
def highest_held(values: Floats, span: int) -> float:
    """The highest level that `span` values in a row all reach, or zero."""
    level = 0.0
    for first in range(len(values) - span + 1):
        if values[first] > level:
            least = values[first]
            for index in range(first + 1, first + span):
                least = min(least, values[index])
            level = max(level, least)
    return level
