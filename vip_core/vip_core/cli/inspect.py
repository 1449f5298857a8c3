"""Say what is read from a route, a recorded flight, a map or a run."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from vip_core.cli.options import add_options, add_route_options, given
from vip_core.cli.output import say
from vip_core.settings import LogOptions, RouteOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="A file, a bag or a run directory.")
    add_route_options(parser)
    add_options(parser, "logs", LogOptions)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options = RouteOptions(**given(args, RouteOptions))
    from vip_core.io import describe

    facts, lines = describe.path(args.path, options, LogOptions(**given(args, LogOptions)))
    if not args.json:
        say(args, *lines)
    return facts
