"""Command-line options, derived from the parameter declarations."""

from __future__ import annotations

import argparse
from typing import Any

from vip_core.errors import ParameterError
from vip_core.parameters import Declaration, Parameters
from vip_core.settings import RouteOptions


def option_name(declaration: Declaration) -> str:
    return "--" + (declaration.short_name or declaration.name).replace("_", "-")


def add_options(parser: argparse.ArgumentParser, title: str, group: type[Parameters]) -> None:
    section = parser.add_argument_group(title)
    for declaration in group.declarations():
        _add_option(section, declaration)


def add_route_options(parser: argparse.ArgumentParser) -> None:
    section = parser.add_argument_group("route")
    for declaration in RouteOptions.declarations():
        if declaration.name != "shape":
            _add_option(section, declaration)
    shape = section.add_mutually_exclusive_group()
    for name, text in (("closed", "Fly it as a loop."), ("open", "Stop at its last point.")):
        shape.add_argument(f"--{name}", dest="shape", action="store_const", const=name, help=text)


def given(args: argparse.Namespace, group: type[Parameters]) -> dict[str, Any]:
    """The group's parameters that the command line set, checked."""
    values = {}
    for declaration in group.declarations():
        value = getattr(args, declaration.name, None)
        if value is not None:
            if declaration.name == "radius_m" and value <= 0:
                raise ParameterError(f"--radius must be above 0, not {value:g}")
            values[declaration.name] = declaration.checked(value, option_name(declaration))
    return values


def _add_option(section: argparse._ArgumentGroup, declaration: Declaration) -> None:
    details: dict[str, Any] = {"action": argparse.BooleanOptionalAction}
    if not isinstance(declaration.default, bool):
        shape = (
            "{" + ",".join(declaration.choices) + "}"
            if declaration.choices
            else "N"
            if declaration.bounds
            else "TEXT"
        )
        details = {"type": type(declaration.default), "metavar": shape}
    text = declaration.help
    if declaration.name == "radius_m":
        text = "Radius of the tube in metres, in place of the route's own. Default: its own, or 1."
    elif declaration.default != "":
        text += f" Default: {declaration.default}."
    section.add_argument(
        option_name(declaration), dest=declaration.name, help=text.replace("%", "%%"), **details
    )
