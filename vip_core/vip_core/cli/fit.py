"""Fit a vehicle model to a run, or to any recorded flights."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core.cli.options import Arguments, given
from vip_core.cli.output import say, warn
from vip_core.errors import VipError
from vip_core.settings import CommandOptions, LogOptions

if TYPE_CHECKING:
    from vip_core.vehicle.model import VehicleModel

EXAMPLE = "vip fit flight.ulg --out model.json"
COMMON = ("--out", "--topic")


def add_arguments(arguments: Arguments) -> None:
    arguments.add(
        "sources",
        type=Path,
        nargs="+",
        metavar="RUN|LOG",
        help="One run directory; or bags, ULogs and tables of one vehicle.",
    )
    arguments.add(
        "--out",
        type=Path,
        metavar="FILE",
        help="Default: RUN/model.json. For logs, nothing is written without it.",
    )
    arguments.add_parameters("logs", LogOptions)
    arguments.add_parameters("commands", CommandOptions)


def run(args: argparse.Namespace) -> dict[str, Any]:
    from vip_core.io import atomic
    from vip_core.io.plausibility import split_warnings
    from vip_core.runs.fit import fit_run
    from vip_core.runs.models import MODEL_FILE, is_log, model_bytes, rounded_figures
    from vip_core.runs.run import Run, is_run
    from vip_core.vehicle.findings import evidence_of, lines_by_basis

    out, logs = args.out, list[dict[str, Any]]()
    if out is not None and out.is_file() and (is_log(out) or _among(out, args.sources)):
        raise VipError(f"{out}: is a recorded flight, which the model would overwrite")
    if runs := [path for path in args.sources if is_run(path)]:
        if len(args.sources) > 1:
            raise VipError(f"{runs[0]}: a run is fitted by itself, with no other run or log")
        model, notes = fit_run(Run(runs[0]))
        out = out or runs[0] / MODEL_FILE
    else:
        model, notes, logs = _fit_logs(args)
    if out is not None:
        atomic.write_output(out, model_bytes(model))
    notes, warnings = split_warnings(notes)
    say(args, *lines_by_basis(model), *notes, f"model: {out or 'not written; give --out FILE'}")
    warn(args, *warnings)
    return {
        "kind": "model",
        "out": out and str(out),
        "model": rounded_figures(model),
        "evidence": evidence_of(model).facts(),
        "notes": notes,
        "logs": logs,
    }


def _among(file: Path, paths: list[Path]) -> bool:
    return any(path.exists() and path.samefile(file) for path in paths)


def _fit_logs(args: argparse.Namespace) -> tuple[VehicleModel, list[str], list[dict[str, Any]]]:
    from vip_core import precompile
    from vip_core.cli.progress import compile_with_progress
    from vip_core.fitting.logs import fit_logs, log_notes
    from vip_core.io.flights import read_flight
    from vip_core.io.plausibility import split_warnings

    options = LogOptions(**given(args, LogOptions)), CommandOptions(**given(args, CommandOptions))
    # A log that is named twice would count as twice the evidence.
    paths = {path.resolve(): path for path in args.sources}.values()
    logs = [read_flight(path, *options) for path in paths]
    if any(log.controls for log in logs):
        compile_with_progress(precompile.FIT)
    model, notes = fit_logs(logs)
    reports = []
    for log in logs:
        remarks, warnings = split_warnings(log_notes(log))
        say(args, f"{log.path}:", *(f"  {remark}" for remark in remarks))
        warn(args, *(f"{log.path}: {each}" for each in warnings))
        reports.append({"path": str(log.path), "notes": remarks})
    return model, notes, reports
