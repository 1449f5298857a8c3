"""Long computations that a control step can do a slice of.

Such a computation is a generator, which yields after every few tenths of a millisecond. A thread
would make a flight depend on the scheduler, and would hold the interpreter for 5 ms at a time.
"""

from __future__ import annotations

from collections.abc import Generator
from typing import TypeVar

Result = TypeVar("Result")
Sliced = Generator[None, None, Result]


def finished(work: Sliced[Result]) -> Result:
    """Do all of it now."""
    while True:
        try:
            next(work)
        except StopIteration as end:
            result: Result = end.value
            return result
