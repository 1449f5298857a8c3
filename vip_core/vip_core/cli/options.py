"""Command-line options, derived from the parameter declarations."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from typing import Any

from vip_core.errors import ParameterError
from vip_core.parameters import Declaration, Parameters

_COMMON = "common options"
_SHAPES = {"closed": "Fly it as a loop.", "open": "Stop at its last point."}


def option_name(declaration: Declaration) -> str:
    return "--" + (declaration.short_name or declaration.name).replace("_", "-")


class Arguments:
    """A command's arguments. Its help shows the `common` options first, and the rest on request."""

    def __init__(
        self, parser: argparse.ArgumentParser, common: Sequence[str], all_help: bool
    ) -> None:
        self.options: list[str] = []
        self.required: list[str] = []  # as the usage line has them
        self.parser, self._common, self._all_help = parser, common, all_help
        self._sections = {_COMMON: parser.add_argument_group(_COMMON)}

    def add(self, *names: str, section: str = "other options", **details: Any) -> None:
        if not names[0].startswith("-"):
            self.parser.add_argument(*names, **details)
            self.required.append(
                details["metavar"] + ("..." if details.get("nargs") == "+" else "")
            )
            return
        if names[0] in self._common:
            section = _COMMON
        elif not self._all_help:
            section, details["help"] = _COMMON, argparse.SUPPRESS
        if section not in self._sections:
            self._sections[section] = self.parser.add_argument_group(section)
        self.options += self._sections[section].add_argument(*names, **details).option_strings
        if details.get("required"):
            self.required.append(f"{names[0]} {details['metavar']}")

    def add_parameters(self, section: str, group: type[Parameters]) -> None:
        for declaration in group.declarations():
            if declaration.name == "shape":
                for name, text in _SHAPES.items():
                    details = {"dest": "shapes", "action": "append_const", "const": name}
                    self.add(f"--{name}", section=section, help=text, **details)
            else:
                self.add(option_name(declaration), section=section, **_details(declaration))


def given(args: argparse.Namespace, group: type[Parameters]) -> dict[str, Any]:
    """The group's parameters that the command line set, checked."""
    values = {}
    for declaration in group.declarations():
        value = getattr(args, declaration.name, None)
        if declaration.name == "shape" and args.shapes:
            value, *others = set(args.shapes)
            if others:
                raise ParameterError("--closed is not allowed with --open")
        if value is not None:
            if declaration.name == "radius_m" and value <= 0:
                raise ParameterError(f"--radius must be above 0, not {value:g}")
            values[declaration.name] = declaration.checked(value, option_name(declaration))
    return values


def _details(declaration: Declaration) -> dict[str, Any]:
    details: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    if not isinstance(declaration.default, bool):
        shape = "N" if declaration.bounds else "TEXT"
        if declaration.choices:
            shape = "{" + ",".join(declaration.choices) + "}"
        details = {"type": type(declaration.default), "metavar": shape}
    text = declaration.help
    if declaration.name == "radius_m":
        text = "Radius of the tube in metres, in place of the route's own. Default: its own, or 1."
    elif declaration.default != "":
        text += f" Default: {declaration.default}."
    return details | {"dest": declaration.name, "help": text.replace("%", "%%")}
