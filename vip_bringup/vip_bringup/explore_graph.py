"""The `explore` graph: a planner, an explorer, and a vehicle with a lidar."""

from __future__ import annotations

from vip_bringup.graph import Argument, Graph, NodeSpec, Part, Values, arguments_of, parameters_of
from vip_bringup.parts import LINK, extras
from vip_core.settings import SimulationOptions
from vip_core.sim.forest import random_forest
from vip_ros.options import ForestOptions


def _explore(values: Values) -> list[Part]:
    link, namespace = LINK.parsed(values["link"]), values["namespace"]
    clock = {"use_sim_time": link == "sim"}
    planner = parameters_of("planner", values, **clock)
    explorer = parameters_of("explorer", values, **clock, autopilot=link in ("dds", "mavlink"))
    lidar = {name: values[name] for name in ("odom", "cloud") if values[name]}
    vehicles: list[Part] = []
    if link == "sim":
        sim = parameters_of("sim_forest", values)
        forest = random_forest(sim.get("forest", ForestOptions.forest), 0)
        _, (east_m, north_m, up_m) = forest.box_m
        planner.setdefault("goal_m", ",".join(map(str, forest.goal_m)))
        planner.setdefault("bounds_m", f"0,0,{east_m},{north_m}")
        planner.setdefault("height_m", f"{forest.box_m[0][2]},{up_m}")
        explorer.setdefault("model", "sim:" + sim.get("vehicle", SimulationOptions.vehicle))
        vehicles.append(NodeSpec("sim_forest", sim, namespace, lidar))
    elif explorer["autopilot"]:
        # The link turns the lidar's odometry into `odom`, and the commands into PX4's frame.
        outside = {"external_odom": lidar.pop("odom")} if "odom" in lidar else {}
        vehicles.append(
            NodeSpec("px4_link", parameters_of("px4_link", values, **outside), namespace)
        )
    node = NodeSpec("explorer", explorer, namespace, lidar)
    return [node, NodeSpec("planner", planner, namespace, lidar), *vehicles, *extras(values, node)]


_OWN = [
    Argument("link", "sim", "What flies: `sim`, PX4 over `dds` or `mavlink`, or `none`."),
    Argument("odom", "", "The lidar odometry's topic, such as FAST-LIO2's /Odometry."),
    Argument("cloud", "", "Its scans in the world frame, such as /cloud_registered."),
]
_LEARNING = (
    *("law", "first_lap_speed", "first_lap_acceleration", "transfer_share", "max_start_distance"),
    *("paper_step", "paper_band_floor", "paper_derivative", "paper_gain"),
    *("model_gain", "model_energy_weight"),
)

EXPLORE = Graph(
    "A vehicle flies to a goal through space that it knows only from its lidar.",
    [
        *_OWN,
        *arguments_of(
            *("planner", "explorer", "sim_forest", "px4_link"),
            hidden=("link", "autopilot", "advisory", "finish", "external_odom", *_LEARNING),
        ),
    ],
    _explore,
)
