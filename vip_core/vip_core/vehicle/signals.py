"""A trace on an even clock, and the filters that measurements of the vehicle share."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vip_core.arrays import Bools, Floats
from vip_core.compiled import compiled
from vip_core.geometry.vector import phasor
from vip_core.laps.trace import Trace
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion

STEP_S = 0.02
WARM_UP_S = 6.0
_SMOOTHING_S = 0.1
_DRIFT_SMOOTHING_S = 0.12
STANDING_M_S = 0.7


@dataclass(frozen=True, eq=False)
class Samples:
    """A lap as (n, 3) signals, one row per `STEP_S`."""

    reported_m_s: Floats
    drift_m_s: Floats  # the reported velocity less the rate of the position
    command_m_s: Floats
    command_m_s2: Floats
    recorded: Bools  # False for the hover that is supposed before a standing start
    settled: Bools  # the lap proper, where the filters know enough

    @classmethod
    def of(cls, trace: Trace, before: Trace | None) -> Samples:
        """`before` is the flight just before the lap, if any; it warms the filters up."""
        start_s, recorded_s = trace.time_s[0], (before or trace).time_s[0]
        if before is not None:
            trace, ready_s = before.followed_by(trace), start_s
        elif trace.speed_m_s[0] < STANDING_M_S:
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
        drift_m_s = smoothed(reported_m_s - _rate(even(trace.position_m)), _DRIFT_SMOOTHING_S)
        settled = (clock_s >= ready_s) & (clock_s < clock_s[-1] - 4 * _SMOOTHING_S)
        commands = even(trace.command_m_s), even(trace.command_m_s2)
        return cls(reported_m_s, drift_m_s, *commands, clock_s >= recorded_s, settled)


@dataclass(frozen=True, eq=False)
class Signals:
    """Equally smoothed (n, 3) signals, with the commands as the velocity loop received them."""

    velocity_m_s: Floats  # less the drift of its estimate
    acceleration_m_s2: Floats
    reported_m_s2: Floats  # the rate of the reported velocity, which position noise cannot reach
    velocity_error_m_s: Floats  # commanded minus reported velocity
    command_m_s2: Floats
    withheld_m_s2: Floats  # acceleration that was lost for reasons that are known
    settled: Bools

    @classmethod
    def of(
        cls,
        samples: Samples,
        distortion: Distortion,
        drift_share: float = 1.0,
        withheld_m_s2: Floats | None = None,
    ) -> Signals:
        """`drift_share` of the drift is the velocity's error, and the rest the position's."""
        reported_m_s = samples.reported_m_s
        velocity_m_s = reported_m_s - drift_share * samples.drift_m_s
        command_m_s = _yawed(samples.command_m_s, distortion.frame_rad)
        speed_m_s = np.hypot(command_m_s[:, 0], command_m_s[:, 1])
        command_m_s[:, :2] /= np.maximum(speed_m_s / distortion.speed_cap_m_s, 1.0)[:, None]
        withheld = np.zeros_like(reported_m_s)
        if withheld_m_s2 is not None:
            withheld[:, 0], withheld[:, 1] = withheld_m_s2.real, withheld_m_s2.imag
        return cls(
            smoothed(velocity_m_s),
            smoothed(_rate(velocity_m_s)),
            smoothed(_rate(reported_m_s)),
            smoothed(_yawed(command_m_s - reported_m_s, distortion.heading_rad)),
            smoothed(_yawed(samples.command_m_s2, distortion.frame_rad + distortion.heading_rad)),
            smoothed(withheld),
            samples.settled,
        )


def _yawed(vectors: Floats, angle_rad: float) -> Floats:
    turned = (vectors[:, 0] + 1j * vectors[:, 1]) * phasor(angle_rad)
    return np.column_stack([turned.real, turned.imag, vectors[:, 2]])


def _hover_before(trace: Trace) -> Trace:
    time_s = trace.time_s[0] - np.array([1.0, STEP_S])
    still = np.zeros((2, 3))
    return Trace(time_s, still[:, 0], trace.position_m[[0, 0]], still, still, still, still)


def _rate(values: Floats) -> Floats:
    rate: Floats = np.gradient(values, STEP_S, axis=0)
    return rate


def steps(duration_s: float) -> int:
    return max(1, round(duration_s / STEP_S))


def smoothed(values: Floats, width_s: float = _SMOOTHING_S) -> Floats:
    return gaussian_filter1d(values, width_s / STEP_S, axis=0, mode="reflect")


@compiled
def low_passed(values: Floats, time_constant_s: float, delay_s: float) -> Floats:
    """Columns of `values` through a delay and a first-order lag, starting from zero."""
    result = np.zeros_like(values)
    easing = STEP_S / (time_constant_s + STEP_S)
    whole = math.floor(delay_s / STEP_S)
    part = delay_s / STEP_S - whole
    for index in range(whole + 1, len(values)):
        for column in range(values.shape[1]):
            newer, older = values[index - whole, column], values[index - whole - 1, column]
            before = result[index - 1, column]
            result[index, column] = before + easing * (newer + part * (older - newer) - before)
    return result


def lagged(values: Floats, lag_s: float, delay_share: float = DELAY_SHARE) -> Floats:
    return low_passed(values, (1 - delay_share) * lag_s, delay_share * lag_s)
