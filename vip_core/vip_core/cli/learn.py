"""Learn a route's speed profile on a simulated vehicle."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from vip_core import examples
from vip_core.cli.options import Arguments, given
from vip_core.cli.output import say
from vip_core.parameters import Parameters, parameter
from vip_core.settings import RouteOptions, Settings, SimulationOptions

EXAMPLE = "vip learn circuit --max-speed 8 --out runs/circuit"
COMMON = ("--out", "--laps", "--max-speed", "--radius", "--altitude", "--prior", "--line")


@dataclass(frozen=True)
class LapOptions(Parameters):
    laps: int = parameter(8, "Laps to fly, on top of any in the run.", bounds=(1, 100_000))


def add_arguments(arguments: Arguments) -> None:
    about = f"A route file, a flight log, or an example: {', '.join(examples.names())}."
    arguments.add("route", type=examples.route_file, metavar="ROUTE", help=about)
    arguments.add(
        "--out",
        type=Path,
        required=True,
        metavar="DIR",
        help="The run directory. An existing run is resumed, with the options it last had.",
    )
    arguments.add_parameters("laps", LapOptions)
    arguments.add_parameters("route", RouteOptions)
    arguments.add_parameters("simulation", SimulationOptions)
    arguments.add(
        "--model", type=Path, metavar="FILE", help="Fly this model from `vip fit`, not a --vehicle."
    )
    arguments.add(
        "--prior",
        type=Path,
        metavar="RUN|FILE",
        help="What is believed of the vehicle: a run on any route, or a model from `vip fit`. "
        "The first lap is flown at speed, on as much of it as that lap bears out.",
    )
    arguments.add_parameters("learning", Settings)


def run(args: argparse.Namespace) -> dict[str, Any]:
    _learn(args)  # its tables are freed before the report reads them again
    from vip_core.cli import runs

    return runs.finish(args)


def _learn(args: argparse.Namespace) -> None:
    laps, changes = LapOptions(**given(args, LapOptions)).laps, given(args, Settings)
    simulation, route_options = given(args, SimulationOptions), given(args, RouteOptions)

    from vip_core import precompile
    from vip_core.cli import runs
    from vip_core.cli.progress import compile_with_progress, lap_progress
    from vip_core.io.routes import read_route
    from vip_core.runs.models import read_prior, taught_prior
    from vip_core.runs.store import RunStore
    from vip_core.sim.rollout import learn_laps

    options = RouteOptions(**route_options)
    data, prior = read_route(args.route, options), args.prior and read_prior(args.prior)
    compile_with_progress(precompile.SIMULATION)
    route = data.route(options)
    with RunStore(args.out, route, args.route.name, data) as store:
        source, airframe, seed = runs.begin(args, store, data, simulation)
        settings = runs.settings_of(args, store).changed(**changes)
        prior, notes = taught_prior(data, options, settings, prior)
        say(args, *notes)
        learner = store.learner(settings, source, prior)
        with lap_progress(learner, laps) as show:
            results = learn_laps(learner, airframe, laps, seed, on_progress=show)
            runs.record(args, store, learner, results)
