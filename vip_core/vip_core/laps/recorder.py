"""The rows that a lap writes as it flies. `used` is always how many it has written."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vip_core.arrays import Floats
from vip_core.laps.progress import ROW_WIDTH
from vip_core.laps.trace import OFFSET_COLUMNS, WHOLE_S

_BLOCK_ROWS = 4096
_THINNED_STEP_S = 0.4  # the error changes little in this time, and a day's lap still fits in memory
_THINNED_AFTER_S = 60.0  # so that the latest rows are all there
_NOTABLE_RADII = 0.5  # of the least radius: a row with more error might be outside, and is kept


class Recorder:
    """It holds blocks, because copying one growing array would stall a control step.

    After `WHOLE_S`, older blocks keep only the row with the largest error of every few.
    """

    def __init__(self, radius_m: Floats) -> None:
        self._radius_m, self._thinned = radius_m, 0
        self._blocks: list[Floats] = []

    def free_rows(self, used: int) -> Floats:
        """The unwritten rest of the current block."""
        if used == _BLOCK_ROWS * len(self._blocks):
            self._thin_one_block()
            self._blocks.append(np.empty((_BLOCK_ROWS, ROW_WIDTH)))
        return self._blocks[-1][used % _BLOCK_ROWS :]

    def written(self, used: int) -> Iterator[Floats]:
        """Each block's rows, which may be changed in place."""
        for first, block in zip(range(0, used, _BLOCK_ROWS), self._blocks, strict=False):
            yield block[: used - first]

    def rows(self, used: int) -> Floats:
        """A copy, laid out by columns, since an update reads those many times over."""
        blocks = list(self.written(used))
        rows, first = np.empty((sum(map(len, blocks)), ROW_WIDTH), order="F"), 0
        for block in blocks:
            rows[first : first + len(block)] = block
            first += len(block)
        return rows

    def _thin_one_block(self) -> None:
        if self._thinned == len(self._blocks):
            return
        block = self._blocks[self._thinned]
        if block[-1, 0] > self._blocks[-1][-1, 0] - _THINNED_AFTER_S:
            return
        if block[0, 0] > self._blocks[0][0, 0] + WHOLE_S:
            error_m = np.linalg.norm(block[:, OFFSET_COLUMNS], axis=1)
            rate_hz = len(block) / (block[-1, 0] - block[0, 0])
            group = 2 ** int(np.log2(np.clip(_THINNED_STEP_S * rate_hz, 1, len(block))))
            kept = error_m > _NOTABLE_RADII * self._radius_m.min()
            kept[np.arange(0, len(block), group) + error_m.reshape(-1, group).argmax(axis=1)] = True
            self._blocks[self._thinned] = block[kept]
        self._thinned += 1
