"""Put a lap's trace on the even clock that identification works on."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vip_core.arrays import Floats
from vip_core.laps.trace import Trace
from vip_core.vehicle.rest import AT_REST_M_S
from vip_core.vehicle.signals import SMOOTHING_S, STEP_S, Samples, rate_of, smoothed

WARM_UP_S = 6.0  # three time constants of the slowest high-pass filter
_DRIFT_SMOOTHING_S = 0.12  # a differentiated position is noisier than the signals are


def samples_of(trace: Trace, before: Trace | None) -> Samples:
    """`before` is the flight just before the lap, if any; it warms the filters up."""
    start_s, recorded_s = trace.time_s[0], (before or trace).time_s[0]
    if before is not None:
        trace, ready_s = before.followed_by(trace), start_s
    elif trace.speed_m_s[0] < AT_REST_M_S:
        trace = _hover_before(trace).followed_by(trace)
        ready_s = trace.time_s[0]
    else:
        ready_s = start_s + WARM_UP_S
    time_s = trace.time_s
    clock_s = np.arange(time_s[0], time_s[-1], STEP_S)
    # Fast odometry is averaged first, or resampling would throw its precision away.
    per_step = STEP_S / np.median(np.diff(time_s))

    def even(values: Floats) -> Floats:
        if per_step > 2:
            values = gaussian_filter1d(values, min(per_step, 20) / 2, axis=0, mode="nearest")
        return np.column_stack([np.interp(clock_s, time_s, axis) for axis in values.T])

    reported_m_s = even(trace.velocity_m_s)
    drift_m_s = smoothed(reported_m_s - rate_of(even(trace.position_m)), _DRIFT_SMOOTHING_S)
    settled = (clock_s >= ready_s) & (clock_s < clock_s[-1] - 4 * SMOOTHING_S)
    commands = even(trace.command_m_s), even(trace.command_m_s2)
    return Samples(reported_m_s, drift_m_s, *commands, clock_s >= recorded_s, settled)


def samples_from(trace: Trace, first: int) -> Samples:
    """The rows before `first` only warm the filters up."""
    return samples_of(trace.part(slice(first, None)), trace.part(slice(first)))


def _hover_before(trace: Trace) -> Trace:
    time_s = trace.time_s[0] - np.array([1.0, STEP_S])
    still = np.zeros((2, 3))
    return Trace(time_s, still[:, 0], trace.position_m[[0, 0]], still, still, still, still)
