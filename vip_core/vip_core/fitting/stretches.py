"""Cut a recorded flight into the unbroken stretches that a fit can use."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.io.flights.recording import Recording

_SHORTEST_S, _FEWEST_SAMPLES = 2.0, 5  # a shorter stretch is all filter transient


def stretches(log: Recording, usable: Bools | None = None) -> Iterator[slice]:
    """In the air, with no gap, reset or jump."""
    kept = np.ones(len(log.time_s), bool) if usable is None else usable
    if log.controls is not None:
        kept = kept & log.controls.flying
    cuts = np.flatnonzero((np.diff(log.segment) != 0) | (kept[1:] != kept[:-1])) + 1
    for begin, end in zip([0, *cuts], [*cuts, len(kept)], strict=True):
        rows = slice(int(begin), int(end))
        if kept[begin] and end - begin >= _FEWEST_SAMPLES and duration_s(log, rows) >= _SHORTEST_S:
            yield rows


def duration_s(log: Recording, rows: slice) -> float:
    return float(log.time_s[rows.stop - 1] - log.time_s[rows.start])


def known(vectors: Floats) -> Bools:
    """The samples that have a horizontal value."""
    horizontal: Bools = np.isfinite(vectors[:, 0] + vectors[:, 1])
    return horizontal
