"""A recorded flight, as every reader gives it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin
from vip_core.io.flights.controls import Controls
from vip_core.io.plausibility import WARNING
from vip_core.io.routes.data import RouteData

MAX_SAMPLES = 5_000_000
SLOWEST_STEP_S = 2.5  # between samples; a slower log misses whole corners
CUT_SHORT = "the file is cut short or damaged; what was readable is used"


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples in ENU. After `cleaned`, they are finite and in order, and have a velocity."""

    path: Path
    topic: str
    time_s: Floats
    position_m: Floats
    velocity_m_s: Floats  # NaN where the log has none
    segment: Floats  # changes wherever the estimate was reset, or jumped, or the clock did
    notes: tuple[str, ...] = ()
    dropped: Mapping[str, int] = field(default_factory=dict)
    origin: Origin | None = None  # of its local frame
    route: RouteData | None = None  # the log's own
    slip_s: float = 0.0  # by how much the stamps as recorded span more
    guessed_layout: bool = False
    controls: Controls | None = None  # read only on request
    warnings: tuple[str, ...] = ()
    geodetic: bool = False  # its metres are true ones about `origin`, and not PX4's
    takes_ned: bool = False  # the file does not say whether z is up

    @property
    def remarks(self) -> list[str]:
        """All that there is to say of it, with the warnings marked."""
        told = self.controls.notes if self.controls else ()
        return [*self.notes, *told, *(WARNING + each for each in self.warnings)]

    @classmethod
    def of_positions(
        cls, path: Path, topic: str, time_s: Floats, position_m: Floats, notes: tuple[str, ...]
    ) -> Recording:
        unknown_m_s = np.full_like(position_m, np.nan)
        return cls(path, topic, time_s, position_m, unknown_m_s, np.zeros(len(time_s)), notes)


def from_ned(vectors: Floats) -> Floats:
    enu: Floats = vectors[:, [1, 0, 2]] * np.array([1.0, 1.0, -1.0])
    return enu


def choose(ranks: Mapping[str, int], asked: str, what: str) -> tuple[str, tuple[str, ...]]:
    """The candidate asked for, or the only one of the lowest rank, and notes that say so."""
    listed = ", ".join(ranks)
    if not ranks:
        raise VipError(f"holds no {what} with positions")
    if asked:
        best = [name for name in ranks if name.strip("/") == asked.strip("/")]
        best = best or [name for name in ranks if name.startswith(asked.rstrip("/") + ":")]
        if len(best) != 1:
            raise VipError(f"{asked!r} is not one {what} with positions; there are: {listed}")
    else:
        best = [name for name, rank in ranks.items() if rank == min(ranks.values())]
        if len(best) > 1:
            raise VipError(f"more than one {what} could be the flight; pick with --topic: {listed}")
    others = ", ".join(name for name in ranks if name != best[0])
    hints = (f"--topic could also pick: {others}",) if others else ()
    return best[0], (f"{what}: {best[0]}", *hints)
