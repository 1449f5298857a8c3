"""The graphs. `ros2 launch` and `python -m vip_bringup` both start them from here."""

from __future__ import annotations

from pathlib import Path

from vip_bringup.explore_graph import EXPLORE
from vip_bringup.graph import (
    Argument,
    Graph,
    NodeSpec,
    Part,
    Values,
    arguments_of,
    parameters_of,
)
from vip_bringup.parts import LAPS, extras, routed_parameters, tool, topics_of
from vip_bringup.swarm_graph import SWARM
from vip_core.errors import ParameterError
from vip_core.settings import SimulationOptions
from vip_ros.options import LinkOptions


def _sim(values: Values) -> list[Part]:
    vip = routed_parameters("vip", values, use_sim_time=True, simulated=True, autopilot=False)
    vehicle = parameters_of("sim_vehicle", values, route=vip["route"])
    vehicle["altitude_m"] = vip.get("altitude_m", 0.0)
    vip["vehicle"] = vehicle.get("vehicle", SimulationOptions.vehicle)
    node = NodeSpec("vip", vip, values["namespace"])
    return [node, NodeSpec("sim_vehicle", vehicle, node.namespace), *extras(values, node)]


def _px4(values: Values) -> list[Part]:
    link, namespace = parameters_of("px4_link", values), values["namespace"]
    kind = link.get("link", LinkOptions.link)
    vip = routed_parameters("vip", values, autopilot=kind != "mavros")
    if kind != "mavros":
        node = NodeSpec("vip", {"laps": LAPS} | vip, namespace)
        return [node, NodeSpec("px4_link", link, namespace), *extras(values, node)]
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
    return [node, *extras(values, node)]


def _replay(values: Values) -> list[Part]:
    fixed = {"use_sim_time": True, "advisory": True, "autopilot": False}
    vip = {"laps": 1_000_000, "vehicle": "recorded"} | routed_parameters("vip", values, **fixed)
    node = NodeSpec("vip", vip, values["namespace"], {"odom": values["topic"] or "odom"})
    if not values["bag"]:
        return [node, *extras(values, node)]
    # The delay lets the node load its route before the first sample is played.
    play = [
        "ros2",
        "bag",
        "play",
        str(Path(values["bag"]).expanduser().absolute()),
        "--delay",
        "10",
    ]
    # A flight's bag also holds its commands and PX4's setpoints, which a vehicle would obey.
    inputs = ("odom", *(() if vip["route"] else ("path", "tube")), "/tf", "/tf_static")
    play += ["--clock", "100", "--topics", *topics_of(node, inputs)]
    return [node, tool(play, vital=True), *extras(values, node)]


GRAPHS = {
    "replay": Graph(
        "The VIP node learns from a bag as it plays, and commands nothing.",
        [
            Argument("bag", "", "A bag, of which only the inputs are played. If empty, play one."),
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
            laps=str(LAPS),
            exit_when="done_or_stopped",
        ),
        _sim,
    ),
    "px4": Graph(
        "The VIP node flies PX4, in SITL or for real.",
        arguments_of("vip", "px4_link", hidden=("autopilot",), exit_when="done"),
        _px4,
    ),
    "swarm": SWARM,
    "explore": EXPLORE,
}
