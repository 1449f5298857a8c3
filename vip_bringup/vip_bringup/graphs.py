"""The graphs. `ros2 launch` and `python -m vip_bringup` both start them from here."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from vip_bringup.graph import (
    Argument,
    Graph,
    NodeSpec,
    Part,
    ToolSpec,
    Values,
    arguments_of,
    name_prefix,
    parameters_of,
    share_directory,
)
from vip_core.errors import ParameterError
from vip_core.parameters import Declaration
from vip_core.settings import SimulationOptions
from vip_ros.options import LinkOptions

_LAPS = 8
_RECORDED = ("odom", "command", "path", "tube", "speed_profile", "lap", "status", "autopilot")


def route_file(route: str) -> str:
    """A path stands for itself; a bare name may be that of a shipped example."""
    example = share_directory() / "routes" / f"{route}.csv"
    return str(example) if example.is_file() and not Path(route).exists() else route


def _vip_parameters(values: Values, **fixed: object) -> dict[str, Any]:
    vip = parameters_of("vip", values, **fixed)
    return vip | {"route": route_file(vip.get("route", ""))}


def _tool(words: list[str], vital: bool = False) -> ToolSpec:
    if shutil.which(words[0]) is None:
        raise ParameterError(f"{words[0]} is not installed; it comes with a full ROS 2")
    return ToolSpec(words, vital)


def _extras(values: Values, vip: NodeSpec) -> list[Part]:
    """RViz and the recorder, if they were asked for."""
    parts: list[Part] = []
    space = name_prefix(vip.namespace)
    if Declaration("rviz", False, "").parsed(values["rviz"]):
        view = str(share_directory() / "rviz" / "vip.rviz")
        parts.append(NodeSpec("view", {}, vip.namespace, vip.remappings, vital=False))
        parts.append(_tool(["rviz2", "-d", view, "--ros-args", "-r", f"__ns:={space or '/'}"]))
    if values["record"]:
        names = (vip.remappings.get(name, name) for name in _RECORDED)
        topics = [name if name.startswith("/") else f"{space}/{name}" for name in names]
        out = str(Path(values["record"]).expanduser())
        parts.append(_tool(["ros2", "bag", "record", f"--output={out}", *topics]))
    return parts


def _sim(values: Values) -> list[Part]:
    vip = _vip_parameters(values, use_sim_time=True, simulated=True, autopilot=False)
    vehicle = parameters_of("sim_vehicle", values, route=vip["route"])
    vehicle["altitude_m"] = vip.get("altitude_m", 0.0)
    vip["vehicle"] = vehicle.get("vehicle", SimulationOptions.vehicle)
    node = NodeSpec("vip", vip, values["namespace"])
    return [node, NodeSpec("sim_vehicle", vehicle, node.namespace), *_extras(values, node)]


def _px4(values: Values) -> list[Part]:
    link, namespace = parameters_of("px4_link", values), values["namespace"]
    kind = link.get("link", LinkOptions.link)
    vip = _vip_parameters(values, autopilot=kind != "mavros")
    if kind != "mavros":
        node = NodeSpec("vip", {"laps": _LAPS} | vip, namespace)
        return [node, NodeSpec("px4_link", link, namespace), *_extras(values, node)]
    if vip.get("takeoff") or link.get("external_odom"):
        raise ParameterError("takeoff and external_odom need link:=dds or link:=mavlink")
    mavros = (
        f"{link['px4_namespace'].rstrip('/')}/mavros" if link.get("px4_namespace") else "mavros"
    )
    remappings = {
        "odom": f"{mavros}/local_position/odom",
        "cmd_vel": f"{mavros}/setpoint_velocity/cmd_vel",
    }
    node = NodeSpec("vip", vip | {"acceleration_feedforward": False}, namespace, remappings)
    return [node, *_extras(values, node)]


def _replay(values: Values) -> list[Part]:
    fixed = {"use_sim_time": True, "advisory": True, "autopilot": False}
    vip = {"laps": 1_000_000, "vehicle": "recorded"} | _vip_parameters(values, **fixed)
    node = NodeSpec("vip", vip, values["namespace"], {"odom": values["topic"] or "odom"})
    if not values["bag"]:
        return [node, *_extras(values, node)]
    # The delay lets the node load its route before the first sample is played.
    play = [
        "ros2",
        "bag",
        "play",
        str(Path(values["bag"]).expanduser().absolute()),
        "--delay",
        "10",
    ]
    return [node, _tool([*play, "--clock", "100"], vital=True), *_extras(values, node)]


GRAPHS = {
    "replay": Graph(
        "The VIP node learns from a bag as it plays, and commands nothing.",
        [
            Argument("bag", "", "A bag to play. If empty, run `ros2 bag play --clock` yourself."),
            Argument("topic", "", "The bag's nav_msgs/Odometry topic, if it is not `odom`."),
            *arguments_of("vip", hidden=("advisory", "autopilot", "takeoff", "finish")),
        ],
        _replay,
    ),
    "sim": Graph(
        "The VIP node flies a simulated vehicle, faster than real time.",
        arguments_of(
            "vip",
            "sim_vehicle",
            hidden=("simulated", "autopilot", "takeoff", "finish"),
            laps=str(_LAPS),
            exit_when="done_or_stopped",
        ),
        _sim,
    ),
    "px4": Graph(
        "The VIP node flies PX4, in SITL or for real.",
        arguments_of("vip", "px4_link", hidden=("autopilot",), exit_when="done"),
        _px4,
    ),
}
