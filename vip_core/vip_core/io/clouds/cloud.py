"""Points from a file or a message, and what has to go before they are a map."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError

MAX_POINTS = 20_000_000
_FARTHEST_M = 1e9
_NOTABLE_M = 0.005  # less rounding than this is not worth a note


class Cloud(NamedTuple):
    points_m: Floats
    rounding_m: float = 0.0  # how far the file's number format may have moved a point
    samples: int = 0  # before any were dropped
    dropped: tuple[tuple[str, int], ...] = ()
    warnings: tuple[str, ...] = ()

    @property
    def notes(self) -> list[str]:
        notes = [f"dropped {count:,} {why}" for why, count in self.dropped if count]
        if self.rounding_m > _NOTABLE_M:
            notes.append(f"32-bit numbers this large are up to {self.rounding_m:.2f} m out")
        return notes


def require_count(count: int) -> int:
    if not 0 <= count <= MAX_POINTS:
        raise VipError(f"it declares {count:,} points; the limit is {MAX_POINTS:,}")
    return count


def from_columns(columns: Sequence[Any]) -> Cloud:
    """Three arrays as they were stored. Far from the origin, 32 bits are coarse."""
    with np.errstate(invalid="ignore"):  # a signalling NaN is just one more point to drop
        points_m = np.column_stack(columns).astype(np.float64)
    finite_m = np.abs(points_m[(np.abs(points_m) < _FARTHEST_M).all(axis=1)])
    steps_m = [
        float(np.spacing(np.float32(largest_m))) if column.dtype.itemsize == 4 else 0.0
        for column, largest_m in zip(columns, finite_m.max(axis=0, initial=0.0), strict=True)
    ]
    return Cloud(points_m, 0.5 * float(np.linalg.norm(steps_m)))


def from_rows(text: bytes, count: int, places: Sequence[int]) -> Cloud:
    """`count` lines of numbers. They are read in 64 bits, whatever the header calls them."""
    lines = [line for line in text.splitlines() if line.strip()][:count]
    if len(lines) < count:
        raise VipError(f"it declares {count:,} points and holds {len(lines):,}")
    try:
        return Cloud(np.loadtxt(lines, usecols=places, ndmin=2) if count else np.empty((0, 3)))
    except (ValueError, IndexError) as error:
        raise VipError(f"its points are damaged: {error}") from None


def returns(points_m: Floats) -> tuple[Floats, int, int]:
    """The points that are real, and how many were not finite or were no-returns at the origin."""
    finite = (np.abs(points_m) < _FARTHEST_M).all(axis=1)
    # One point there may be an obstacle. Several are rays that hit nothing.
    blank = ~points_m.any(axis=1)
    blank &= blank.sum() > 1
    return points_m[finite & ~blank], int((~finite).sum()), int(blank.sum())


def cleaned(raw: Cloud) -> Cloud:
    points_m, not_finite, blank = returns(raw.points_m)
    points_m = points_m[np.lexsort(points_m.T)]
    distinct_m = points_m[np.diff(points_m, axis=0, prepend=np.inf).any(axis=1)]
    if not len(distinct_m):
        raise VipError("it holds no usable point")
    reasons = ("not finite", "at the origin", "duplicates")
    counts = (not_finite, blank, len(points_m) - len(distinct_m))
    dropped = tuple(zip(reasons, counts, strict=True))
    return raw._replace(points_m=distinct_m, samples=len(raw.points_m), dropped=dropped)
