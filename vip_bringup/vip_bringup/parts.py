"""What several launch files are made of."""

from __future__ import annotations

import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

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
    Argument(
        "use_sim_time",
        "",
        "Run on the simulator's clock. It is the default with a simulator of VIP's own, with a "
        "bag, and with `simulated:=true` over `dds` or `mavlink`.",
    ),
]
LINK = Declaration("link", "sim", "", choices=("sim", "dds", "mavlink", "none"))
_SIM_TIME = Declaration("use_sim_time", False, "")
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


def sim_time(values: Values, parameters: Mapping[str, Any], linked: bool) -> bool:
    """The one choice for all nodes of a graph. `parameters` are those of the node that learns.

    A link makes `/clock` from PX4's time. With none, it may be that nobody publishes it.
    """
    if text := values["use_sim_time"]:
        return bool(_SIM_TIME.parsed(text))
    default = linked and parameters.get("simulated", False)
    return bool(_SIM_TIME.checked(parameters.get("use_sim_time", default), "use_sim_time"))


def own_clock(values: Values) -> bool:
    """For a graph whose simulator or bag makes the time."""
    if not sim_time(values, {"use_sim_time": True}, linked=False):
        raise ParameterError("use_sim_time cannot be false here: the graph makes its own time")
    return True


def topics_of(node: NodeSpec, names: tuple[str, ...]) -> list[str]:
    """In full, as they are after remapping."""
    remapped = (node.remappings.get(name, name) for name in names)
    space = name_prefix(node.namespace)
    return [name if name.startswith("/") else f"{space}/{name}" for name in remapped]


def rviz_and_recorder(values: Values, vip: NodeSpec) -> list[Part]:
    """Those of the two that were asked for, on the topics of `vip`."""
    parts: list[Part] = []
    space, simulated = name_prefix(vip.namespace), vip.parameters["use_sim_time"]
    if Declaration("rviz", False, "").parsed(values["rviz"]):
        view = str(share_directory() / "rviz" / "vip.rviz")
        clock = {"use_sim_time": simulated}
        parts.append(NodeSpec("view", clock, vip.namespace, vip.remappings, vital=False))
        rviz = ["rviz2", "-d", view, "-f", view_frame(space), "--ros-args"]
        rviz += ["-p", "use_sim_time:=true"] if simulated else []
        parts.append(tool([*rviz, "-r", f"__ns:={space or '/'}"]))
    if values["record"]:
        topics = topics_of(vip, _RECORDED)
        out = str(Path(values["record"]).expanduser())
        record = [
            "ros2",
            "bag",
            "record",
            *(["--use-sim-time"] if simulated else []),
            f"--output={out}",
        ]
        parts.append(tool([*record, *topics]))
    return parts
