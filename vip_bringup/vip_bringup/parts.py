"""What several launch files are made of."""

from __future__ import annotations

import shutil
from pathlib import Path

from vip_bringup.graph import (
    Argument,
    NodeSpec,
    Part,
    ToolSpec,
    Values,
    name_prefix,
    share_directory,
)
from vip_core.errors import ParameterError
from vip_core.parameters import Declaration
from vip_ros.options import view_frame

COMMON_ARGUMENTS = [
    Argument("params", "", "A parameter file, whose values override the shipped one."),
    Argument("namespace", "", "The namespace of the nodes."),
    Argument("rviz", "false", "Show the tube, the profile and the trail in RViz."),
    Argument("record", "", "Record a bag into this new directory."),
]
LINK = Declaration("link", "sim", "", choices=("sim", "dds", "mavlink", "none"))
_RECORDED = (
    "odom",
    "command",
    "path",
    "tube",
    "speed_profile",
    "line",
    "lap",
    "status",
    "autopilot",
)


def tool(words: list[str], vital: bool = False) -> ToolSpec:
    if shutil.which(words[0]) is None:
        raise ParameterError(f"{words[0]} is not installed; it comes with a full ROS 2")
    return ToolSpec(words, vital)


def topics_of(node: NodeSpec, names: tuple[str, ...]) -> list[str]:
    """In full, as they are after remapping."""
    remapped = (node.remappings.get(name, name) for name in names)
    space = name_prefix(node.namespace)
    return [name if name.startswith("/") else f"{space}/{name}" for name in remapped]


def rviz_and_recorder(values: Values, vip: NodeSpec) -> list[Part]:
    """Those of the two that were asked for, on the topics of `vip`."""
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
