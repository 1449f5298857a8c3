"""Learn from recorded flights."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core import examples
from vip_core.cli.options import Arguments, given
from vip_core.cli.output import say, warn
from vip_core.errors import VipError
from vip_core.settings import CommandOptions, LogOptions, RouteOptions, Settings

if TYPE_CHECKING:
    from vip_core.geometry.route import Route
    from vip_core.io.flights.recording import Recording
    from vip_core.io.routes.data import RouteData
    from vip_core.laps.lap import Lap
    from vip_core.runs.store import RunStore
    from vip_core.vehicle.model import VehicleModel

EXAMPLE = "vip replay flight.ulg --route field.plan --radius 2 --out runs/field"
COMMON = ("--out", "--route", "--radius", "--max-speed", "--topic")


def add_arguments(arguments: Arguments) -> None:
    arguments.add("logs", type=Path, nargs="+", metavar="LOG", help="Bags, ULogs or tables.")
    arguments.add(
        "--out", type=Path, required=True, metavar="DIR", help="The run directory, new or existing."
    )
    arguments.add(
        "--route",
        type=examples.route_file,
        metavar="FILE",
        help="Default: the run's own, or else a bag's path topic, or else the repeated lap.",
    )
    arguments.add(
        "--vehicle", default="recorded", metavar="NAME", help="A name for what flew the logs."
    )
    arguments.add("--simulated", action="store_true", help="The logs are from a simulator.")
    arguments.add_parameters("logs", LogOptions)
    arguments.add_parameters("commands", CommandOptions)
    arguments.add_parameters("route", RouteOptions)
    arguments.add_parameters("learning", Settings)


def run(args: argparse.Namespace) -> dict[str, Any]:
    changes, log_options = given(args, Settings), LogOptions(**given(args, LogOptions))
    told = CommandOptions(**given(args, CommandOptions))

    from vip_core import precompile
    from vip_core.cli import runs
    from vip_core.cli.progress import compile_with_progress
    from vip_core.io.flights import read_flight
    from vip_core.io.plausibility import split_warnings
    from vip_core.learning.learner import Learner
    from vip_core.runs import replay
    from vip_core.runs.models import model_facts
    from vip_core.runs.run import Run, is_run
    from vip_core.runs.store import RunStore

    # Everything is read and cut before anything is written, so that bad input changes nothing.
    logs = [read_flight(path, log_options, told) for path in args.logs]
    compile_with_progress(precompile.REPLAY)
    route, name, data = _route(args, logs)
    earlier = Run(args.out).settings if is_run(args.out) else Settings()
    model, vehicle_lines = _vehicle(args, logs if earlier.changed(**changes).identify else [])
    logs = [replay.in_route_frame(log, route) for log in logs]
    warn(args, *(data.warnings if data else ()))
    for log in logs:
        warn(args, *(f"{log.path.name}: {each}" for each in split_warnings(log.remarks)[1]))
    plan = Learner(route).plan()
    laps = [list(replay.laps_of(log, plan, model)) for log in logs]
    if not any(laps):
        raise VipError(replay.why_no_laps(logs[0], route))

    say(args, f"{name}: {route.description}", *(data.notes if data else ["route: the run's own"]))
    reports, unlearned = [], list[tuple["Lap", dict[str, Any]]]()
    with RunStore(args.out, route, name, data) as store:
        store.warnings = list(args.warnings)
        for log, found in zip(logs, laps, strict=True):
            new = [lap for lap in found if lap.trace() not in store.seen]
            for lap in new:
                store.seen.add(lap.trace())
            remarks = split_warnings(log.remarks)[0]
            remarks += [replay.why_no_laps(log, route)] if not found else []
            remarks += (
                [f"{len(found) - len(new)} lap(s) are in the run already"]
                if len(new) < len(found)
                else []
            )
            say(args, f"{log.path}:", *(f"  {remark}" for remark in remarks))
            reports.append({"path": str(log.path), "new_laps": len(new), "notes": remarks})
            unlearned += [(lap, {"log": log.path.name}) for lap in new]
        if unlearned:
            unlearned[-1][1].update({"model": model_facts(model)} if model else {})
            _learn(args, store, store.run.settings.changed(**changes), unlearned)
            say(args, *vehicle_lines)
        return runs.finish(args) | {"logs": reports}


def _learn(
    args: argparse.Namespace,
    store: RunStore,
    settings: Settings,
    laps: list[tuple[Lap, dict[str, Any]]],
) -> None:
    """Each lap comes with the facts to store of it."""
    from vip_core.runs.store import Source

    learner = store.learner(settings, Source(args.simulated, args.vehicle))
    say(args, *store.notes)
    for lap, about in laps:
        lap.centre, lap.plan = learner.route, learner.plan()
        result = learner.finish_lap(lap)
        store.record(learner, "lap", result, **about)
        store.flush()
        say(args, result.line())


def _vehicle(
    args: argparse.Namespace, logs: list[Recording]
) -> tuple[VehicleModel | None, list[str]]:
    """A model, and lines to say. There are none for motion alone, which the laps show."""
    from vip_core.fitting.logs import fit_logs
    from vip_core.io.plausibility import split_warnings
    from vip_core.vehicle.findings import lines_by_basis

    if not any(log.controls for log in logs):
        return None, []
    try:
        model, notes = fit_logs(logs)
    except VipError as error:  # a rover's laps, or a wing's, can be replayed all the same
        return None, [f"no model of the vehicle: {error}"]
    notes, warnings = split_warnings(notes)
    warn(args, *warnings)
    lines = (f"  {line}" for line in (*lines_by_basis(model), *notes))
    return model, ["the vehicle in the logs:", *lines]


def _route(args: argparse.Namespace, logs: list[Recording]) -> tuple[Route, str, RouteData | None]:
    from vip_core.io.routes import read_route
    from vip_core.runs import replay
    from vip_core.runs.run import Run, is_run

    options = RouteOptions(**given(args, RouteOptions))
    if args.route is None and is_run(args.out):
        stored = Run(args.out)
        radius_kept = (
            not options.radius_m or (stored.route.waypoints.radius_m == options.radius_m).all()
        )
        if not radius_kept or options.shape not in ("auto", stored.route.shape):
            raise VipError(
                f"{args.out}: holds a run on a route of {stored.route.description}; "
                "for another radius or shape, choose another directory"
            )
        return stored.route, stored.route_name, None
    if args.route is None:
        data = replay.own_route(logs, options.radius_m).checked(options)
    else:
        data = read_route(args.route, options)
    return data.route(options), Path(data.source).name, data
