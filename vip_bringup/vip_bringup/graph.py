"""What a graph is, and how arguments and the parameter file become each node's parameters."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from vip_core import examples
from vip_core.errors import ParameterError
from vip_core.io.text import read_text
from vip_core.parameters import Declaration
from vip_core.spelling import MISSPELT, suggestion
from vip_ros.options import NODE_PARAMETERS

Values = Mapping[str, str]
_LIKE_VIP = ("swarm_coordinator", "swarm_robot", "explorer")
_ROUTED = ("vip", "swarm_coordinator")  # a simulator is handed the route of one of these


@dataclass(frozen=True)
class Argument:
    """A launch argument. An empty value leaves its parameter to the parameter file."""

    name: str
    default: str
    description: str


@dataclass(frozen=True)
class NodeSpec:
    """A node of vip_ros. When a vital one exits, the graph ends."""

    executable: str
    parameters: dict[str, Any]
    namespace: str = ""
    remappings: dict[str, str] = field(default_factory=dict)
    vital: bool = True


@dataclass(frozen=True)
class ToolSpec:
    """Another program, such as RViz."""

    words: list[str]
    vital: bool = False


Part = NodeSpec | ToolSpec


@dataclass(frozen=True)
class Graph:
    arguments: list[Argument]
    build: Callable[[Values], list[Part]]

    def parts(self, given: Values) -> list[Part]:
        defaults = {argument.name: argument.default for argument in self.arguments}
        refuse_unknown(given, defaults)
        return self.build(defaults | dict(given))


def refuse_unknown(given: Iterable[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            hint = suggestion(name, known) or f"; there are: {', '.join(known)}"
            raise ParameterError(f"unknown argument {name!r}{hint}")


def refuse_misspelt(given: Values, arguments: list[Argument]) -> None:
    """For an included graph, which is also given the arguments of the file that includes it.

    One of those is taken for a slip if it is much like an argument that was left unset.
    """
    known = {"ros_namespace", *(each.name for each in arguments)}  # the first is launch's own
    unset = [each.name for each in arguments if given.get(each.name, each.default) == each.default]
    for name in sorted(given.keys() - known):
        if hint := suggestion(name, unset, MISSPELT):
            raise ParameterError(f"unknown argument {name!r}{hint}")


def name_prefix(namespace: str) -> str:
    """A namespace with one leading slash and no trailing one; the root is empty."""
    return "/".join(["", *filter(None, namespace.split("/"))])


def share_directory() -> Path:
    """Where the launch files and their data are: beside the source, or where colcon put them."""
    source = Path(__file__).resolve().parents[1]
    if (source / "package.xml").is_file():
        return source
    from ament_index_python.packages import get_package_share_directory

    return Path(get_package_share_directory("vip_bringup"))


def arguments_of(
    executables: list[str], without: list[str], defaults: Values | None = None
) -> list[Argument]:
    """One argument for each parameter of these nodes, under its short name."""
    arguments: dict[str, Argument] = {}
    for executable in executables:
        for declaration in _declarations(executable):
            if (name := declaration.short_name) not in without:
                text = f"{declaration.help} Takes {declaration.allowed}."
                arguments.setdefault(name, Argument(name, (defaults or {}).get(name, ""), text))
    return list(arguments.values())


def parameters_of(executable: str, values: Values, **fixed: Any) -> dict[str, Any]:
    """Arguments override the user's parameter file, which overrides the shipped one."""
    declared = {declaration.name: declaration for declaration in _declarations(executable)}
    parameters = {}
    for path in filter(None, (str(share_directory() / "config" / "vip.yaml"), values["params"])):
        file, namespace = Path(path).expanduser(), values["namespace"]
        found = _section(file, executable, namespace)
        if executable in _LIKE_VIP:
            # A limit that a user set for one vehicle must not be lost in another graph.
            inherited = _section(file, "vip", namespace)
            found = {k: value for k, value in inherited.items() if k in declared} | found
        for name, value in found.items():
            if name not in declared and name != "use_sim_time":
                raise ParameterError(f"{path}: {executable} has no parameter {name!r}")
            where = f"{path}: {name}"
            parameters[name] = declared[name].checked(value, where) if name in declared else value
    for name, declaration in declared.items():
        if text := values.get(declaration.short_name):
            parameters[name] = declaration.parsed(text)
    if executable in _ROUTED:
        route = parameters.get("route", "")
        parameters["route"] = (
            str(examples.route_file(route)) if route in examples.names() else route
        )
    return parameters | fixed


def _declarations(executable: str) -> list[Declaration]:
    return [each for group in NODE_PARAMETERS[executable] for each in group.declarations()]


def _section(path: Path, executable: str, namespace: str) -> dict[str, Any]:
    """A node's part of a ROS parameter file. A limit under a mistyped name must not be ignored."""
    own = f"{name_prefix(namespace)}/{executable}"
    keys = []
    values: dict[str, Any] = {}
    try:
        for key, section in (yaml.safe_load(read_text(path, 1_000_000)) or {}).items():
            if (node := key.rpartition("/")[2]) not in NODE_PARAMETERS:
                raise ParameterError(f"{path}: {key!r} is none of: {', '.join(NODE_PARAMETERS)}")
            if node == executable:
                keys.append((key, ours := key in (executable, f"/**/{executable}", own, own[1:])))
                values |= dict(section["ros__parameters"] or {}) if ours else {}
    except yaml.YAMLError as error:
        raise ParameterError(f"{path}: not valid YAML: {' '.join(str(error).split())}") from None
    except (AttributeError, KeyError, TypeError):
        raise ParameterError(f"{path}: each node's name must hold `ros__parameters`") from None
    if keys and not any(ours for _, ours in keys):
        raise ParameterError(f"{path}: {keys[0][0]!r} is not for {own}")
    return values
