"""Parse the command line, run one command, and turn bad input into exit status 2."""

from __future__ import annotations

import argparse
import json
import os
import sys
from collections.abc import Sequence

from vip_core import __version__
from vip_core.cli import export, fit, inspect, learn, plan, replay, report, swarm
from vip_core.cli.output import printable
from vip_core.errors import VipError

_COMMANDS = (learn, replay, swarm, plan, fit, inspect, report, export)
BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 2, 130, 141


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="vip", description="Learn, lap by lap, how fast a route can be flown."
    )
    parser.add_argument("--version", action="version", version=f"vip {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for module in _COMMANDS:
        name = module.__name__.rpartition(".")[2]
        # Abbreviations would stop working whenever a later release adds an option.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.add_argument("--json", action="store_true", help="Print one JSON object only.")
        command.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    args.warnings = []
    try:
        result = args.run(args) | {"warnings": args.warnings}
        if args.json:
            print(json.dumps(result, indent=2, allow_nan=False))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (VipError, OSError) as error:
        print(printable(f"vip: {error}"), file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("vip: interrupted; every finished lap is kept", file=sys.stderr)
        return INTERRUPTED
    return 0
