"""Say what is read from a route, a recorded flight, a map or a run."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from vip_core import examples
from vip_core.cli.options import Arguments, given
from vip_core.cli.output import printable, say, warn
from vip_core.errors import VipError
from vip_core.settings import LogOptions, RouteOptions

EXAMPLE = "vip inspect circuit --picture circuit.png"
COMMON = ("--picture", "--radius", "--altitude", "--topic")


def add_arguments(arguments: Arguments) -> None:
    about = "A file, a bag, a run directory, or the name of an example route."
    arguments.add("path", type=_path, metavar="PATH", help=about)
    arguments.add("--picture", type=Path, metavar="FILE", help="Draw what was read, as a PNG.")
    arguments.add_parameters("route", RouteOptions)
    arguments.add_parameters("logs", LogOptions)


def _path(text: str) -> Path:
    return Path(text) if Path(text).is_dir() else examples.route_file(text)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options = RouteOptions(**given(args, RouteOptions))
    if args.picture and args.picture.resolve() == args.path.resolve():
        raise VipError(f"{args.picture}: the picture would overwrite what it is drawn from")
    examples.refuse_mistyped(args.path)
    from vip_core.cli import describe

    found = describe.path(args.path, options, LogOptions(**given(args, LogOptions)))
    if not args.json:
        say(args, *found.lines)
    warn(args, *found.warnings)
    if not args.picture:
        return found.facts
    from vip_core.report.reading_picture import write_reading_picture

    kind = found.facts["kind"]
    title = printable(f"{args.path.name}: {kind}")
    write_reading_picture(found.points_m, kind != "map", title, args.picture)
    say(args, f"picture: {args.picture}")
    return found.facts | {"picture": str(args.picture)}
