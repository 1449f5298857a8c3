"""The parameters of learning, for one vehicle and for a swarm."""

from __future__ import annotations

from dataclasses import dataclass

from vip_core.parameters import Parameters, parameter


@dataclass(frozen=True)
class Settings(Parameters):
    """What a `Learner` is told. None of it describes the vehicle's dynamics."""

    max_speed_m_s: float = parameter(
        10.0, "No command is faster.", bounds=(0.1, 100.0), short_name="max_speed"
    )
    max_climb_m_s: float = parameter(
        3.0,
        "No command climbs faster. On PX4, match MPC_Z_VEL_MAX_UP. In Python the default is 100.",
        bounds=(0.1, 100.0),
        short_name="max_climb",
    )
    max_descent_m_s: float = parameter(
        1.5,
        "No command descends faster. On PX4, match MPC_Z_VEL_MAX_DN. In Python the default is 100.",
        bounds=(0.1, 100.0),
        short_name="max_descent",
    )
    max_acceleration_m_s2: float = parameter(
        20.0,
        "The guarded law plans and tests no harder, whatever the vehicle delivers.",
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
    identify: bool = parameter(
        True,
        "Fit the vehicle's response to the laps, which is quicker and more exact. Turn off to "
        "learn from the energy alone, as the paper does.",
        short_name="identify",
    )
    line: str = parameter(
        "centre",
        "What is followed. `free` learns a quicker line, as near the wall as the error allows.",
        choices=("centre", "free"),
        short_name="line",
    )
    learn_in_flight: bool = parameter(
        True,
        "Speed up along the first lap of a route, as the vehicle shows what it can do. Turn off "
        "for a slow first lap. Swarms, the printed laws and `identify=False` always begin slowly.",
        short_name="learn_in_flight",
    )
    first_lap_speed_m_s: float = parameter(
        2.0,
        "Speed of a slow first lap and its way back, and of the approach to a route.",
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
        "Top of the energy band, as a share of the tube's radius. A larger error eases a stretch.",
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
        return same_command and (self.law, self.identify) == (other.law, other.identify)


@dataclass(frozen=True)
class SwarmSettings(Parameters):
    """What a `SwarmLearner` is told besides."""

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
    downwash_m: float = parameter(
        0.0,
        "Kept between the centres of two robots where one is above the other. It has no effect "
        "unless it is more than the distance that is kept sideways.",
        bounds=(0.0, 100.0),
        short_name="downwash",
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


# What the Python interface starts from. It may fly any vehicle, whose rates the laps then find.
ANY_VEHICLE = Settings(max_climb_m_s=100.0, max_descent_m_s=100.0)
