"""Say before a flight on PX4 whether to fly, how long it takes, and what to change."""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core import examples
from vip_core.cli.options import Arguments, given
from vip_core.cli.output import say, warn
from vip_core.errors import ParameterError
from vip_core.settings import AUTOPILOT, LinkSettings, RouteOptions, Settings

if TYPE_CHECKING:
    from vip_core.check.answer import Answer

EXAMPLE = "vip check photo_survey --radius 2"
COMMON = ("--url", "--prior", "--radius", "--max-speed", "--altitude")


def add_arguments(arguments: Arguments) -> None:
    about = "A plan or another route, an example, or `autopilot` for the mission that PX4 holds."
    arguments.add("route", type=examples.route_file, metavar="ROUTE", help=about)
    arguments.add(
        "--url",
        help="Check the vehicle too, over MAVLink: udpin:HOST:PORT, udpout:HOST:PORT or "
        "/dev/PORT,BAUD.",
    )
    arguments.add(
        "--prior",
        type=Path,
        metavar="RUN|FILE",
        help="What is believed of the vehicle: a run on any route, or a model from `vip fit`.",
    )
    arguments.add_parameters("route", RouteOptions)
    arguments.add_parameters("learning", Settings)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options, settings = RouteOptions(**given(args, RouteOptions)), Settings(**given(args, Settings))
    uploaded = str(args.route) == AUTOPILOT
    if uploaded and not args.url:
        raise ParameterError("the mission that PX4 holds needs --url")

    from vip_core import precompile
    from vip_core.check.answer import answer
    from vip_core.cli.progress import compile_with_progress
    from vip_core.io.routes import read_route, route_from_autopilot
    from vip_core.px4.examination import downloaded_plan
    from vip_core.px4.link import Link
    from vip_core.px4.mavlink import MavlinkTransport

    with ExitStack() as held:
        link = Link(MavlinkTransport(args.url, 0), LinkSettings()) if args.url else None
        if link is not None:
            held.callback(lambda: link.close(time.monotonic()))
        if link is not None and uploaded:
            data = route_from_autopilot(downloaded_plan(link), options)
        else:
            data = read_route(args.route, options)
        compile_with_progress((*precompile.SIMULATION, "export"))
        found = answer(data, options, settings, args.prior, link)
    if not args.json:
        say(args, *_lines(found, asked=link is not None))
    warn(args, *data.remarks)
    return {"ok": not found.reasons} | asdict(found)


def _lines(found: Answer, asked: bool) -> Iterator[str]:
    if found.reasons:
        yield "Do not fly:"
        yield from (f"  {each}" for each in found.reasons)
    else:
        yield (
            "Fly."
            if asked
            else "Fly, as far as the route goes. Give --url to check the vehicle too."
        )
    if found.time_s is not None:
        beside = (
            f", and {found.mission_mode_s:.0f} s in Mission mode" if found.mission_mode_s else ""
        )
        yield f"Time: about {found.time_s:.0f} s{beside}, as simulated without take-off and return."
        yield f"Battery: {found.battery}"
    if found.free_space:
        yield f"Free space: {found.free_space}"
    if found.parameters:
        yield "PX4's parameters to change:" if asked else "To change, if PX4 has its defaults:"
        yield from (f"  {each}" for each in found.parameters)
