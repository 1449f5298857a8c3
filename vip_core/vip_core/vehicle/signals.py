"""A lap on an even clock, and the signals that measurements of the vehicle share."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vip_core.arrays import Bools, Floats, lengths_of
from vip_core.vehicle.dynamics import DELAY_SHARE, Distortion
from vip_core.vehicle.filters import SMOOTHING_S, low_passed_rows, rate_of_rows, smoothed_rows
from vip_core.vehicle.filters import STEP_S as STEP_S
from vip_core.vehicle.filters import steps as steps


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
    """Equally smoothed (n, 3) signals, with the commands as the velocity loop received them.

    Each axis is contiguous, so their transposes are the rows that the filters take.
    """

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
        reported_m_s = samples.reported_m_s.T
        table = np.zeros((6, *reported_m_s.shape))
        table[:3] = motion_of(samples, drift_share, slice(3))
        command_m_s = _yaw(distortion.frame_rad) @ samples.command_m_s.T
        if math.isfinite(distortion.speed_cap_m_s):
            command_m_s[:2] /= np.maximum(
                lengths_of(command_m_s[:2].T) / distortion.speed_cap_m_s, 1.0
            )
        table[3] = _yaw(distortion.heading_rad) @ (command_m_s - reported_m_s)
        table[4] = _yaw(distortion.frame_rad + distortion.heading_rad) @ samples.command_m_s2.T
        if withheld_m_s2 is not None:
            table[5, 0], table[5, 1] = withheld_m_s2.real, withheld_m_s2.imag
        smooth = smoothed_rows(table.reshape(18, -1)).reshape(table.shape).transpose(0, 2, 1)
        return cls(
            smooth[0], smooth[1], smooth[2], smooth[3], smooth[4], smooth[5], samples.settled
        )


def motion_of(samples: Samples, drift_share: float, axes: slice) -> Floats:
    """The first three `Signals` before they are smoothed, as (3, axes, n)."""
    reported_m_s = samples.reported_m_s.T[axes]
    motion = np.empty((3, *reported_m_s.shape))
    motion[0], motion[1] = reported_m_s - drift_share * samples.drift_m_s.T[axes], reported_m_s
    motion[1:] = rate_of_rows(motion[:2].reshape(-1, motion.shape[2])).reshape(motion[1:].shape)
    return motion


# The filters, for one signal or for a table with one row per step.


def rate_of(values: Floats) -> Floats:
    return rate_of_rows(_rows_of(values)).T.reshape(values.shape)


def smoothed(values: Floats, width_s: float = SMOOTHING_S) -> Floats:
    return smoothed_rows(_rows_of(values), width_s).T.reshape(values.shape)


def low_passed(values: Floats, time_constant_s: float, delay_s: float) -> Floats:
    return low_passed_rows(_rows_of(values), time_constant_s, delay_s).T.reshape(values.shape)


def lagged(values: Floats, lag_s: float, delay_share: float = DELAY_SHARE) -> Floats:
    return low_passed(values, (1 - delay_share) * lag_s, delay_share * lag_s)


def _rows_of(values: Floats) -> Floats:
    return np.atleast_2d(values.T)


def _yaw(angle_rad: float) -> Floats:
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    return np.array([[cos, -sin, 0.0], [sin, cos, 0.0], [0.0, 0.0, 1.0]])
