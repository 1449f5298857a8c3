"""Fit a vehicle model to a run, for offline rollouts."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from vip_core.cli.output import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="A run directory.")
    parser.add_argument("--out", type=Path, metavar="FILE", help="Default: DIR/model.json.")


def run(args: argparse.Namespace) -> dict[str, Any]:
    from vip_core.io import atomic
    from vip_core.io.fitting.runs import fit_run
    from vip_core.io.models import model_bytes, rounded_figures
    from vip_core.io.run import Run

    model, notes = fit_run(Run(args.directory))
    figures = rounded_figures(model)
    out = args.out or args.directory / "model.json"
    atomic.write_output(out, model_bytes(model))
    say(args, *(f"{name}: {value:.3g}" for name, value in figures.items()), *notes, f"model: {out}")
    return {"kind": "model", "out": str(out), "model": figures, "notes": notes}
