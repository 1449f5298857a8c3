"""Compile the named parts. Workers share them out by locks, even those of different commands."""

from __future__ import annotations

import gc
import sys
from collections.abc import Sequence
from contextlib import suppress

from filelock import FileLock, Timeout

from vip_core.precompile import parts, stamp_of

# A part that begins before these are in the cache would compile them a second time.
_BASE = ("tracker", "learning")
_INDEPENDENT = (*_BASE, "planner", "estimator", "export")


def compile_part(name: str, wait: bool) -> None:
    stamp = stamp_of(name)
    assert stamp is not None
    with suppress(Timeout), FileLock(f"{stamp}.lock", timeout=-1 if wait else 0):
        if not stamp.exists():
            for other in () if name in _INDEPENDENT else _BASE:
                compile_part(other, wait=True)
            getattr(parts, name)()
            stamp.touch()


def main(names: Sequence[str]) -> None:
    gc.disable()  # the collector takes a tenth of the compiler's time, and this process is brief
    for wait in (False, True):
        for name in names:
            compile_part(name, wait)


if __name__ == "__main__":
    main(sys.argv[1:])
