"""The `swarm` graph: a coordinator, a node for each robot, and their vehicles."""

from __future__ import annotations

from typing import Any

from vip_bringup.graph import (
    Argument,
    Graph,
    NodeSpec,
    Part,
    Values,
    arguments_of,
    name_prefix,
    parameters_of,
)
from vip_bringup.parts import LAPS, LINK, extras, routed_parameters
from vip_core.errors import ParameterError
from vip_core.parameters import coordinates
from vip_core.settings import RouteOptions, SimulationOptions, SwarmSettings
from vip_ros.options import per_robot, robot_name

_FIRST_PORT, _MOST_ROBOTS = 14540, 32
# PX4 SITL instances from this one on all send to one port, so each is reached at its own.
_FIRST_SHARING, _FIRST_PX4_PORT = 9, 14580


def _swarm(values: Values) -> list[Part]:
    link, namespace = LINK.parsed(values["link"]), values["namespace"]
    fixed: dict[str, Any] = {"autopilot": link in ("dds", "mavlink"), "use_sim_time": link == "sim"}
    leader = routed_parameters("swarm_coordinator", values, **fixed)
    robots = leader.get("robots", SwarmSettings.robots)
    if robots > _MOST_ROBOTS:
        raise ParameterError(f"the graph takes up to {_MOST_ROBOTS} robots; `vip swarm` takes more")
    coordinator = NodeSpec("swarm_coordinator", leader, namespace)
    parts: dict[str, list[Part]] = {"coordinator": [coordinator, *extras(values, coordinator)]}
    for robot in range(robots):
        parts[robot_name(robot)] = _robot(values, robot, robots, link, fixed)
    if link == "sim":
        shared = {*vars(RouteOptions()), *vars(SwarmSettings()), "route"}
        fleet = parameters_of("sim_swarm", values, **{k: leader[k] for k in shared & set(leader)})
        leader |= {"simulated": True, "vehicle": fleet.get("vehicle", SimulationOptions.vehicle)}
        parts["sim"] = [NodeSpec("sim_swarm", fleet, namespace)]
    leader.setdefault("exit_when", "done_or_stopped" if link == "sim" else "done")
    if values["part"] == "all":
        return [each for part in parts.values() for each in part]
    if values["part"] not in parts:
        raise ParameterError(f"part must be one of all, {', '.join(parts)}, not {values['part']!r}")
    return parts[values["part"]]


def _robot(values: Values, robot: int, robots: int, link: str, fixed: dict[str, Any]) -> list[Part]:
    """In the whole graph no robot is vital: the others have to fly on without it."""
    space, vital = (
        f"{name_prefix(values['namespace'])}/{robot_name(robot)}",
        values["part"] != "all",
    )
    own = {
        name: per_robot(name, values[name], robots)[robot] if values[name] else ""
        for name in ("origins", "url", "px4_namespace")
    }
    settings = parameters_of("swarm_robot", {**values, "namespace": space}, **fixed, robot=robot)
    if own["origins"]:
        coordinates("origins", own["origins"])
        settings["origin_m"] = own["origins"]
    nodes: list[Part] = [NodeSpec("swarm_robot", settings, space, vital=vital)]
    if fixed["autopilot"]:
        found = parameters_of("px4_link", {**values, **own, "namespace": space})
        if robot >= _FIRST_SHARING and robots > _FIRST_SHARING + 1:
            found.setdefault("url", f"udpout:127.0.0.1:{_FIRST_PX4_PORT + robot}")
        found.setdefault("url", f"udpin:127.0.0.1:{_FIRST_PORT + robot}")
        nodes.append(NodeSpec("px4_link", found, space, vital=vital))
    return nodes


_OWN = [
    Argument(
        "link",
        "sim",
        "What flies: `sim`, PX4 over `dds` or `mavlink`, or `none` for vehicles of your own on "
        "each robot's `odom` and `command`.",
    ),
    Argument(
        "part", "all", "Start only the `coordinator`, the `sim` or one robot, such as `robot1`."
    ),
    Argument("url", "", "MAVLink: one per robot, parted by `;`. Default: those of PX4 SITL."),
    Argument("px4_namespace", "", "DDS: one per robot, parted by `;`. Default: the robot's own."),
]
_HIDDEN = ("autopilot", "robot", "origin", "system_id", "external_odom", "max_start_distance")

SWARM = Graph(
    "A coordinator learns the common profile of robots that each have their own controller.",
    [
        *_OWN,
        *arguments_of(
            *("swarm_coordinator", "swarm_robot", "sim_swarm", "px4_link"),
            hidden=(*_HIDDEN, *(argument.name for argument in _OWN)),
            laps=str(LAPS),
        ),
    ],
    _swarm,
)
