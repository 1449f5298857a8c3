"""The VIP node flies PX4, in SITL or for real."""

from vip_bringup.graph import NodeSpec, Part, Values, arguments_of, parameters_of
from vip_bringup.parts import COMMON_ARGUMENTS, rviz_and_recorder, sim_time
from vip_core.errors import ParameterError
from vip_core.settings import AUTOPILOT, BY_ROUTE
from vip_ros.options import LinkOptions

ARGUMENTS = [
    *COMMON_ARGUMENTS,  # params, namespace, rviz, record and use_sim_time
    *arguments_of(["vip", "px4_link"], without=["autopilot"], defaults={"exit_when": "done"}),
]


def nodes(values: Values) -> list[Part]:
    link, namespace = parameters_of("px4_link", values), values["namespace"]
    supervised = link.get("link", LinkOptions.link) != "mavros"
    learning = parameters_of("vip", values, autopilot=supervised)
    learning["use_sim_time"] = link["use_sim_time"] = sim_time(values, link | learning, supervised)
    if learning["route"] == AUTOPILOT and link.get("link") != "mavlink":
        raise ParameterError("route:=autopilot needs link:=mavlink; no other carries missions")
    if supervised:
        learning.setdefault("laps", BY_ROUTE)
        vip = NodeSpec(executable="vip", namespace=namespace, parameters=learning)
        px4_link = NodeSpec(executable="px4_link", namespace=namespace, parameters=link)
        return [vip, px4_link, *rviz_and_recorder(values, vip)]

    if learning.get("takeoff") or link.get("external_odom"):
        raise ParameterError("takeoff and external_odom need link:=dds or link:=mavlink")
    yaw = "path" if "path" in (link.get("yaw"), learning.get("yaw")) else "fixed"
    prefix = link["px4_namespace"].rstrip("/") + "/" if link.get("px4_namespace") else ""
    vip = NodeSpec(
        executable="vip",
        namespace=namespace,
        parameters=learning
        | {"acceleration_feedforward": False, "command_frame": "odom", "yaw": yaw},
        remappings={
            "odom": f"{prefix}mavros/local_position/odom",
            "cmd_vel": f"{prefix}mavros/setpoint_velocity/cmd_vel",
        },
    )
    return [vip, *rviz_and_recorder(values, vip)]


def generate_launch_description() -> object:
    from vip_bringup.launching import describe  # `python -m vip_bringup` runs without `launch`

    return describe(ARGUMENTS, nodes)
