"""The parameters of learning and of routes. Light to import: `vip --help` reads them."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.parameters import Parameters, parameter

RADIUS_BOUNDS_M = (0.01, 1000.0)
DEFAULT_RADIUS_M = 1.0


@dataclass(frozen=True)
class Settings(Parameters):
    """What a `Learner` is told. None of it describes the vehicle's dynamics."""

    max_speed_m_s: float = parameter(
        10.0, "No command is faster.", bounds=(0.1, 100.0), short_name="max_speed"
    )
    max_climb_m_s: float = parameter(
        100.0,
        "No command climbs faster. On PX4, match MPC_Z_VEL_MAX_UP.",
        bounds=(0.1, 100.0),
        short_name="max_climb",
    )
    max_descent_m_s: float = parameter(
        100.0,
        "No command descends faster. On PX4, match MPC_Z_VEL_MAX_DN.",
        bounds=(0.1, 100.0),
        short_name="max_descent",
    )
    max_acceleration_m_s2: float = parameter(
        20.0,
        "The guarded law plans and probes no harder, whatever the vehicle delivers.",
        bounds=(0.2, 100.0),
        short_name="max_acceleration",
    )
    acceleration_feedforward: bool = parameter(
        True,
        "Command an acceleration beside the velocity. Turn off if the vehicle takes only velocity.",
        short_name="feedforward",
    )
    law: str = parameter(
        "guarded",
        "The learning law. `paper` and `model-based` are for study and can leave the tube.",
        choices=("guarded", "paper", "model-based"),
        short_name="law",
    )
    first_lap_speed_m_s: float = parameter(
        2.0,
        "Speed before anything is known, and on the way back along an open route.",
        bounds=(0.05, 100.0),
        short_name="first_lap_speed",
    )
    first_lap_acceleration_m_s2: float = parameter(
        1.0,
        "Cornering and braking before anything is known. The vehicle must manage twice this.",
        bounds=(0.1, 20.0),
        short_name="first_lap_acceleration",
    )
    error_share: float = parameter(
        0.5,
        "Top of the energy band, as a share of the tube's radius. A larger error slows a stretch.",
        bounds=(0.05, 0.8),
        short_name="error_share",
    )
    acceleration_share: float = parameter(
        0.9,
        "Share of the acceleration seen in flight that the guarded law plans with.",
        bounds=(0.2, 0.95),
        short_name="acceleration_share",
    )
    transfer_share: float = parameter(
        0.35,
        "Share of the learned speed to start from when the vehicle changes, as from a simulated "
        "one to a real one.",
        bounds=(0.05, 1.0),
        short_name="transfer_share",
    )
    paper_step_m_s: float = parameter(
        0.5,
        "Paper and model-based laws: the largest change of speed in one update (b3).",
        bounds=(0.001, 20.0),
        short_name="paper_step",
    )
    paper_band_floor: float = parameter(
        0.6,
        "Paper law: bottom of the dead band, whose top is 1 (zeta_min).",
        bounds=(0.01, 1.0),
        short_name="paper_band_floor",
    )
    paper_derivative_s: float = parameter(
        0.0,
        "Paper law: weight of the energy's rate (k_d / k_e). 0 is the plain law.",
        bounds=(0.0, 10.0),
        short_name="paper_derivative",
    )
    paper_gain_per_m_s: float = parameter(
        8.0,
        "Paper and model-based laws: gain of the quadratic pull to the centre line (k_p).",
        bounds=(0.01, 1000.0),
        short_name="paper_gain",
    )
    model_gain: float = parameter(
        20.0,
        "Model-based law: the step along the gradient (b1).",
        bounds=(0.001, 10_000.0),
        short_name="model_gain",
    )
    model_energy_weight: float = parameter(
        1.0,
        "Model-based law: the cost of energy beside time (k_V).",
        bounds=(0.001, 10_000.0),
        short_name="model_energy_weight",
    )

    def flies_like(self, other: Settings) -> bool:
        """Whether a profile that is safe under `other` is commanded in the same way here."""
        same_command = self.acceleration_feedforward == other.acceleration_feedforward
        return same_command and self.law == other.law


