"""What a route, a log or a simulation leaves open."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.parameters import Parameters, parameter

RADIUS_BOUNDS_M = (0.01, 1000.0)
DEFAULT_RADIUS_M = 1.0


@dataclass(frozen=True)
class RouteOptions(Parameters):
    """What a route file or a path message leaves open."""

    radius_m: float = parameter(
        0.0,
        f"Radius of the tube. 0 takes the route's own, or {DEFAULT_RADIUS_M:g} m if it has none.",
        bounds=(0.0, RADIUS_BOUNDS_M[1]),
        short_name="radius",
    )
    altitude_m: float = parameter(
        0.0,
        "Raise the whole route by this much. A route with no altitude needs it on an autopilot.",
        bounds=(-1000.0, 10_000.0),
        short_name="altitude",
    )
    shape: str = parameter(
        "auto",
        "Whether the route is a loop. `auto` says so if it ends at or one step before its start.",
        choices=("auto", "open", "closed"),
        short_name="shape",
    )
    axes: str = parameter(
        "auto",
        "What a file's x, y and z are, or its unnamed columns. `auto` takes the file's word, "
        "or else east, north and up.",
        choices=("auto", "enu", "ned", "lat_lon", "lon_lat"),
        short_name="axes",
    )
    units: str = parameter(
        "auto",
        "The unit of a file's lengths that name none. `auto` takes the file's word, or else m.",
        choices=("auto", "m", "cm", "mm", "ft"),
        short_name="units",
    )
    pick: int = parameter(
        0,
        "Of several waylines, tracks or lines in one file, the one to fly, counted from 1.",
        bounds=(0, 100_000),
        short_name="pick",
    )
    log_topic: str = parameter(
        "", "For a route that is a log: its topic with the positions.", short_name="log_topic"
    )
    accept_heights: bool = parameter(
        False,
        "The route's heights are meant as they were read, however unlikely they look.",
        short_name="accept_heights",
    )


@dataclass(frozen=True)
class LogOptions(Parameters):
    """What a recorded flight leaves open."""

    topic: str = parameter(
        "",
        "The topic with the positions. For a table, the name of its x column or a vehicle's id.",
        short_name="topic",
    )
    ned: bool = parameter(False, "The x, y and z are north, east and down.", short_name="ned")


@dataclass(frozen=True)
class CommandOptions(Parameters):
    """What the commands in a recorded flight leave open."""

    commands: str = parameter(
        "",
        "A bag's topic with the commands. By default, the one that the motion follows best.",
        short_name="commands",
    )


@dataclass(frozen=True)
class SimulationOptions(Parameters):
    """Which simulated vehicle flies."""

    vehicle: str = parameter(
        "px4",
        "The simulated vehicle.",
        choices=("px4", "paper", "agile", "heavy", "wing", "wing-mismatched"),
        short_name="vehicle",
    )
    seed: int = parameter(0, "Seed of gusts and noise.", bounds=(0, 1_000_000), short_name="seed")
