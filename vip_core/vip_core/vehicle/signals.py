"""A lap on an even clock, and the filters that measurements of the vehicle share.

`scipy.signal.lfilter` gives `low_passed`'s result, but takes four times as long and 0.6 s to load.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from vip_core.arrays import Bools, Floats
from vip_core.compiled import compiled
from vip_core.geometry.vector import phasor
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion

STEP_S = 0.02  # several steps within the shortest lag that is fitted
SMOOTHING_S = 0.1  # quietens a differentiated estimate, and keeps a manoeuvre of half a second


@dataclass(frozen=True, eq=False)
class Samples:
    """A lap as (n, 3) signals, one row per `STEP_S`."""

    reported_m_s: Floats
    drift_m_s: Floats  # the reported velocity less the rate of the position
    command_m_s: Floats
    command_m_s2: Floats
    recorded: Bools  # False for the hover that is supposed before a standing start
    settled: Bools  # the lap proper, where the filters know enough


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
            smoothed(rate_of(velocity_m_s)),
            smoothed(rate_of(reported_m_s)),
            smoothed(_yawed(command_m_s - reported_m_s, distortion.heading_rad)),
            smoothed(_yawed(samples.command_m_s2, distortion.frame_rad + distortion.heading_rad)),
            smoothed(withheld),
            samples.settled,
        )


def _yawed(vectors: Floats, angle_rad: float) -> Floats:
    turned = (vectors[:, 0] + 1j * vectors[:, 1]) * phasor(angle_rad)
    return np.column_stack([turned.real, turned.imag, vectors[:, 2]])


def rate_of(values: Floats) -> Floats:
    rate: Floats = np.gradient(values, STEP_S, axis=0)
    return rate


def steps(duration_s: float) -> int:
    return max(1, round(duration_s / STEP_S))


def smoothed(values: Floats, width_s: float = SMOOTHING_S) -> Floats:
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
