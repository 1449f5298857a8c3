"""Fit a vehicle model to a run, for offline rollouts."""

from __future__ import annotations

import argparse
import json
from pathlib import Path
from typing import Any

from vip_core.cli.output import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="A run directory.")
    parser.add_argument("--out", type=Path, metavar="FILE", help="Default: DIR/model.json.")


def run(args: argparse.Namespace) -> dict[str, Any]:
    from vip_core.io import atomic
    from vip_core.io.models import fit_model
    from vip_core.io.run import Run

    model, notes = fit_model(Run(args.directory))
    figures = {name: round(value, 4) for name, value in model.figures.items()}
    out = args.out or args.directory / "model.json"
    atomic.write_output(out, json.dumps(figures, indent=2).encode() + b"\n")
    say(args, *(f"{name}: {value:.3g}" for name, value in figures.items()), *notes, f"model: {out}")
    return {"kind": "model", "out": str(out), "model": figures, "notes": notes}