@dataclass(frozen=True)
class SwarmSettings(Parameters):
    """What a `SwarmLearner` is told besides. All robots are taken to be of one kind."""

    robots: int = parameter(3, "How many robots fly.", bounds=(1, 100_000), short_name="robots")
    safety_radius_m: float = parameter(
        0.25,
        "Of a ball around one robot. Two balls that touch, or a ball and the wall, are a contact.",
        bounds=(0.01, 50.0),
        short_name="safety_radius",
    )
    clearance_m: float = parameter(
        0.5,
        "Kept between two balls. Make it well over the error of the robots' relative positions.",
        bounds=(0.1, 50.0),
        short_name="clearance",
    )
    headway_s: float = parameter(
        0.1,
        "Time kept to the robot ahead, on top of the clearance. It must cover the network's delay.",
        bounds=(0.05, 5.0),
        short_name="headway",
    )
    planar: bool = parameter(
        False,
        "Spread out sideways only, so that no robot flies in another's downwash.",
        short_name="planar",
    )
    bandwidth_m: float = parameter(
        0.0,
        "Of the density's kernel (h). 0 chooses it from the tube's width and the robots' spacing.",
        bounds=(0.0, 1000.0),
        short_name="bandwidth",
    )

    @property
    def spacing_m(self) -> float:
        return 2 * self.safety_radius_m + self.clearance_m


@dataclass(frozen=True)
class MemberSettings(Parameters):
    """Which robot of a swarm this is, and how long it waits for the others."""

    robot: int = parameter(0, "Its number, from 0.", bounds=(0, 99_999), short_name="robot")
    origin_m: str = parameter(
        "",
        "`x,y,z` of its odometry's origin in the route's frame; the axes must agree. If empty, "
        "PX4's global position places it, or else the two frames are one.",
        short_name="origin",
    )
    neighbour_timeout_s: float = parameter(
        0.15,
        "A robot that is silent for this long is an obstacle. Keep it under the headway.",
        bounds=(0.03, 2.0),
        short_name="neighbour_timeout",
    )
    coordinator_timeout_s: float = parameter(
        1.0,
        "Stop when the coordinator is silent for this long.",
        bounds=(0.3, 10.0),
        short_name="coordinator_timeout",
    )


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
        "Nearer returns are of the vehicle itself.",
        bounds=(0.01, 5.0),
        short_name="sensor_blind",
    )
    start_clear_m: float = parameter(
        1.5,
        "You vouch that this much around the start is free, since part of it is out of view.",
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


@dataclass(frozen=True)
class FlightSettings(Parameters):
    """How a live flight is supervised."""

    advisory: bool = parameter(
        False,
        "Command nothing: another controller flies, and VIP records, learns and advises a speed.",
        short_name="advisory",
    )
    odometry_timeout_s: float = parameter(
        0.3,
        "Stop when no new odometry has arrived for this long.",
        bounds=(0.02, 1.0),
        short_name="odometry_timeout",
    )
    max_jump_m: float = parameter(
        0.5,
        "Stop when the position moves this much further in one sample than its velocity explains.",
        bounds=(0.05, 100.0),
        short_name="max_jump",
    )
    max_start_distance_m: float = parameter(
        20.0,
        "Refuse to set out, from outside the tube, for a start that is further away.",
        bounds=(0.0, 10_000.0),
        short_name="max_start_distance",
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


@dataclass(frozen=True)
class AutopilotSettings(Parameters):
    """How a flight on an autopilot begins and ends."""

    autopilot: bool = parameter(
        False,
        "Fly only while a link node reports that the autopilot obeys. The `px4` graph sets it.",
        short_name="autopilot",
    )
    takeoff: bool = parameter(
        False,
        "Enter offboard mode, arm and take off. Otherwise the pilot takes off and switches.",
        short_name="takeoff",
    )
    finish: str = parameter(
        "auto",
        "The mode after the last lap. `auto` lands if VIP took off, and otherwise holds.",
        choices=("auto", "hold", "land"),
        short_name="finish",
    )


@dataclass(frozen=True)
class LinkSettings(Parameters):
    """How commands become PX4's setpoints."""

    yaw: str = parameter(
        "fixed",
        "`fixed` keeps the heading at which offboard flight began; `path` faces the way flown.",
        choices=("fixed", "path"),
        short_name="yaw",
    )
    mount_roll_deg: float = parameter(
        0.0,
        "Roll of the external odometry's sensor in the body (x forward, y left, z up).",
        bounds=(-180.0, 180.0),
        short_name="mount_roll",
    )
    mount_pitch_deg: float = parameter(
        0.0,
        "Pitch of the external odometry's sensor in the body (x forward, y left, z up).",
        bounds=(-180.0, 180.0),
        short_name="mount_pitch",
    )
    mount_yaw_deg: float = parameter(
        0.0,
        "Yaw of the external odometry's sensor in the body (x forward, y left, z up).",
        bounds=(-180.0, 180.0),
        short_name="mount_yaw",
    )


@dataclass(frozen=True)
class LogOptions(Parameters):
    """What a recorded flight leaves open."""

    topic: str = parameter(
        "",
        "The topic with the positions, or for a table the name of its x column.",
        short_name="topic",
    )
    ned: bool = parameter(False, "A table's x, y and z are north, east and down.", short_name="ned")
