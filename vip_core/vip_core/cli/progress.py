"""Progress bars for the long waits. Only a terminal gets them."""

from __future__ import annotations

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from vip_core.learning.base import BaseLearner
from vip_core.precompile import precompile, uncompiled
from vip_core.sim.rollout import OnProgress


def compile_with_progress(parts: Sequence[str]) -> None:
    if not uncompiled(parts):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TimeElapsedColumn

    print("compiling; the result is kept for later commands", file=sys.stderr, flush=True)
    console, columns = (
        Console(stderr=True),
        ("{task.completed}/{task.total}", BarColumn(), TimeElapsedColumn()),
    )
    with Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("compiling")
        precompile(parts, lambda done, total: bar.update(task, completed=done, total=total))


@contextmanager
def lap_progress(learner: BaseLearner, laps: int) -> Iterator[OnProgress | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import Progress

    first = learner.laps
    # Lines for a terminal are printed above the bar; a pipe must keep getting its own.
    console, same_screen = Console(stderr=True), sys.stdout.isatty()
    with Progress(console=console, transient=True, redirect_stdout=same_screen) as bar:
        task = bar.add_task("flying", total=laps)

        def show(share: float) -> None:
            done = learner.laps - first + share
            bar.update(task, completed=done, description=f"lap {learner.laps + 1}")

        yield show
