"""The parser of `vip`: help that begins with what is used most, and hints for mistyped names."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from vip_core import __version__
from vip_core.cli import check, doctor, export, fit, inspect, learn, plan, replay, report, swarm
from vip_core.cli import compile as compile_command
from vip_core.cli.options import Arguments
from vip_core.cli.output import printable
from vip_core.spelling import suggestion

_FIRST = (check, learn, fit, report, doctor)  # what a first flight needs
_OTHERS = (replay, swarm, plan, inspect, export, compile_command)
_HELP = {"-h", "--help", "--help-all"}


def parse(words: Sequence[str]) -> argparse.Namespace:
    """A mistyped name is reported first. Argparse would only miss the option that was meant."""
    parser, commands = build_parser(all_help="--help-all" in words)
    name = words[0] if words else "-"
    if name in commands:
        _refuse_unknown_options(commands[name], words[1:])
    elif not name.startswith("-") and (hint := suggestion(name, commands)):
        parser.error(printable(f"there is no command {name}{hint}"))
    # Argparse would take the second word of `--start -5,0,1` for an option.
    return parser.parse_args([re.sub(r"^(?=-[\d.]+,)", " ", word) for word in words])


def build_parser(all_help: bool) -> tuple[argparse.ArgumentParser, dict[str, Arguments]]:
    parser = argparse.ArgumentParser(
        prog="vip",
        description=_described("Learn, lap by lap, how fast a route can be flown.", check),
        epilog=f"more commands: {', '.join(map(_name_of, _OTHERS))}\n\n"
        "`vip COMMAND --help` says what a command does.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"vip {__version__}")
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND", title="commands")
    commands = {}
    for module in (*_FIRST, *_OTHERS):
        name = _name_of(module)
        listed: dict[str, Any] = {"help": module.__doc__} if module in _FIRST else {}
        command = subparsers.add_parser(
            name,
            add_help=False,
            **listed,
            description=_described(str(module.__doc__), module),
            epilog=None if all_help else f"`vip {name} --help-all` lists every option.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # they would stop working whenever a later release adds an option
        )
        arguments = commands[name] = Arguments(command, module.COMMON, all_help)
        module.add_arguments(arguments)
        arguments.add("-h", "--help", action="help", help="Show the common options.")
        arguments.add("--help-all", action="help", help="Show every option.")
        arguments.add("--json", action="store_true", help="Print one JSON object only.")
        command.set_defaults(run=module.run)
        command.usage = " ".join(["%(prog)s", *arguments.required, "[options]"])
    return parser, commands


def _name_of(module: ModuleType) -> str:
    return module.__name__.rpartition(".")[2]


def _described(summary: str, module: ModuleType) -> str:
    return f"{summary}\n\nexample:\n  {module.EXAMPLE}"


def _refuse_unknown_options(arguments: Arguments, words: Sequence[str]) -> None:
    if _HELP & set(words):
        return
    for word in words[: words.index("--") if "--" in words else None]:
        name = word.partition("=")[0]
        if re.fullmatch(r"--[\w-]+", name) and name not in arguments.options:
            hint = suggestion(name, arguments.options)
            arguments.parser.error(f"there is no option {name}{hint}")
