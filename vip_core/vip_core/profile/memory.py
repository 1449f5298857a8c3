"""What the laps of one route have taught about each place on it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route

FIRST_EFFORT = 0.8  # where no lap has recorded the error that the vehicle's lag causes
_CELLS_PER_NODE = 4  # half a radius: a multirotor feels nothing that is finer


@dataclass(frozen=True, eq=False)
class Memory:
    """Each table has evenly spaced rows from the start of the centre line to its end.

    The ceiling has a row for each grid point, and the others have one for every few.
    """

    ceiling_m_s: Floats  # the paper's v_t; infinite where the energy sets no limit
    effort: Floats  # the share of the acceleration that the vehicle's lag would allow
    force_m_s2: Floats  # (nodes, 3): what the model does not explain, and comes back on each lap
    scatter_m_s2: Floats  # the part that does not; NaN until two laps have passed
    error_m: Floats  # what a free line must leave to the wall; NaN until a lap has passed
    laps: int = 0  # whose forces it holds

    @classmethod
    def blank(cls, ceiling_m_s: Floats) -> Memory:
        nodes = (len(ceiling_m_s) - 1) // _CELLS_PER_NODE + 1
        unknown = np.full(nodes, np.nan)
        return cls(
            ceiling_m_s, np.full(nodes, FIRST_EFFORT), np.zeros((nodes, 3)), unknown, unknown
        )

    def under(self, ceiling_m_s: Floats | float) -> Memory:
        return replace(self, ceiling_m_s=np.minimum(self.ceiling_m_s, ceiling_m_s))

    def without_ceiling(self) -> Memory:
        return replace(self, ceiling_m_s=np.full_like(self.ceiling_m_s, np.inf))


def rows_m(route: Route, table: Floats) -> Floats:
    """The arc length of each row."""
    return np.linspace(0.0, route.length_m, len(table))


def looked_up(route: Route, table: Floats, arc_m: Floats) -> Floats:
    """A table of numbers or of vectors, at arc lengths of the centre line."""
    if table.ndim > 1:
        return np.column_stack([looked_up(route, axis, arc_m) for axis in table.T])
    return np.interp(arc_m, rows_m(route, table), table)
