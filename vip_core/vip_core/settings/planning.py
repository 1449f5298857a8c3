"""The parameters of planning a tube, and of the lidar that it may rely on."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.parameters import Parameters, parameter


@dataclass(frozen=True)
class TubeSettings(Parameters):
    """What a planned tube has to be like. Its radius is for the vehicle's centre."""

    vehicle_radius_m: float = parameter(
        0.3,
        "Kept between the tube and every obstacle. For a swarm, whose tube holds the bodies, it "
        "may be 0.",
        bounds=(0.0, 100.0),
        short_name="vehicle_radius",
    )
    min_radius_m: float = parameter(
        0.3,
        "No opening is narrower. Smoothing may take up to 15 % off it.",
        bounds=(0.05, 100.0),
        short_name="min_radius",
    )
    max_radius_m: float = parameter(
        3.0,
        "No wider tube is sought. It is at least 1.5 times the least radius.",
        bounds=(0.1, 500.0),
        short_name="max_radius",
    )
    opening_weight: float = parameter(
        0.3,
        "How much length wide openings are worth (w_v). 0 gives the shortest tube.",
        bounds=(0.0, 100.0),
        short_name="opening_weight",
    )


@dataclass(frozen=True)
class BoundsOptions(Parameters):
    """The box that a planned tube stays in."""

    bounds_m: str = parameter("", "`x0,y0,x1,y1` of its corners.", short_name="bounds")
    height_m: str = parameter("", "`low,high` of its floor and ceiling.", short_name="height")


@dataclass(frozen=True)
class SensorSettings(Parameters):
    """What the lidar can be trusted with. Where it has no return, it is taken to see free space."""

    sensor_range_m: float = parameter(
        15.0,
        "Within this distance it sees every obstacle, even the darkest and thinnest.",
        bounds=(2.0, 100.0),
        short_name="sensor_range",
    )
    view_down_deg: float = parameter(
        -45.0,
        "The lowest elevation that it covers all round, at any tilt flown.",
        bounds=(-90.0, 0.0),
        short_name="view_down",
    )
    view_up_deg: float = parameter(45.0, "The highest.", bounds=(0.0, 90.0), short_name="view_up")
    sensor_blind_m: float = parameter(
        0.25,
        "Nearer returns are dropped, so it sees nothing there. FAST-LIO2's `preprocess.blind` is "
        "used if that is larger.",
        bounds=(0.01, 5.0),
        short_name="sensor_blind",
    )
    start_clear_m: float = parameter(
        1.5,
        "You vouch that this much is free around where it sets off; part of it is out of view. It "
        "must cover the blind zone.",
        bounds=(0.0, 50.0),
        short_name="start_clear",
    )
    map_radius_m: float = parameter(
        40.0,
        "Obstacles further away are forgotten, so a wider dead end cannot be got round.",
        bounds=(2.0, 1000.0),
        short_name="map_radius",
    )
    voxel_m: float = parameter(
        0.12, "The map's resolution.", bounds=(0.03, 1.0), short_name="voxel"
    )
