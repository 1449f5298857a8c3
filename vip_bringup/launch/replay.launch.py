"""The VIP node learns from a bag as it plays, and commands nothing."""

from pathlib import Path

from vip_bringup.graph import Argument, NodeSpec, Part, Values, arguments_of, parameters_of
from vip_bringup.parts import COMMON_ARGUMENTS, own_clock, rviz_and_recorder, tool, topics_of

ARGUMENTS = [
    Argument("bag", "", "A bag, of which only the inputs are played. If empty, play one."),
    Argument("topic", "", "The bag's nav_msgs/Odometry topic, if it is not `odom`."),
    *COMMON_ARGUMENTS,  # params, namespace, rviz, record and use_sim_time
    *arguments_of(
        ["vip"],
        without=[
            *("advisory", "autopilot", "takeoff", "finish", "prior", "learn_in_flight"),
            *("follow", "path_timeout", "takeoff_height", "command_frame", "yaw"),
        ],
    ),
]


def nodes(values: Values) -> list[Part]:
    learning = parameters_of(
        "vip", values, use_sim_time=own_clock(values), advisory=True, autopilot=False
    )
    vip = NodeSpec(
        executable="vip",
        namespace=values["namespace"],
        parameters={"laps": 1_000_000, "vehicle": "recorded"} | learning,
        remappings={"odom": values["topic"] or "odom"},
    )
    if not values["bag"]:
        return [vip, *rviz_and_recorder(values, vip)]
    # A flight's bag also holds its commands and PX4's setpoints, which a vehicle would obey.
    inputs = ("odom", *(() if learning["route"] else ("path", "tube")), "/tf", "/tf_static")
    play = ["ros2", "bag", "play", str(Path(values["bag"]).expanduser().absolute())]
    # The delay lets the node load its route before the first sample is played.
    play += ["--delay", "10", "--clock", "100", "--topics", *topics_of(vip, inputs)]
    return [vip, tool(play, vital=True), *rviz_and_recorder(values, vip)]


def generate_launch_description() -> object:
    from vip_bringup.launching import describe  # `python -m vip_bringup` runs without `launch`

    return describe(ARGUMENTS, nodes)
