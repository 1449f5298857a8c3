"""Tell `x,y,z,radius` from `time,x,y,z` in a table with no header."""

from __future__ import annotations

from typing import Literal

import numpy as np

from vip_core.io.table import Table

TIMED = "it has no header, and its columns are taken as time, x, y and z; add one to be sure"
_FEWEST_ROWS = 20  # fewer are waypoints
_SNIFFED_ROWS = 2000
_LOGGED_STEP = 0.2  # as seconds, any log has this or less; as metres, few routes do


def first_column(table: Table) -> Literal["time", "x", "either"]:
    """A time rises evenly. So does x on a straight route, whose height and radius show it up."""
    if table.width != 4 or len(table.lines) < _FEWEST_ROWS:
        return "x"
    head = table.only(range(min(len(table.lines) - 1, _SNIFFED_ROWS)))  # the last may be cut short
    names = {f"column {at + 1}": at for at in range(4)}
    first, second, third, fourth = head.columns(names, names).values()
    steps = np.diff(first)
    usual = np.median(steps[np.isfinite(steps)]) if np.isfinite(steps).any() else 0.0
    if not usual > 0 or np.mean(np.abs(steps - usual) < 0.5 * usual) < 0.9:
        return "x"
    level = np.ptp(third) <= 0.5 * max(np.ptp(second), 0.2 * np.ptp(first) * (usual > _LOGGED_STEP))
    if not (third.min() >= 0 and fourth.min() > 0 and level):
        return "time"
    return "either" if usual <= _LOGGED_STEP else "x"
