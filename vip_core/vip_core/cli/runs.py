"""What the commands that add laps to a run share."""

from __future__ import annotations

import argparse
import json
import zlib
from collections.abc import Iterable
from typing import Any

from vip_core.cli.output import say, warn
from vip_core.io.routes.data import RouteData
from vip_core.laps.result import LapResult
from vip_core.learning.base import BaseLearner
from vip_core.profile.caps import limits_of
from vip_core.report.page import write_report
from vip_core.runs.models import read_model, read_prior
from vip_core.runs.run import Run
from vip_core.runs.store import RunStore, Source
from vip_core.settings import ANY_VEHICLE, Settings, SimulationOptions
from vip_core.sim.airframes import AIRFRAMES, Airframe, allowed_airframe
from vip_core.vehicle.prior import belief_of


def begin(
    args: argparse.Namespace, store: RunStore, data: RouteData, simulation: dict[str, Any]
) -> tuple[Source, Airframe, int]:
    """Say what is flown, and choose the vehicle and seed. A resumed run keeps its vehicle."""
    say(args, f"{args.route.name}: {store.run.route.description}", *data.notes)
    warn(args, *data.warnings)
    if (earlier := store.run.laps) and earlier[-1]["vehicle"] in AIRFRAMES:
        simulation = {"vehicle": earlier[-1]["vehicle"]} | simulation
    options = SimulationOptions(**simulation)
    if args.model is not None:
        model = read_model(args.model)
        name = f"model {zlib.crc32(json.dumps(model.figures, sort_keys=True).encode()):08x}"
        return Source(True, name), allowed_airframe(read_prior(args.model)), options.seed
    return Source(True, options.vehicle), AIRFRAMES[options.vehicle], options.seed


def settings_of(args: argparse.Namespace, store: RunStore) -> Settings:
    """A run's own. The usual caps suit PX4's defaults, so a model has its own in their place."""
    if args.model is None or store.run.laps:
        return store.run.settings
    belief = belief_of(read_prior(args.model))
    _, climb_m_s, descent_m_s = map(min, belief.cap_m_s, limits_of(ANY_VEHICLE))
    thrust_m_s2 = min(max(belief.thrust_m_s2, Settings.max_acceleration_m_s2), 100.0)
    return Settings(Settings.max_speed_m_s, climb_m_s, descent_m_s, thrust_m_s2)


def record(
    args: argparse.Namespace, store: RunStore, learner: BaseLearner, results: Iterable[LapResult]
) -> None:
    say(args, *store.notes)
    for result in results:
        store.record(learner, "lap", result)
        store.flush()
        say(args, result.line())


def finish(args: argparse.Namespace) -> dict[str, Any]:
    finished = Run(args.out)
    report = write_report([finished], args.out / "report.html")
    say(args, f"report: {report}")
    return finished.summary() | {"report": str(report)}
