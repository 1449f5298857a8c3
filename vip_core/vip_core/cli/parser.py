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
from vip_core.cli.output import printable
from vip_core.spelling import suggestion

_FIRST = (check, learn, fit, report, doctor)  # what a first flight needs
_OTHERS = (replay, swarm, plan, inspect, export, compile_command)


class _Help(argparse.Action):
    """Shows only the first of the parser's groups of options, unless it is `--help-all`."""

    def __call__(self, parser: argparse.ArgumentParser, *_: Any) -> None:
        if "--help-all" not in self.option_strings:
            del parser._action_groups[2:]
            parser.epilog = f"`{parser.prog} --help-all` lists every option."
        parser.print_help()
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    return _parsers()[0]


def parse(words: Sequence[str]) -> argparse.Namespace:
    """A mistyped name is reported first. Argparse would only miss the option that was meant."""
    parser, commands = _parsers()
    name = words[0] if words else "-"
    if name in commands:
        _refuse_unknown_options(commands[name], words[1:])
    elif not name.startswith("-") and (hint := suggestion(name, commands)):
        parser.error(printable(f"there is no command {name}{hint}"))
    return parser.parse_args(words)


def _parsers() -> tuple[argparse.ArgumentParser, dict[str, argparse.ArgumentParser]]:
    parser = argparse.ArgumentParser(
        prog="vip",
        description=_described("Learn, lap by lap, how fast a route can be flown.", check),
        epilog=f"more commands: {', '.join(map(_name_of, _OTHERS))}\n\n"
        "`vip COMMAND --help` says what a command does.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"vip {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", title="commands")
    for module in (*_FIRST, *_OTHERS):
        listed: dict[str, Any] = {"help": module.__doc__} if module in _FIRST else {}
        command = commands.add_parser(
            _name_of(module),
            add_help=False,
            **listed,
            description=_described(str(module.__doc__), module),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,  # they would stop working whenever a later release adds an option
        )
        module.add_arguments(command)
        command.add_argument("-h", "--help", action=_Help, nargs=0, help="Show the common options.")
        command.add_argument("--help-all", action=_Help, nargs=0, help="Show every option.")
        command.add_argument("--json", action="store_true", help="Print one JSON object only.")
        command.set_defaults(run=module.run)
        _put_first(command, module.COMMON)
    return parser, dict(commands.choices)


def _name_of(module: ModuleType) -> str:
    return module.__name__.rpartition(".")[2]


def _described(summary: str, module: ModuleType) -> str:
    return f"{summary}\n\nexample:\n  {module.EXAMPLE}"


def _put_first(parser: argparse.ArgumentParser, common: Sequence[str]) -> None:
    """Gather the common options at the top, and keep only what is required in the usage line."""
    positional, other, *groups = parser._action_groups
    first = parser.add_argument_group("common options")
    first._group_actions = [parser._option_string_actions[name] for name in common]
    for group in (other, *groups):
        group._group_actions = [a for a in group._group_actions if a not in first._group_actions]
    other.title = "other options"
    parser._action_groups = [positional, first, *groups, other]
    needed = [f"{a.metavar}{'...' * (a.nargs == '+')}" for a in positional._group_actions]
    required = (a for a in parser._actions if a.required and a.option_strings)
    needed += [f"{a.option_strings[0]} {a.metavar}" for a in required]
    parser.usage = " ".join(["%(prog)s", *needed, "[options]"])


def _refuse_unknown_options(parser: argparse.ArgumentParser, words: Sequence[str]) -> None:
    known = parser._option_string_actions
    if {"-h", "--help", "--help-all"} & set(words):
        return
    for word in words[: words.index("--") if "--" in words else None]:
        name = word.partition("=")[0]
        if re.fullmatch(r"--[\w-]+", name) and name not in known:
            parser.error(f"there is no option {name}{suggestion(name, known)}")
