"""Learn a route's speed profile on a simulated vehicle."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vip_core.cli.options import add_options, add_route_options, given
from vip_core.cli.output import say
from vip_core.parameters import Parameters, parameter
from vip_core.settings import RouteOptions, Settings, SimulationOptions


@dataclass(frozen=True)
class _Options(Parameters):
    laps: int = parameter(8, "Laps to fly, on top of any in the run.", bounds=(1, 100_000))


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("route", type=Path, metavar="ROUTE", help="A route file.")
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="The run directory. An existing run is resumed, with the options it last had.",
    )
    add_options(parser, "laps", _Options)
    add_route_options(parser)
    add_options(parser, "simulation", SimulationOptions)
    add_options(parser, "learning", Settings)


def run(args: argparse.Namespace) -> dict[str, Any]:
    laps = _Options(**given(args, _Options)).laps
    changes, simulation = given(args, Settings), given(args, SimulationOptions)
    route_options = RouteOptions(**given(args, RouteOptions))

    from vip_core.cli.progress import lap_progress
    from vip_core.io.routes import read_route
    from vip_core.io.run import Run
    from vip_core.io.store import RunStore, Source
    from vip_core.learning.result import lap_line
    from vip_core.report.page import write_report
    from vip_core.sim.airframes import AIRFRAMES
    from vip_core.sim.rollout import learn_laps

    data = read_route(args.route)
    route = data.route(route_options)
    with RunStore(args.out, route, args.route.name) as store:
        say(args, f"{args.route.name}: {route.description}", *data.notes)
        if earlier := store.run.laps:
            say(args, f"resuming after lap {len(earlier)}")
            if earlier[-1]["vehicle"] in AIRFRAMES:
                simulation.setdefault("vehicle", earlier[-1]["vehicle"])
        options = SimulationOptions(**simulation)
        learner = store.learner(
            store.run.settings.changed(**changes), Source(True, options.vehicle)
        )
        airframe = AIRFRAMES[options.vehicle]
        with lap_progress(learner, laps) as show:
            for result in learn_laps(learner, airframe, laps, options.seed, on_progress=show):
                store.record(learner, "lap", result)
                store.flush()
                say(args, lap_line(result))
        finished = Run(args.out)
        report = write_report([finished], args.out / "report.html")
    say(args, f"report: {report}")
    return finished.summary() | {"report": str(report)}
