"""Numba with a disk cache."""

from __future__ import annotations

import hashlib
import os
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
import numba.core.codegen
import numba.core.event
import numba.extending

Function = TypeVar("Function", bound=Callable[..., Any])

NO_CACHE = "The compile cache cannot be written. Set NUMBA_CACHE_DIR to a directory that can."
# Compiled code takes named tuples, but none that these packages define.
_PLAIN = ("check", "cli", "export", "fitting", "io", "report", "runs")
_NO_C_ENTRY = {"no_cfunc_wrapper": True}  # nothing calls it, and it holds a second copy of the code


@cache
def _compiled_sources() -> dict[Path, bytes]:
    package, found = Path(__file__).parent, {}
    for path in sorted(package.rglob("*.py")):
        source = path.read_bytes()
        has_tuples = b"(NamedTuple)" in source and path.relative_to(package).parts[0] not in _PLAIN
        if b"vip_core.compiled import" in source or has_tuples:
            found[path] = source
    return found


@cache
def cache_directory() -> str | None:
    """A writable folder named after all compiled sources, or None.

    Numba only notices edits to a function's own file. Without the digest, an upgrade that
    changed a callee would leave the old machine code flying.
    """
    digest = hashlib.sha256()
    for source in _compiled_sources().values():
        digest.update(source)
    try:
        home = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
        directory = Path(os.environ.get("NUMBA_CACHE_DIR") or home, "vip", digest.hexdigest()[:16])
        directory.mkdir(parents=True, exist_ok=True)
    except (OSError, RuntimeError):
        return None
    return str(directory) if os.access(directory, os.W_OK) else None


@cache
def stamp_directory() -> Path | None:
    """For notes on what the cache holds. It changes with all that makes Numba compile again."""
    if (directory := cache_directory()) is None:
        return None
    processor = llvm.get_host_cpu_name(), numba.core.codegen.get_host_cpu_features()
    files = [(str(path), path.stat().st_mtime) for path in _compiled_sources()]
    facts = repr([numba.__version__, sys.version, processor, files]).encode()
    stamps = Path(directory, f"stamps-{hashlib.sha256(facts).hexdigest()[:16]}")
    try:
        stamps.mkdir(exist_ok=True)
    except OSError:
        return None
    return stamps


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first call. The GIL is released, so learning cannot hold up a control step."""
    directory = cache_directory()
    config: Any = numba.config
    # The setting is read while decorating; restoring it leaves the user's own Numba code alone.
    previous, config.CACHE_DIR = config.CACHE_DIR, directory or ""
    try:
        jit = numba.njit(cache=directory is not None, nogil=True, **_NO_C_ENTRY, **options)
        return cast(Function, jit(function))
    finally:
        config.CACHE_DIR = previous


def lean(function: Function) -> Function:
    """`compiled`, for code that makes no array. Counting references to the arrays in a tuple would
    cost it more than its arithmetic does. Division by zero gives what it does in NumPy."""
    return compiled(function, _nrt=False, error_model="numpy")


def compilable(function: Function) -> Function:
    """Part of whatever compiled code calls it, and plain Python when Python calls it.

    A call from Python can therefore never set the compiler off in mid-flight.
    """
    return cast(Function, numba.extending.register_jitable(**_NO_C_ENTRY)(function))


def on_first_compile(notify: Callable[[], object]) -> None:
    """Call `notify` once, when code is found missing from the cache and the long wait begins."""
    event: Any = numba.core.event
    pending = [notify]

    class Listener(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            if pending:
                pending.pop()()

        def on_end(self, _: object) -> None:
            """Only the start matters."""

    event.register("numba:compile", Listener())
