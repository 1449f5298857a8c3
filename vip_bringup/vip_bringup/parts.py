"""What several graphs are made of."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from vip_bringup.graph import (
    NodeSpec,
    Part,
    ToolSpec,
    Values,
    name_prefix,
    parameters_of,
    share_directory,
)
from vip_core.errors import ParameterError
from vip_core.parameters import Declaration
from vip_ros.options import view_frame

LAPS = 8
LINK = Declaration("link", "sim", "", choices=("sim", "dds", "mavlink", "none"))
_RECORDED = ("odom", "command", "path", "tube", "speed_profile", "lap", "status", "autopilot")


def route_file(route: str) -> str:
    """A path stands for itself; a bare name may be that of a shipped example."""
    example = share_directory() / "routes" / f"{route}.csv"
    return str(example) if example.is_file() and not Path(route).exists() else route


def routed_parameters(executable: str, values: Values, **fixed: object) -> dict[str, Any]:
    vip = parameters_of(executable, values, **fixed)
    return vip | {"route": route_file(vip.get("route", ""))}


def tool(words: list[str], vital: bool = False) -> ToolSpec:
    if shutil.which(words[0]) is None:
        raise ParameterError(f"{words[0]} is not installed; it comes with a full ROS 2")
    return ToolSpec(words, vital)


def topics_of(node: NodeSpec, names: tuple[str, ...]) -> list[str]:
    """In full, as they are after remapping."""
    remapped = (node.remappings.get(name, name) for name in names)
    space = name_prefix(node.namespace)
    return [name if name.startswith("/") else f"{space}/{name}" for name in remapped]


def extras(values: Values, vip: NodeSpec) -> list[Part]:
    """RViz and the recorder, if they were asked for."""
    parts: list[Part] = []
    space = name_prefix(vip.namespace)
    if Declaration("rviz", False, "").parsed(values["rviz"]):
        view = str(share_directory() / "rviz" / "vip.rviz")
        parts.append(NodeSpec("view", {}, vip.namespace, vip.remappings, vital=False))
        rviz = ["rviz2", "-d", view, "-f", view_frame(space)]
        parts.append(tool([*rviz, "--ros-args", "-r", f"__ns:={space or '/'}"]))
    if values["record"]:
        topics = topics_of(vip, _RECORDED)
        out = str(Path(values["record"]).expanduser())
        parts.append(tool(["ros2", "bag", "record", f"--output={out}", *topics]))
    return parts
