"""A coordinator learns the common profile of robots that each have their own controller."""

from vip_bringup.graph import (
    Argument,
    NodeSpec,
    Part,
    Values,
    arguments_of,
    name_prefix,
    parameters_of,
)
from vip_bringup.parts import COMMON_ARGUMENTS, LINK, own_clock, rviz_and_recorder, sim_time
from vip_core.errors import ParameterError
from vip_core.parameters import coordinates
from vip_core.settings import BY_ROUTE, RouteOptions, SimulationOptions, SwarmSettings
from vip_ros.options import per_robot, robot_name

ARGUMENTS = [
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
    *COMMON_ARGUMENTS,  # params, namespace, rviz, record and use_sim_time
    *arguments_of(
        ["swarm_coordinator", "swarm_robot", "sim_swarm", "px4_link"],
        without=[
            *("link", "url", "px4_namespace", "autopilot", "robot", "origin", "system_id"),
            *("external_odom", "max_start_distance", "learn_in_flight", "line", "energy"),
        ],
    ),
]
FIRST_PORT = 14540
MOST_ROBOTS = 100  # the most whose traffic a benchmark measures
MOST_ON_ONE_MACHINE = 32  # each takes one or two processes of about 250 MB
# PX4 SITL instances from this one on all send to one port, so each is reached at its own.
FIRST_SHARING, FIRST_PX4_PORT = 9, 14580


def nodes(values: Values) -> list[Part]:
    link, namespace = LINK.parsed(values["link"]), values["namespace"]
    on_px4, leader = link in ("dds", "mavlink"), parameters_of("swarm_coordinator", values)
    clock = own_clock(values) if link == "sim" else sim_time(values, leader, on_px4)
    leader |= (fixed := {"autopilot": on_px4, "use_sim_time": clock})
    leader.setdefault("exit_when", "done_or_stopped" if link == "sim" else "done")
    leader.setdefault("laps", 8 if link == "sim" else BY_ROUTE)
    robots = leader.get("robots", SwarmSettings.robots)
    if robots > MOST_ROBOTS:
        raise ParameterError(f"the graph takes up to {MOST_ROBOTS} robots; `vip swarm` takes more")
    if robots > MOST_ON_ONE_MACHINE and values["part"] == "all":
        raise ParameterError(
            f"one machine takes up to {MOST_ON_ONE_MACHINE} robots; start each with `part`, "
            "or simulate them with `vip swarm`"
        )
    coordinator = NodeSpec(executable="swarm_coordinator", namespace=namespace, parameters=leader)
    parts: dict[str, list[Part]] = {
        "coordinator": [coordinator, *rviz_and_recorder(values, coordinator)]
    }
    for robot in range(robots):
        parts[robot_name(robot)] = robot_nodes(values, robot, robots, fixed)
    if link == "sim":
        shared = {*vars(RouteOptions()), *vars(SwarmSettings()), "route"}
        fleet = parameters_of("sim_swarm", values, **{k: leader[k] for k in shared & set(leader)})
        leader |= {"simulated": True, "vehicle": fleet.get("vehicle", SimulationOptions.vehicle)}
        parts["sim"] = [NodeSpec(executable="sim_swarm", namespace=namespace, parameters=fleet)]
    if values["part"] == "all":
        return [each for part in parts.values() for each in part]
    if values["part"] not in parts:
        raise ParameterError(f"part must be one of all, {', '.join(parts)}, not {values['part']!r}")
    return parts[values["part"]]


def robot_nodes(values: Values, robot: int, robots: int, fixed: dict[str, bool]) -> list[Part]:
    space = f"{name_prefix(values['namespace'])}/{robot_name(robot)}"
    vital = values["part"] != "all"  # in the whole graph, the others have to fly on without it
    own = {
        name: per_robot(name, values[name], robots)[robot] if values[name] else ""
        for name in ("origins", "url", "px4_namespace")
    }
    flying = parameters_of("swarm_robot", {**values, "namespace": space}, **fixed, robot=robot)
    if own["origins"]:
        coordinates("origins", own["origins"])
        flying["origin_m"] = own["origins"]
    member = NodeSpec(executable="swarm_robot", namespace=space, parameters=flying, vital=vital)
    if not fixed["autopilot"]:
        return [member]
    px4 = parameters_of("px4_link", {**values, **own, "namespace": space})
    px4["use_sim_time"] = fixed["use_sim_time"]
    if robot >= FIRST_SHARING and robots > FIRST_SHARING + 1:
        px4.setdefault("url", f"udpout:127.0.0.1:{FIRST_PX4_PORT + robot}")
    px4.setdefault("url", f"udpin:127.0.0.1:{FIRST_PORT + robot}")
    return [member, NodeSpec(executable="px4_link", namespace=space, parameters=px4, vital=vital)]


def generate_launch_description() -> object:
    from vip_bringup.launching import describe  # `python -m vip_bringup` runs without `launch`

    return describe(ARGUMENTS, nodes)
