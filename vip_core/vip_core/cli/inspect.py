"""Say what is read from a route file or a run directory."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from vip_core.cli.options import add_route_options, given
from vip_core.cli.output import say
from vip_core.settings import RouteOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("path", type=Path, metavar="PATH", help="A route file or a run directory.")
    add_route_options(parser)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options = RouteOptions(**given(args, RouteOptions))
    from vip_core.io import describe

    facts, lines = describe.path(args.path, options)
    if not args.json:
        say(args, *lines)
    return facts
