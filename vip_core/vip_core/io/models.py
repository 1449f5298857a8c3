"""Model files, and the vehicle that a file or a run describes."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path

from vip_core.errors import VipError, naming
from vip_core.io.flights import binary_kind
from vip_core.io.routes.documents import parse_json
from vip_core.io.run import Run, is_run
from vip_core.io.run_format import RUN_FILE
from vip_core.io.text import read_text
from vip_core.vehicle.evidence import DECIMALS, Evidence
from vip_core.vehicle.findings import evidence_of
from vip_core.vehicle.model import VehicleModel

_LARGEST_BYTES = 100_000  # a model takes under a thousand, and then the names of its flights
_TABLE_SUFFIXES = (".csv", ".tsv", ".tum")
_BAG_FILES = ("metadata.yaml", "*.mcap", "*.db3", "*.bag")


def read_model(path: Path) -> VehicleModel:
    """The figures of a model file, which are taken to be exact."""
    return replace(_read_file(path), evidence=None)


def read_prior(path: Path | str) -> VehicleModel:
    """The vehicle of a model file or of a run, with a basis in its `evidence` for every figure."""
    path = Path(path)
    if not path.exists():
        raise VipError(f"{path}: no such model file or run directory")
    if is_run(path):
        return _vehicle_of(Run(path))
    if _is_log(path):
        raise VipError(
            f"{path}: a recorded flight is not a prior; "
            f"make one with `vip fit {path} --out model.json`"
        )
    if path.is_dir():
        raise VipError(f"{path}: not a run directory: it has no {RUN_FILE}")
    model = _read_file(path)
    evidence = evidence_of(model)
    return replace(model, evidence=replace(evidence, flights=evidence.flights or (path.name,)))


def rounded_figures(model: VehicleModel) -> dict[str, float]:
    return {name: round(value, DECIMALS) for name, value in model.figures.items()}


def model_bytes(model: VehicleModel) -> bytes:
    content = rounded_figures(model) | {"evidence": evidence_of(model).facts()}
    return json.dumps(content, indent=2, allow_nan=False).encode() + b"\n"


def flights_of(run: Run) -> tuple[str, ...]:
    """For people: the laps of the vehicle that flew last, and the logs that they came from."""
    last, laps = run.laps[-1], []
    for lap in reversed(run.laps):
        if (lap["vehicle"], lap["simulated"]) != (last["vehicle"], last["simulated"]):
            break
        laps.append(lap)
    vehicle = f"{'simulated ' * last['simulated']}{last['vehicle'] or 'unnamed vehicle'}"
    name = f"{run.directory.resolve().name}: {len(laps)} lap(s) of {run.route_name} ({vehicle})"
    return (name, *dict.fromkeys(str(lap["log"]) for lap in reversed(laps) if "log" in lap))


def _vehicle_of(run: Run) -> VehicleModel:
    if not run.laps:
        raise VipError(f"{run.directory}: the run has no laps, so it knows nothing of the vehicle")
    vehicle = run.learned().vehicle
    return replace(vehicle, evidence=evidence_of(vehicle, run.settings, flights_of(run)))


def _is_log(path: Path) -> bool:
    if path.is_dir():
        return any(any(path.glob(pattern)) for pattern in _BAG_FILES)
    return path.suffix.lower() in _TABLE_SUFFIXES or (path.is_file() and bool(binary_kind(path)))


def _read_file(path: Path) -> VehicleModel:
    with naming(path):
        figures = parse_json(read_text(path, _LARGEST_BYTES))
        if not isinstance(figures, dict):
            raise VipError("a vehicle model is one JSON object, as `vip fit` writes it")
        if missing := [name for name in VehicleModel().figures if name not in figures]:
            raise VipError(f"the vehicle model lacks {', '.join(missing)}")
        # `dataclasses.asdict` writes this key too.
        if figures.get("identification") is None:
            figures.pop("identification", None)
        facts = figures.pop("evidence", None)
        evidence = None if facts is None else Evidence.read(facts)
        return replace(VehicleModel().changed(**figures), evidence=evidence)
