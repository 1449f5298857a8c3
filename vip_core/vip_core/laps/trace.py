"""What a lap leaves behind: its samples in time, and their peaks by arc length."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Bools, Floats
from vip_core.errors import ParameterError, VipError
from vip_core.geometry.projection import project_each
from vip_core.geometry.track import Track

COLUMNS = 17
WHOLE_S = 1800.0  # of a lap's samples are all kept: about as long as a multirotor can fly
OFFSET_COLUMNS, COMMAND_COLUMNS = slice(8, 11), slice(11, COLUMNS)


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
        return cls(rows[:, 0], rows[:, 1], *(rows[:, at : at + 3] for at in range(2, COLUMNS, 3)))

    def unthinned(self) -> Trace:
        """The start of a very long lap, which has every sample; or all of any other."""
        end = int(self.time_s.searchsorted(self.time_s[:1].sum() + WHOLE_S))
        return self if end == len(self.time_s) else self.part(slice(end))

    def part(self, rows: slice | Bools) -> Trace:
        return Trace(*(column[rows] for column in self._columns()))

    def projected(self, track: Track, near_m: Floats) -> Trace:
        """The same flight, measured from another line. `near_m` is about where on that it was."""
        arc_m, offset_m = np.array(near_m, order="C"), np.empty((len(near_m), 3))
        project_each(track, np.array(self.position_m, order="C"), arc_m, offset_m)
        return replace(self, arc_length_m=arc_m, offset_m=offset_m)

    def _columns(self) -> list[Floats]:
        return [getattr(self, name) for name in _NAMES]

    @cached_property
    def error_m(self) -> Floats:
        return _lengths(self.offset_m)

    @cached_property
    def speed_m_s(self) -> Floats:
        return _lengths(self.velocity_m_s)


def _lengths(vectors: Floats) -> Floats:
    lengths: Floats = np.linalg.norm(vectors, axis=1)
    return lengths


_NAMES = [field.name for field in fields(Trace)]
EnergyFunction = Callable[[Trace], ArrayLike]


def tracking_energy(trace: Trace) -> Floats:
    """The paper's V_s = e²/2, in m², per sample."""
    return 0.5 * trace.error_m**2


def checked_energy(energy: EnergyFunction, trace: Trace) -> Floats:
    energy_m2 = np.asarray(energy(trace), dtype=np.float64)
    if energy_m2.shape != trace.time_s.shape:
        raise VipError(
            f"the energy function must return {len(trace.time_s)} values, one per sample, "
            f"not shape {energy_m2.shape}"
        )
    if not (np.isfinite(energy_m2) & (energy_m2 >= 0)).all():
        raise VipError("the energy function returned a value that is negative or not finite")
    return energy_m2


def energy_function(name: str) -> EnergyFunction:
    """`package.module:function`, or the usual one. It is tried now, and not after a lap."""
    if not name:
        return tracking_energy
    rows = np.linspace(np.zeros(COLUMNS), np.ones(COLUMNS), 50)
    try:
        energy: EnergyFunction = pkgutil.resolve_name(name)
        checked_energy(energy, Trace.from_rows(rows))
    except Exception as error:  # the user's own code may raise anything
        raise ParameterError(f"energy {name!r} cannot be used: {error}") from None
    return energy
