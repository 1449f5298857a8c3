"""Recognise a recorded lap that has been learned from before."""

from __future__ import annotations

import numpy as np

from vip_core.laps.trace import Trace

_MARKS = np.linspace(0.25, 0.75, 9)  # of a lap's samples: its ends may be cut in other places
_DECIMALS = 4


class SeenLaps:
    """Two laps are one if they share a sample, to the last digit of its time and its position."""

    def __init__(self) -> None:
        self._marks: set[bytes] = set()

    def add(self, trace: Trace) -> None:
        if len(rows := _rows(trace)):
            self._marks.update(rows[(_MARKS * len(rows)).astype(int)].tolist())

    def __contains__(self, trace: Trace) -> bool:
        return not self._marks.isdisjoint(_rows(trace).tolist())


def _rows(trace: Trace) -> np.ndarray[tuple[int], np.dtype[np.void]]:
    rows = np.round(np.column_stack([trace.time_s, trace.position_m]), _DECIMALS) + 0.0
    return np.ascontiguousarray(rows).view(f"V{rows.itemsize * 4}").ravel()
