"""Array type names, and two reductions that an update needs often."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def median_of(values: Floats) -> float:
    """Of finite numbers. On a lap's samples, `np.median` spends most of its time on checks."""
    middle = len(values) // 2
    ordered = values.copy()
    ordered.partition(middle)
    return float(
        ordered[middle] if len(values) % 2 else (ordered[:middle].max() + ordered[middle]) / 2
    )


def lengths_of(vectors: Floats) -> Floats:
    """Of each row, without the checks and copies of `np.linalg.norm`."""
    lengths: Floats = np.sqrt(np.add.reduce(np.square(vectors.T, order="C")))
    return lengths
