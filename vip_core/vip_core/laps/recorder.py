"""The rows that a lap writes as it flies. `used` is always how many it has written."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vip_core.arrays import Floats
from vip_core.laps.trace import COLUMNS, Trace

_BLOCK_ROWS = 4096
_CARRIED_S = 15.0  # of the lap that is taken over from: the longest that a first pass looks back
_FINEST_STEP_S = 0.009  # of `recent`, which identification takes at half that rate


class Recorder:
    """It holds blocks, because copying one growing array would stall a control step."""

    def __init__(self) -> None:
        self._earlier = np.empty((0, COLUMNS))
        self._blocks: list[Floats] = []

    def free_rows(self, used: int) -> Floats:
        """The unwritten rest of the current block."""
        if used == _BLOCK_ROWS * len(self._blocks):
            self._blocks.append(np.empty((_BLOCK_ROWS, COLUMNS)))
        return self._blocks[-1][used % _BLOCK_ROWS :]

    def written(self, used: int) -> Iterator[Floats]:
        """Each block's rows, which may be changed in place."""
        for first, block in zip(range(0, used, _BLOCK_ROWS), self._blocks, strict=False):
            yield block[: used - first]

    def rows(self, used: int) -> Floats:
        """A copy, laid out by columns, since an update reads those many times over."""
        rows = np.empty((used, COLUMNS), order="F")
        for first, block in zip(range(0, used, _BLOCK_ROWS), self.written(used), strict=True):
            rows[first : first + _BLOCK_ROWS] = block
        return rows

    def take_over(self, before: Recorder, used: int, shift_m: float) -> None:
        """Let `recent` reach back into another lap, whose arc lengths are `shift_m` less."""
        self._earlier = before._latest(used, _CARRIED_S)
        self._earlier[:, 1] += shift_m

    def recent(self, used: int, duration_s: float) -> Trace:
        """The latest samples. Fast odometry is averaged, so that it costs no more than slow."""
        rows = self._latest(used, duration_s)
        group = int(_FINEST_STEP_S * len(rows) / max(rows[-1, 0] - rows[0, 0], _FINEST_STEP_S))
        if group > 1 and len(rows) > 4 * group:
            rows = rows[len(rows) % group :].reshape(-1, group, COLUMNS).mean(axis=1)
        return Trace.from_rows(rows)

    def _latest(self, used: int, duration_s: float) -> Floats:
        blocks = [self._earlier, *self.written(used)]
        since_s, parts = blocks[-1][-1:, 0].max(initial=-np.inf) - duration_s, []
        for rows in reversed(blocks):
            first = int(np.searchsorted(rows[:, 0], since_s))
            parts.append(rows[first:])
            if first:
                break
        return np.concatenate(parts[::-1])
