"""Write the HTML report of a run, or of several side by side."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from vip_core.cli.options import Arguments
from vip_core.cli.output import say, warn

EXAMPLE = "vip report runs/circuit --picture circuit.png"
COMMON = ("--out", "--picture")


def add_arguments(arguments: Arguments) -> None:
    arguments.add("runs", type=Path, nargs="+", metavar="DIR", help="Run directories.")
    arguments.add(
        "--out", type=Path, metavar="FILE", help="Default: a file in the first directory."
    )
    arguments.add(
        "--picture", type=Path, metavar="FILE", help="Also draw the first run as one PNG."
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    from vip_core.report.page import write_report
    from vip_core.runs.run import Run

    runs = [Run(directory) for directory in args.runs]
    # A comparison must not replace the first run's own report.
    name = "report.html" if len(runs) == 1 else "comparison.html"
    written = {"report": str(write_report(runs, args.out or args.runs[0] / name))}
    if args.picture:
        from vip_core.report.picture import write_picture

        written["picture"] = str(write_picture(runs[0], args.picture))
    warn(args, *(each for run in runs for each in run.warnings))
    say(args, *(f"{kind}: {path}" for kind, path in reversed(written.items())))
    return runs[0].summary() | written
