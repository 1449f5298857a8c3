"""What a vehicle was told to do, beside each sample of what it did."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.px4.tuning import Tuning

# By MAV_TYPE.
ROTORCRAFT = (2, 3, 4, 13, 14, 15, 29)
OTHER_KINDS = {1: "fixed-wing aircraft", 7: "airship", 8: "balloon", 10: "rover", 11: "boat"}
OTHER_KINDS |= {12: "submarine"}
ONLY_AS_MULTIROTOR = "only what was flown as a multirotor is used"


@dataclass(frozen=True, eq=False)
class Controls:
    """One row per sample of the recording, in ENU. NaN where the log does not say."""

    command_m_s: Floats  # what the velocity loop was given
    command_m_s2: Floats  # the feed-forward beside it, which is zero if there was none
    tilt_m_s2: Floats  # the tilt that the attitude loop was given, as acceleration in level flight
    flying: Bools  # as a multirotor, with a sound estimate, as far as the log tells
    notes: tuple[str, ...] = ()
    tuning: Tuning | None = None
    other_kind: str = ""  # what the vehicle is, if it is no multirotor
    continuous: bool = False  # the commands went on changing between the samples

    def __getitem__(self, rows: Bools | slice) -> Controls:
        return replace(
            self,
            command_m_s=self.command_m_s[rows],
            command_m_s2=self.command_m_s2[rows],
            tilt_m_s2=self.tilt_m_s2[rows],
            flying=self.flying[rows],
        )


def unknown_vectors(count: int) -> Floats:
    return np.full((count, 3), np.nan)


def with_pull(velocity_m_s: Floats, pull_m_s: Floats) -> Floats:
    """A velocity setpoint and the position loop's pull, of which either may be missing."""
    return np.where(np.isnan(pull_m_s), velocity_m_s, pull_m_s + np.nan_to_num(velocity_m_s))


def held(time_s: Floats, values: Floats, at_s: Floats, longest_s: float = np.inf) -> Floats:
    """The latest row of `values` at each of `at_s`; NaN before the first, and once it is stale."""
    order = np.argsort(time_s, kind="stable")
    latest = np.searchsorted(time_s[order], at_s, side="right") - 1
    result: Floats = values[order][latest].astype(np.float64)
    result[(latest < 0) | (at_s - time_s[order][latest] > longest_s)] = np.nan
    return result


def interpolated(time_s: Floats, vectors: Floats, at_s: Floats, longest_s: float) -> Floats:
    """For a stream of which only some messages were logged. NaN across a longer gap."""
    time_s, first = np.unique(time_s, return_index=True)
    result = np.column_stack([np.interp(at_s, time_s, axis) for axis in vectors[first].T])
    gap_s = np.diff(time_s, prepend=-np.inf, append=np.inf)[np.searchsorted(time_s, at_s)]
    result[gap_s > longest_s] = np.nan
    return result
