"""Normal equations of a few unknowns, for which LAPACK's set-up takes longer than the solution."""

from __future__ import annotations

from vip_core.arrays import Floats
from vip_core.compiled import numeric

_RIDGE = 1e-13  # a little above rounding, for causes that are alike
_TINIEST = 1e-300  # for causes that are all zero


def residual_of(table: Floats) -> Floats:
    """What is left of the last entry by the best linear combination of the others."""
    rows = table.reshape(len(table), -1)
    system = rows[:-1] @ rows.T
    diagonal = system.reshape(-1)[:: len(rows) + 1]
    diagonal += _RIDGE * diagonal.sum() + _TINIEST
    solve_for(system, (1 << len(system)) - 1)
    rest: Floats = rows[-1] - system[:, -1] @ rows[:-1]
    return rest.reshape(table.shape[1:])


@numeric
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
