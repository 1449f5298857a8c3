"""Turn a lap's energy into the factor by which each point may speed up or must slow down."""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.arrays import Floats, lengths_of, median_of
from vip_core.compiled import compilable, compiled
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route, resampled
from vip_core.laps.trace import Trace
from vip_core.vehicle.least_squares import residual_of

LOOK_AHEAD_S = 1.2  # the error peaks about this long after its cause, behind a usual lag
# Per lap. The first takes 2 m/s to 10 m/s in three laps; the second more than halves the error.
MOST_GROWTH, _MOST_SHRINKAGE = 1.9, 0.7
BAND_FLOOR = 0.85  # of the band's top; a narrower band would chase the scatter between laps
_ERROR_EXPONENT = 2.5  # error grows with between the square and the cube of speed
_SURELY_REPEATS = 0.5  # of the error, however much of it looks like noise
_EVENING_PER_S = 0.5  # the quickest change of the factor: under a gentle acceleration's worth
_NOISE_PEAK = 2.0  # a usual peak of the noise, over its median
_DELAYS_S = np.array([0.0, 0.4, 0.8, 1.2, 1.8])  # from a turn to its error, around `LOOK_AHEAD_S`


def noise_m(route: Route, trace: Trace) -> float:
    """The usual peak of the error that the route's turns do not explain.

    Error from lag follows the acceleration that the route demands, a little later. What is left
    is gusts and estimate drift, which slowing down would not cure.
    """
    stride = max(1, len(trace.time_s) // 2000)
    time_s, arc_m = trace.time_s[::stride], trace.arc_length_m[::stride]
    turn = np.array([along_route(route, arc_m, axis) for axis in route.curvature_per_m.T])
    demand_m_s2 = turn * trace.speed_m_s[::stride] ** 2
    earlier_s = (time_s - _DELAYS_S[:, None]).ravel()
    by_axis = resampled(demand_m_s2, time_s, earlier_s).reshape(3, len(_DELAYS_S), -1)
    table = np.empty((len(_DELAYS_S) + 1, 3, len(time_s)))
    table[:-1], table[-1] = by_axis.transpose(1, 0, 2), trace.offset_m[::stride].T
    return _NOISE_PEAK * median_of(lengths_of(residual_of(table).T))


def overload(error_m: Floats, band_top_m: Floats, noise_peak_m: float) -> Floats:
    """The repeating error over the room that the noise leaves it: 1 at the top of the band."""
    noise = np.minimum(noise_peak_m, 0.7 * band_top_m)
    ratio: Floats = np.maximum(
        (error_m - noise) / (band_top_m - noise), _SURELY_REPEATS * error_m / band_top_m
    )
    return ratio


@compilable
def speed_factor(error_ratio: Any) -> Any:
    """The multiplying counterpart of the paper's g, with a dead band just under 1."""
    aim = np.minimum(np.maximum(error_ratio, BAND_FLOOR), 1.0)
    factor = (aim / np.maximum(error_ratio, 1e-9)) ** (1 / _ERROR_EXPONENT)
    return np.minimum(np.maximum(factor, _MOST_SHRINKAGE), MOST_GROWTH)


def worst_ahead(route: Route, values: Floats, speed_m_s: Floats) -> Floats:
    """The highest of `values` within `LOOK_AHEAD_S`: error shows downstream of its cause."""
    values, clock_s = _on_clock(route, values, speed_m_s)
    return _one_lap(route, window_maximum(values, clock_s, LOOK_AHEAD_S))


def evened_out(route: Route, factor: Floats, speed_m_s: Floats) -> Floats:
    """Lower `factor` until it changes gently. A step in it would be a jolt in the next lap."""
    factor, clock_s = _on_clock(route, factor, speed_m_s)
    ramp = _EVENING_PER_S * clock_s
    rising = np.minimum.accumulate(factor - ramp) + ramp
    return _one_lap(route, np.minimum.accumulate((rising + ramp)[::-1])[::-1] - ramp)


def _on_clock(route: Route, values: Floats, speed_m_s: Floats) -> tuple[Floats, Floats]:
    """Values and the time at which each is passed. A loop gets a lap before and a lap after."""
    if route.closed:
        values, speed_m_s = (np.concatenate([each[:-1]] * 3) for each in (values, speed_m_s))
    return values, (route.track.spacing_m / np.maximum(speed_m_s, 0.3)).cumsum()


def _one_lap(route: Route, values: Floats) -> Floats:
    cells = len(route.radius_m) - 1
    return values[cells : 2 * cells + 1] if route.closed else values


@compiled
def window_maximum(values: Floats, clock_s: Floats, window_s: float) -> Floats:
    """O(n), by a queue of the points that can still become the maximum."""
    result = np.empty_like(values)
    queue = np.empty(len(values), np.int64)
    oldest, end = 0, 0
    for index in range(len(values) - 1, -1, -1):
        while end > oldest and values[queue[end - 1]] <= values[index]:
            end -= 1
        queue[end] = index
        end += 1
        while clock_s[queue[oldest]] > clock_s[index] + window_s:
            oldest += 1
        result[index] = values[queue[oldest]]
    return result
