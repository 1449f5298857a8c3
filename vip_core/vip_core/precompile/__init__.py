"""Fill the compile cache in worker processes, which share the cores and can be interrupted."""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from vip_core.compiled import cache_directory, stamp_directory
from vip_core.errors import VipError

# The names of functions in `parts`. Those that need no other come first.
FLIGHT = ("tracker", "learning", "laps")
SIMULATION = ("tracker", "learning", "simulator", "laps")
SWARM = (*SIMULATION, "swarm")
FOLLOW = (*SIMULATION, "rollouts")
FIT = ("estimator",)
REPLAY = (*FIT, *FLIGHT, "replay")
PLANNER = ("planner",)
EVERYTHING = (
    "tracker",
    "learning",
    "planner",
    "estimator",
    "export",
    *SWARM[2:],
    "rollouts",
    "replay",
)

_MOST_WORKERS = 3  # each takes about 400 MB, and a fourth would only wait for the tracker
_POLL_S = 0.05

OnProgress = Callable[[int, int], object]  # told how many parts are done, and of how many


def stamp_of(part: str) -> Path | None:
    """The file whose presence says that a part is in the cache, if there is a cache."""
    return directory / part if (directory := stamp_directory()) else None


def uncompiled(parts: Sequence[str]) -> list[str]:
    """With no cache there is nothing that could be compiled ahead."""
    return [part for part in parts if (stamp := stamp_of(part)) and not stamp.exists()]


def precompile(parts: Sequence[str], on_progress: OnProgress) -> None:
    """`on_progress` is called many times a second, and may raise to end the workers."""
    if not (wanted := uncompiled(parts)):
        return
    command = [sys.executable, "-m", f"{__name__}.worker", *wanted]
    # The workers must import the modules that this process does, and none from its directory.
    cache = Path(str(cache_directory())).absolute()
    path = os.pathsep.join(map(os.path.abspath, sys.path))
    environment = os.environ | {"PYTHONPATH": path, "NUMBA_CACHE_DIR": str(cache.parents[1])}
    with ExitStack() as stack:
        errors, workers = stack.enter_context(tempfile.TemporaryFile("w+", errors="replace")), []
        for _ in range(min(len(wanted), os.cpu_count() or 1, _MOST_WORKERS)):
            worker = subprocess.Popen(command, cwd=cache, env=environment, stderr=errors)
            stack.enter_context(worker)
            stack.callback(worker.kill)
            workers.append(worker)
        while left := uncompiled(wanted):
            on_progress(len(wanted) - len(left), len(wanted))
            if all(worker.poll() is not None for worker in workers) and uncompiled(wanted):
                errors.seek(0)
                said = errors.read().strip().rpartition("\n")[2]
                raise VipError(f"compiling the {left[0]} failed: {said or 'it was killed'}")
            time.sleep(_POLL_S)
