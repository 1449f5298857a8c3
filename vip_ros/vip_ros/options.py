"""Parameters that only nodes have. No ROS import, so graphs and docs can read them anywhere."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from vip_core.errors import ParameterError
from vip_core.parameters import Parameters, parameter
from vip_core.settings import (
    BY_ROUTE,
    AutopilotSettings,
    BoundsOptions,
    FlightSettings,
    FollowSettings,
    LinkSettings,
    MemberSettings,
    RouteOptions,
    SensorSettings,
    Settings,
    SimulationOptions,
    SwarmSettings,
    TubeSettings,
    TwistSettings,
)


@dataclass(frozen=True)
class RunOptions(Parameters):
    """What the VIP node flies, and where it keeps the result."""

    route: str = parameter(
        "",
        "A route file, a flight log, or `autopilot` for the mission that PX4 holds. If empty, "
        "the route comes from `path` or `tube`.",
        short_name="route",
    )
    resume: bool = parameter(
        True,
        "Go on with a plan that was left unfinished within the last 24 hours.",
        short_name="resume",
    )
    route_frame: str = parameter(
        "", "The frame of a route file. If empty, the odometry's.", short_name="route_frame"
    )
    out: str = parameter(
        "",
        "The run directory; an existing run is resumed. If empty, a new one in `~/.ros/vip/runs`.",
        short_name="out",
    )
    prior: str = parameter(
        "",
        "What is believed of the vehicle: a run, a flight log or a model from `vip fit`. The first "
        "lap is flown at speed, on as much of it as that lap bears out.",
        short_name="prior",
    )
    energy: str = parameter(
        "",
        "`package.module:function`: the energy of one vehicle's lap, as `Learner` takes it.",
        short_name="energy",
    )
    laps: int = parameter(
        0,
        "Laps to fly once there is a route. With 0, only the `learn` action starts any. -1 flies "
        "a plan as it says, an open route once, and a loop 8 times or as often as fits into 3 km.",
        bounds=(BY_ROUTE, 1_000_000),
        short_name="laps",
    )
    exit_when: str = parameter(
        "never",
        "`done` exits after `laps`; `done_or_stopped` also after a stop that cuts them short.",
        choices=("never", "done", "done_or_stopped"),
        short_name="exit_when",
    )
    vehicle: str = parameter(
        "",
        "A name for what flies. Under another name than it last had, a run starts from "
        "`transfer_share`. With none, its first lap checks that the vehicle is the same.",
        short_name="vehicle",
    )
    simulated: bool = parameter(
        False,
        "Mark the laps as simulated. Changing it counts as another vehicle.",
        short_name="simulated",
    )


@dataclass(frozen=True)
class SimVehicleOptions(Parameters):
    """Where the simulated vehicle starts."""

    route: str = parameter(
        "", "Start at this route's first point, not at 0, 0, 0.", short_name="route"
    )


@dataclass(frozen=True)
class SimSwarmOptions(Parameters):
    """Where the simulated robots start."""

    route: str = parameter("", "Start in layers at this route's start.", short_name="route")
    origins: str = parameter(
        "",
        "`x,y,z` of each robot's own origin in the route's frame, parted by `;`. Simulated robots "
        "start there.",
        short_name="origins",
    )


@dataclass(frozen=True)
class CoordinatorOptions(Parameters):
    """What the robots of the swarm do."""

    advisory: bool = parameter(
        False,
        "Command nothing: other controllers fly, and VIP records, learns and advises a speed.",
        short_name="advisory",
    )
    autopilot: bool = parameter(
        False,
        "They take off from the ground, so a route needs an altitude.",
        short_name="autopilot",
    )


@dataclass(frozen=True)
class SimClockOptions(Parameters):
    """How the simulation is run."""

    frame: str = parameter("odom", "The frame of its odometry.", short_name="frame")
    rate_hz: float = parameter(50.0, "Odometry rate.", bounds=(10.0, 500.0), short_name="rate")
    time_factor: float = parameter(
        20.0,
        "How many times faster than real time `/clock` may run while commands keep up.",
        bounds=(0.1, 1000.0),
        short_name="time_factor",
    )


@dataclass(frozen=True)
class LinkOptions(Parameters):
    """Where PX4 is."""

    link: str = parameter(
        "dds",
        "How PX4 is reached. `mavros` starts no link node, and so has no supervision.",
        choices=("dds", "mavlink", "mavros"),
        short_name="link",
    )
    url: str = parameter(
        "udpin:127.0.0.1:14540",
        "MAVLink: `udpin:HOST:PORT`, `udpout:HOST:PORT` or `/dev/PORT,BAUD`.",
        short_name="url",
    )
    system_id: int = parameter(
        0,
        "MAVLink: PX4's id. With 0, nothing flies if more than one is heard.",
        bounds=(0, 255),
        short_name="system_id",
    )
    px4_namespace: str = parameter(
        "",
        "The namespace of PX4's `fmu` topics, or of `mavros`. If empty, the node's own.",
        short_name="px4_namespace",
    )
    frame: str = parameter("odom", "The name of PX4's local frame, as ENU.", short_name="frame")
    external_odom: str = parameter(
        "", "A topic of odometry to fly on instead of PX4's.", short_name="external_odom"
    )


@dataclass(frozen=True)
class PlannerOptions(Parameters):
    """Where the planner heads."""

    goal_m: str = parameter(
        "",
        "`x,y,z` in the odometry's frame; the node exits there, or on finding no route. If empty, "
        "goals come from the topic.",
        short_name="goal",
    )
    seed: int = parameter(0, "Seed of the sampling.", bounds=(0, 1_000_000), short_name="seed")


@dataclass(frozen=True)
class ModeOptions(Parameters):
    """Whether the node flies laps."""

    follow: bool = parameter(
        False,
        "Follow a planner: join the newest `path` or `tube` in motion, and fly no laps.",
        short_name="follow",
    )


@dataclass(frozen=True)
class ExplorerOptions(Parameters):
    """What the explorer flies."""

    model: str = parameter(
        "", "The vehicle's model: a file from `vip fit`, or `sim:VEHICLE`.", short_name="model"
    )
    prior: str = parameter(
        "",
        "In place of `model`: a run or a model file that is checked in flight, not taken as exact.",
        short_name="prior",
    )


@dataclass(frozen=True)
class ForestOptions(Parameters):
    """The simulated world."""

    forest: str = parameter(
        "small",
        "40 × 20 × 5 m, 155 × 30 × 6 m, or 230 × 200 × 30 m.",
        choices=("small", "long", "large"),
        short_name="forest",
    )
    trees: int = parameter(0, "How many. 0 takes its own.", bounds=(0, 2000), short_name="trees")


_ONE_VEHICLE = (FlightSettings, FollowSettings, TwistSettings, AutopilotSettings, Settings)
# The groups of parameters of each node, by its executable's name.
NODE_PARAMETERS: dict[str, tuple[type[Parameters], ...]] = {
    "vip": (ModeOptions, RunOptions, RouteOptions, *_ONE_VEHICLE),
    "px4_link": (LinkOptions, LinkSettings),
    "sim_vehicle": (SimulationOptions, SimVehicleOptions, SimClockOptions, RouteOptions),
    "swarm_coordinator": (RunOptions, RouteOptions, CoordinatorOptions, SwarmSettings, Settings),
    "swarm_robot": (MemberSettings, TwistSettings, FlightSettings, AutopilotSettings),
    "sim_swarm": (SimulationOptions, SimSwarmOptions, SimClockOptions, RouteOptions, SwarmSettings),
    "planner": (PlannerOptions, BoundsOptions, TubeSettings, SensorSettings),
    "explorer": (ExplorerOptions, *_ONE_VEHICLE),
    "sim_forest": (SimulationOptions, ForestOptions, SimClockOptions, SensorSettings),
}


def runs_directory() -> Path:
    return Path(os.environ.get("ROS_HOME") or "~/.ros", "vip", "runs").expanduser()


def view_frame(namespace: str) -> str:
    """The frame that the view node ties to the route's, whatever that is called."""
    return f"{namespace}/vip_view".lstrip("/")


def robot_name(robot: int) -> str:
    return f"robot{robot}"


def per_robot(name: str, text: str, robots: int) -> list[str]:
    parts = [part.strip() for part in text.strip("; ").split(";")]
    if len(parts) != robots:
        raise ParameterError(f"{name} has {len(parts)} part(s) between `;`, for {robots} robots")
    return parts
