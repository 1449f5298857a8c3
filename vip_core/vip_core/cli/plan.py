"""Plan a tube through a map of obstacles."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core.cli.options import Arguments, given
from vip_core.cli.output import say, warn
from vip_core.errors import VipError, naming
from vip_core.parameters import Parameters, coordinates, parameter
from vip_core.settings import BoundsOptions, TubeSettings

if TYPE_CHECKING:
    from vip_core.geometry.vector import Vector
    from vip_core.planning.obstacles import Space

_FOREST = "forest:"

EXAMPLE = "vip plan forest:small --out runs/tube.csv"
COMMON = ("--out", "--start", "--goal", "--vehicle-radius", "--min-radius")


@dataclass(frozen=True)
class _Search(Parameters):
    samples: int = parameter(
        6000, "Go on improving a tube until this many are drawn.", bounds=(1, 100_000_000)
    )
    time_budget_s: float = parameter(
        5.0,
        "Stop after this long. A search that ends sooner is repeatable.",
        bounds=(0.001, 3600.0),
        short_name="time_budget",
    )
    seed: int = parameter(0, "Seed of the search, and of a forest.", bounds=(0, 1_000_000))
    trees: int = parameter(0, "How many a forest has. 0 takes its own.", bounds=(0, 2000))
    ground: bool = parameter(True, "Keep above the map's lowest surface, which is solid below.")


def add_arguments(arguments: Arguments) -> None:
    arguments.add(
        "map",
        metavar="MAP",
        help="A PCD, PLY, LAS, LAZ or XYZ file; or forest:small, :long or :large.",
    )
    for end in ("start", "goal"):
        arguments.add(f"--{end}", metavar="X,Y,Z", help="A forest has one of its own.")
    arguments.add("--out", type=Path, required=True, metavar="FILE.csv", help="The tube.")
    arguments.add(
        "--picture", type=Path, metavar="FILE", help="Default: beside the tube, as a PNG."
    )
    arguments.add_parameters("tube", TubeSettings)
    arguments.add_parameters("bounds", BoundsOptions)
    arguments.add_parameters("search", _Search)


def run(args: argparse.Namespace) -> dict[str, Any]:
    settings, search = TubeSettings(**given(args, TubeSettings)), _Search(**given(args, _Search))
    if args.out.is_dir():
        raise VipError(f"{args.out}: is a directory; --out names the tube's file")
    picture = args.picture or args.out.with_suffix(".png")
    if len({path.resolve() for path in (args.out, picture, Path(args.map))}) < 3:
        raise VipError("the map, the tube and the picture must be three files")

    from vip_core import precompile
    from vip_core.cli.progress import compile_with_progress
    from vip_core.export.tables import tube_csv
    from vip_core.geometry.smoothing import arc_lengths
    from vip_core.io import atomic
    from vip_core.planning.planner import Planned, plan_over_ground, plan_tube
    from vip_core.report.tube_picture import write_tube_picture

    compile_with_progress(precompile.PLANNER)
    space, start_m, goal_m = _world(args, settings, search)

    def plan(within: Space) -> Planned:
        budget = (search.samples, search.time_budget_s, search.seed)
        return plan_tube(within, start_m, goal_m, settings, *budget)

    with naming(Path(args.map)):
        scanned = search.ground and Path(args.map).exists()
        planned, warnings = plan_over_ground(space, plan) if scanned else (plan(space), ())
    tube, samples, nodes, _, time_s = planned
    warn(args, *warnings)
    atomic.write_output(args.out, tube_csv(*tube).encode())
    write_tube_picture(space, tube, picture)
    length_m = float(arc_lengths(tube.points_m)[-1])
    radius_m = [float(tube.radius_m.min()), float(tube.radius_m.max())]
    figures = "{:.1f} m, radius {:.2f} to {:.2f} m".format(length_m, *radius_m)
    say(args, f"{args.out}: {figures}, planned in {time_s:.2f} s", f"picture: {picture}")
    facts = {"kind": "tube", "out": str(args.out), "picture": str(picture), "length_m": length_m}
    return facts | {"radius_m": radius_m, "samples": samples, "nodes": nodes, "time_s": time_s}


def _world(
    args: argparse.Namespace, settings: TubeSettings, search: _Search
) -> tuple[Space, Vector, Vector]:
    from vip_core.io.clouds import read_cloud
    from vip_core.planning.bounds import box_around, chosen_box
    from vip_core.planning.obstacles import make_space
    from vip_core.sim.forest import random_forest

    start_m = coordinates("--start", args.start) if args.start else None
    goal_m = coordinates("--goal", args.goal) if args.goal else None
    margin_m = settings.vehicle_radius_m
    if args.map.startswith(_FOREST) and not Path(args.map).exists():
        forest = random_forest(args.map.removeprefix(_FOREST), search.seed, search.trees)
        start_m, goal_m = start_m or forest.start_m, goal_m or forest.goal_m
        points_m, box_m = forest.points_m(), forest.box_m
        margin_m += 0.25 * forest.kind.pitch_m  # the bark bulges between its points
    elif start_m is None or goal_m is None:
        raise VipError("a map needs --start X,Y,Z and --goal X,Y,Z")
    else:
        cloud = read_cloud(Path(args.map))
        say(args, f"{args.map}: {len(cloud.points_m):,} points", *cloud.notes)
        warn(args, *cloud.warnings)
        points_m, margin_m = cloud.points_m, margin_m + cloud.rounding_m
        box_m = box_around(points_m, start_m, goal_m, settings.min_radius_m)
    box_m = chosen_box(BoundsOptions(**given(args, BoundsOptions)), box_m)
    return make_space(points_m, *box_m, margin_m), start_m, goal_m
