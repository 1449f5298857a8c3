"""Model files, and the vehicle that a file or a run describes."""

from __future__ import annotations

import json
from dataclasses import replace
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

from vip_core.errors import VipError, naming
from vip_core.io.flights import binary_kind
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.documents import parse_json
from vip_core.io.text import read_text
from vip_core.learning.laws import identifies
from vip_core.runs.run import Run, is_run
from vip_core.runs.run_format import RUN_FILE, Json
from vip_core.settings import CommandOptions, RouteOptions, Settings
from vip_core.vehicle.evidence import DECIMALS
from vip_core.vehicle.findings import evidence_of, findings_of, has_response
from vip_core.vehicle.model import VehicleModel

MODEL_FILE = "model.json"
_LARGEST_BYTES = 100_000  # a model takes under a thousand, and then the names of its flights
_REQUIRED = [name for name in VehicleModel().figures if name != "square_drag_per_m"]
_TABLE_SUFFIXES = (".csv", ".tsv", ".tum")
_BAG_FILES = ("metadata.yaml", "*.mcap", "*.db3", "*.bag")


def read_model(path: Path) -> VehicleModel:
    """The figures of a model file, which are taken to be exact."""
    return replace(_read_file(path), evidence=None)


def read_prior(path: Path | str) -> VehicleModel:
    """The vehicle of a model file, a run or a log, with a basis for each figure."""
    path = Path(path)
    if not path.exists():
        raise VipError(f"{path}: no such model file or run directory")
    if is_run(path):
        if not (run := Run(path)).laps:
            raise VipError(f"{path}: the run has no laps, so it knows nothing of the vehicle")
        return vehicle_of(run)
    if is_log(path):
        return _fitted(path, RouteOptions())
    if path.is_dir() and not (path := path / MODEL_FILE).exists():
        raise VipError(f"{path.parent}: not a run directory: it has no {RUN_FILE}")
    model = _read_file(path)
    evidence = evidence_of(model)
    return replace(model, evidence=replace(evidence, flights=evidence.flights or (path.name,)))


def taught_prior(
    data: RouteData, options: RouteOptions, settings: Settings, given: VehicleModel | None
) -> tuple[VehicleModel | None, tuple[str, ...]]:
    """The prior that was given, or else the vehicle of a route that is a log; and what to say."""
    if given is not None or not (data.taught and identifies(settings) and settings.learn_in_flight):
        return given, ()
    try:
        return _fitted(Path(data.source), options), ("prior: the vehicle in the same log",)
    except VipError as error:  # a rover's way can be flown all the same
        return None, (f"no prior: {error}",)


def _fitted(log: Path, options: RouteOptions) -> VehicleModel:
    from vip_core.fitting.logs import fit_logs
    from vip_core.io.routes.taught import read_log

    return fit_logs([read_log(log, options, CommandOptions())])[0]


def rounded_figures(model: VehicleModel) -> dict[str, float]:
    return {name: round(value, DECIMALS) for name, value in model.figures.items()}


def model_bytes(model: VehicleModel) -> bytes:
    content = rounded_figures(model) | {"evidence": evidence_of(model).facts()}
    return json.dumps(content, indent=2, allow_nan=False).encode() + b"\n"


def model_facts(model: VehicleModel) -> Json:
    """As an event of a run stores it."""
    return {"figures": rounded_figures(model), "evidence": evidence_of(model).facts()}


def stored_model(run: Run, facts: Any) -> VehicleModel:
    with naming(run.directory):
        if not isinstance(facts, dict) or not isinstance(facts.get("figures"), dict):
            raise VipError("a vehicle model that it stores is damaged")
        return _model_from(facts["figures"] | {"evidence": facts.get("evidence")})


def vehicle_of(run: Run) -> VehicleModel:
    """What the run knows of the vehicle that flew last, with the evidence.

    Until VIP's own commands have shown the response, that is what `vip replay` fitted to the logs.
    It stays out of the learned state, so that only a flight that checks it can rely on it.
    """
    vehicle, laps = run.learned().vehicle, _latest_laps(run)
    flights = _flights_of(run, laps)
    logged = [stored_model(run, lap["model"]) for lap in laps if "model" in lap]
    if logged and not run.learned().belief.responds:
        # The latest, except that a gentle flight does not undo what a brisker one has measured.
        vehicle = max(logged, key=lambda each: has_response(findings_of(each)))
        flights = (flights[0], *evidence_of(vehicle).flights)
    return replace(vehicle, evidence=evidence_of(vehicle, flights))


def _latest_laps(run: Run) -> list[Json]:
    """Newest first, back to where the vehicle changed."""
    by_vehicle = groupby(reversed(run.laps), itemgetter("vehicle", "simulated"))
    return next((list(laps) for _, laps in by_vehicle), [])


def _flights_of(run: Run, laps: list[Json]) -> tuple[str, ...]:
    if not laps:
        return ()
    vehicle = f"{'simulated ' * laps[0]['simulated']}{laps[0]['vehicle'] or 'unnamed vehicle'}"
    name = f"{run.directory.resolve().name}: {len(laps)} lap(s) of {run.route_name} ({vehicle})"
    return (name, *dict.fromkeys(str(lap["log"]) for lap in reversed(laps) if "log" in lap))


def is_log(path: Path) -> bool:
    if path.is_dir():
        return any(any(path.glob(pattern)) for pattern in _BAG_FILES)
    return path.suffix.lower() in _TABLE_SUFFIXES or (path.is_file() and bool(binary_kind(path)))


def _read_file(path: Path) -> VehicleModel:
    with naming(path):
        figures = parse_json(read_text(path, _LARGEST_BYTES))
        if not isinstance(figures, dict):
            raise VipError("a vehicle model is one JSON object, as `vip fit` writes it")
        return _model_from(figures)


def _model_from(content: Json) -> VehicleModel:
    figures = {name: each for name, each in content.items() if name != "evidence"}
    if missing := [name for name in _REQUIRED if name not in figures]:
        raise VipError(f"the vehicle model lacks {', '.join(missing)}")
    return replace(VehicleModel().changed(**figures), evidence=content.get("evidence"))
