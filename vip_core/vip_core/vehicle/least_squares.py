"""Normal equations of a few unknowns, for which LAPACK's set-up takes longer than the solution."""

from __future__ import annotations

from vip_core.arrays import Floats
from vip_core.compiled import numeric_part


@numeric_part
def solve_for(system: Floats, loose: int) -> None:
    """Solve the positive definite (n, n + 1) `system` in place, leaving x in its last column.

    Only the unknowns whose bits are set in `loose` are solved for, and the others are zero.
    """
    size = len(system)
    for pivot in range(size):
        if not loose >> pivot & 1:
            continue
        for row in range(size):
            if row != pivot:
                share = system[row, pivot] / system[pivot, pivot]
                for column in range(pivot + 1, size + 1):
                    system[row, column] -= share * system[pivot, column]
    for row in range(size):
        system[row, size] = system[row, size] / system[row, row] if loose >> row & 1 else 0.0
