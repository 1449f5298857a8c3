"""Array type names, and two reductions that an update needs often."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


def median_of(values: Floats) -> float:
    """Of finite numbers. On a lap's samples `np.median` spends five times as long."""
    middle = len(values) // 2
    ordered = values.copy()
    ordered.partition(middle)
    return float(
        ordered[middle] if len(values) % 2 else (ordered[:middle].max() + ordered[middle]) / 2
    )


def lengths_of(vectors: Floats) -> Floats:
    """Of each row, in half the time of `np.linalg.norm`."""
    lengths: Floats = np.sqrt(np.einsum("na,na->n", vectors, vectors))
    return lengths
