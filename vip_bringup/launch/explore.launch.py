"""A vehicle flies to a goal through space that it knows only from its lidar."""

from vip_bringup.graph import Argument, NodeSpec, Part, Values, arguments_of, parameters_of
from vip_bringup.parts import COMMON_ARGUMENTS, LINK, own_clock, rviz_and_recorder, sim_time
from vip_core.errors import ParameterError
from vip_core.settings import SimulationOptions
from vip_core.sim.forest import random_forest
from vip_ros.options import ForestOptions

ARGUMENTS = [
    Argument("link", "sim", "What flies: `sim`, PX4 over `dds` or `mavlink`, or `none`."),
    Argument("odom", "", "The lidar odometry's topic, such as FAST-LIO2's /Odometry."),
    Argument("cloud", "", "Its scans in the world frame, such as /cloud_registered."),
    *COMMON_ARGUMENTS,  # params, namespace, rviz, record and use_sim_time
    *arguments_of(
        ["planner", "explorer", "sim_forest", "px4_link"],
        without=[
            *("link", "autopilot", "advisory", "finish", "external_odom", "max_start_distance"),
            # An explorer learns nothing of a route.
            *("law", "first_lap_speed", "first_lap_acceleration", "transfer_share"),
            *("paper_step", "paper_band_floor", "paper_derivative", "paper_gain"),
            *("model_gain", "model_energy_weight"),
        ],
    ),
]


def nodes(values: Values) -> list[Part]:
    link, namespace = LINK.parsed(values["link"]), values["namespace"]
    simulated, on_px4 = link == "sim", link in ("dds", "mavlink")
    flying = parameters_of("explorer", values, autopilot=on_px4)
    flying["use_sim_time"] = clock = (
        own_clock(values) if simulated else sim_time(values, flying, on_px4)
    )
    planning = parameters_of("planner", values, use_sim_time=clock)
    lidar = {topic: values[topic] for topic in ("odom", "cloud") if values[topic]}
    vehicle = []
    if not simulated and not {"view_down_deg", "view_up_deg"} <= set(planning):
        raise ParameterError(
            "give view_down and view_up, the elevations that your lidar covers; "
            "space that it cannot see would otherwise count as free"
        )
    if simulated:
        sim = parameters_of("sim_forest", values)
        forest = random_forest(sim.get("forest", ForestOptions.forest), 0)
        (_, _, floor_m), (east_m, north_m, up_m) = forest.box_m
        planning.setdefault("goal_m", ",".join(map(str, forest.goal_m)))
        planning.setdefault("bounds_m", f"0,0,{east_m},{north_m}")
        planning.setdefault("height_m", f"{floor_m},{up_m}")
        if not (flying.get("prior") or flying.get("learn_in_flight")):
            flying.setdefault("model", "sim:" + sim.get("vehicle", SimulationOptions.vehicle))
        vehicle = [
            NodeSpec(executable="sim_forest", namespace=namespace, parameters=sim, remappings=lidar)
        ]
    elif on_px4:
        # The link turns the lidar's odometry into `odom`, and the commands into PX4's frame.
        outside = {"external_odom": lidar.pop("odom")} if "odom" in lidar else {}
        px4 = parameters_of("px4_link", values, use_sim_time=clock, **outside)
        vehicle = [NodeSpec(executable="px4_link", namespace=namespace, parameters=px4)]
    explorer = NodeSpec(
        executable="explorer", namespace=namespace, parameters=flying, remappings=lidar
    )
    planner = NodeSpec(
        executable="planner", namespace=namespace, parameters=planning, remappings=lidar
    )
    return [explorer, planner, *vehicle, *rviz_and_recorder(values, explorer)]


def generate_launch_description() -> object:
    from vip_bringup.launching import describe  # `python -m vip_bringup` runs without `launch`

    return describe(ARGUMENTS, nodes)
