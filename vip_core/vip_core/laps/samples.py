"""Put a lap's trace on the even clock that identification works on."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats, median_of
from vip_core.geometry.tables import resampled
from vip_core.laps.trace import Trace
from vip_core.vehicle.filters import SMOOTHING_S, STEP_S, blurred, rate_of_rows, smoothed_rows
from vip_core.vehicle.rest import AT_REST_M_S
from vip_core.vehicle.signals import Samples

WARM_UP_S = 6.0  # three time constants of the slowest high-pass filter
_HOVER_S = 1.0  # supposed before a standing start: as far back as the smoothing reaches
_DRIFT_SMOOTHING_S = 0.12  # a differentiated position is noisier than the signals are


def samples_of(trace: Trace, before: Trace | None) -> Samples:
    """`before` is the flight just before the lap, if any; it warms the filters up."""
    start_s, recorded_s = trace.time_s[0], (before or trace).time_s[0]
    if before is not None:
        parts, ready_s = [before, trace], start_s
    elif trace.speed_m_s[0] < AT_REST_M_S:
        parts, ready_s = [_hover_before(trace), trace], start_s - _HOVER_S
    else:
        parts, ready_s = [trace], start_s + WARM_UP_S
    clock_s = np.arange(parts[0].time_s[0], trace.time_s[-1], STEP_S)
    position_m, reported_m_s, command_m_s, command_m_s2 = _on_clock(parts, clock_s)
    drift_m_s = smoothed_rows(reported_m_s - rate_of_rows(position_m), _DRIFT_SMOOTHING_S)
    settled = (clock_s >= ready_s) & (clock_s < clock_s[-1] - 4 * SMOOTHING_S)
    signals = reported_m_s.T, drift_m_s.T, command_m_s.T, command_m_s2.T
    return Samples(*signals, clock_s >= recorded_s, settled)


def _on_clock(parts: list[Trace], clock_s: Floats) -> Floats:
    """Position, velocity and the two commands, as (4, 3, steps)."""
    time_s = np.concatenate([part.time_s for part in parts])
    rows, first = np.empty((12, len(time_s))), 0
    for part in parts:
        vectors = part.position_m.T, part.velocity_m_s.T, part.command_m_s.T, part.command_m_s2.T
        np.concatenate(vectors, out=rows[:, first : first + len(part.time_s)])
        first += len(part.time_s)
    # Fast odometry is averaged first, or resampling would throw its precision away.
    per_step = STEP_S / median_of(time_s[1:] - time_s[:-1])
    if per_step > 2:
        rows = blurred(rows, min(per_step, 20) / 2, mirrored=False)
    return resampled(rows, time_s, clock_s).reshape(4, 3, -1)


def samples_from(trace: Trace, first: int) -> Samples:
    """The rows before `first` only warm the filters up."""
    return samples_of(trace.part(slice(first, None)), trace.part(slice(first)))


def _hover_before(trace: Trace) -> Trace:
    time_s = trace.time_s[0] - np.array([_HOVER_S, STEP_S])
    still = np.zeros((2, 3))
    return Trace(time_s, still[:, 0], still + trace.position_m[0], still, still, still, still)
