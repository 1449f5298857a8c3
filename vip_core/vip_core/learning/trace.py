"""What a lap leaves behind: its samples in time, and their peaks by arc length."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.compiled import compiled
from vip_core.control.follower import Follower
from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector

COLUMNS = 17


@dataclass(frozen=True, eq=False)
class Trace:
    """One row per odometry sample. Vectors are (n, 3) in ENU."""

    time_s: Floats
    arc_length_m: Floats  # counts on past the length of a closed route
    position_m: Floats
    velocity_m_s: Floats
    offset_m: Floats  # from the centre line to the vehicle
    command_m_s: Floats
    command_m_s2: Floats

    @classmethod
    def from_rows(cls, rows: Floats) -> Trace:
        return cls(rows[:, 0], rows[:, 1], *np.hsplit(rows[:, 2:], 5))

    def followed_by(self, later: Trace) -> Trace:
        pairs = zip(self._columns(), later._columns(), strict=True)
        return Trace(*map(np.concatenate, pairs))

    def last(self, duration_s: float) -> Trace:
        recent = self.time_s >= self.time_s[-1] - duration_s
        return Trace(*(column[recent] for column in self._columns()))

    def _columns(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]

    @cached_property
    def error_m(self) -> Floats:
        error_m: Floats = np.linalg.norm(self.offset_m, axis=1)
        return error_m

    @cached_property
    def speed_m_s(self) -> Floats:
        speed_m_s: Floats = np.linalg.norm(self.velocity_m_s, axis=1)
        return speed_m_s


EnergyFunction = Callable[[Trace], ArrayLike]


def tracking_energy(trace: Trace) -> Floats:
    """The paper's V_s = e²/2, in m², per sample."""
    return 0.5 * trace.error_m**2


@compiled
def write_row(row: Floats, state: Follower, position_m: Vector) -> None:
    """Record a step in the layout that `Trace.from_rows` reads."""
    row[0], row[1] = state.time_s, state.arc_m
    for axis in range(3):
        row[2 + axis] = position_m[axis]
        row[5 + axis] = state.drift.reported_m_s[axis]
        row[8 + axis] = state.offset_m[axis]
        row[11 + axis] = state.drive.velocity_m_s[axis]
        row[14 + axis] = state.drive.acceleration_m_s2[axis]


def along_route(route: Route, arc_length_m: Floats, table: Floats) -> Floats:
    """A per-grid-point table, looked up at each arc length."""
    wrapped_m = arc_length_m % route.length_m if route.closed else arc_length_m
    return np.interp(wrapped_m, route.arc_length_m, table)


def peaks_by_arc_length(route: Route, arc_length_m: Floats, values: Floats) -> Floats:
    """The highest value at each grid point, and NaN where the lap never came.

    Points that fall between two samples get the line between them, so that the result hardly
    depends on the odometry rate.
    """
    peaks = np.full(len(route.radius_m), -np.inf)
    places = arc_length_m / route.track.spacing_m
    if route.closed and len(places) > 1:
        # A whole loop stops one sample short of where it began.
        seam = places[0] + len(peaks) - 1
        if 0 < seam - places[-1] <= 2 * np.diff(places).max():
            places, values = np.append(places, seam), np.append(values, values[0])
    _keep_peaks(peaks, places, np.array(values, dtype=np.float64), route.closed)
    peaks[np.isneginf(peaks)] = np.nan
    return peaks


@compiled
def _keep_peaks(peaks: Floats, places: Floats, values: Floats, closed: bool) -> None:
    cells = len(peaks) - 1
    for sample in range(len(places)):
        before = max(sample - 1, 0)
        low, high = min(places[before], places[sample]), max(places[before], places[sample])
        nearest = int(np.floor(places[sample] + 0.5))
        for point in range(min(int(np.ceil(low)), nearest), max(int(np.floor(high)), nearest) + 1):
            value = values[sample]
            if point != nearest:
                share = (point - places[before]) / (places[sample] - places[before])
                value = values[before] + share * (value - values[before])
            index = point % cells if closed else min(max(point, 0), cells)
            peaks[index] = max(peaks[index], value)
    if closed:
        peaks[cells] = peaks[0]
