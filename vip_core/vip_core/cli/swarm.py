"""Learn a swarm's common speed profile on simulated vehicles."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core.cli import learn
from vip_core.cli.options import Arguments, given
from vip_core.errors import VipError, naming
from vip_core.settings import RouteOptions, Settings, SimulationOptions, SwarmSettings

if TYPE_CHECKING:
    from vip_core.arrays import Floats
    from vip_core.swarm.formation import Formation

EXAMPLE = "vip swarm swarm_planar --robots 12 --max-speed 6 --out runs/swarm"
COMMON = ("--out", "--robots", "--laps", "--max-speed", "--radius", "--clearance", "--planar")


def add_arguments(arguments: Arguments) -> None:
    learn.add_arguments(arguments)
    arguments.add_parameters("swarm", SwarmSettings)
    arguments.add(
        "--start",
        type=Path,
        metavar="FILE",
        help="A table of x,y,z with one row per robot. Default: in layers at the tube's start.",
    )
    arguments.add(
        "--field",
        action="store_true",
        help="Fly the paper's macroscopic field, not the tube controller. It needs --law paper "
        "or model-based, and the robots may touch.",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    laps, changes = learn.LapOptions(**given(args, learn.LapOptions)).laps, given(args, Settings)
    simulation, chosen = given(args, SimulationOptions), given(args, SwarmSettings)
    route_options = RouteOptions(**given(args, RouteOptions))

    from vip_core import precompile
    from vip_core.cli import runs
    from vip_core.cli.progress import compile_with_progress, lap_progress
    from vip_core.io.routes import read_route
    from vip_core.runs.models import read_prior
    from vip_core.runs.run import Run, is_run
    from vip_core.runs.store import RunStore
    from vip_core.swarm.field import require_printed_law
    from vip_core.swarm.formation import Formation
    from vip_core.swarm.simulation import learn_swarm_laps

    data, prior = read_route(args.route, route_options), args.prior and read_prior(args.prior)
    compile_with_progress(precompile.SWARM)
    route, given_m = data.route(route_options), args.start and _read_start(args, route_options)
    if given_m is not None:
        chosen.setdefault("robots", len(given_m))
    earlier = Run(args.out).swarm if is_run(args.out) else None
    swarm = (earlier or SwarmSettings(planar=not data.has_altitude)).changed(**chosen)
    # Before anything is written, so that a refusal leaves no run behind.
    if args.field:
        stored = Run(args.out).settings if is_run(args.out) else Settings()
        require_printed_law(stored.changed(**changes))
    with naming(args.route):
        formation = Formation(route, swarm)
        start_m = formation.start_grid() if given_m is None else None
    if start_m is None:
        with naming(args.start):
            start_m = _checked_start(formation, given_m, route_options.altitude_m)
    with RunStore(args.out, route, args.route.name, data) as store:
        source, airframe, seed = runs.begin(args, store, data, simulation)
        learner = store.swarm_learner(store.run.settings.changed(**changes), swarm, source, prior)
        with lap_progress(learner, laps) as show:
            results = learn_swarm_laps(learner, airframe, laps, seed, start_m, show, args.field)
            runs.record(args, store, learner, results)
        return runs.finish(args)


def _read_start(args: argparse.Namespace, options: RouteOptions) -> Floats:
    from vip_core.io.routes import read_route

    if (data := read_route(args.start, options)).origin is not None:
        raise VipError(f"{args.start}: give the robots' places in metres, not in degrees")
    return data.points_m


def _checked_start(formation: Formation, given_m: Floats, altitude_m: float) -> Floats:
    from vip_core.swarm.lap import robot_table

    if len(given_m) != (robots := formation.swarm.robots):
        raise VipError(f"it places {len(given_m)} robots, and --robots is {robots}")
    start_m = robot_table("positions", given_m, robots)
    start_m[:, 2] += altitude_m
    formation.require_clear(start_m, formation.locate(start_m))
    return start_m
