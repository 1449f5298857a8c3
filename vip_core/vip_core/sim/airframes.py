"""The numbers that describe a simulated vehicle. The learner never sees them."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of


class Airframe(NamedTuple):
    """A velocity loop, behind limits, a delay and an attitude lag. Defaults switch each off."""

    rate_per_s: float  # the paper's τ; on PX4, MPC_XY_VEL_P_ACC
    vertical_rate_per_s: float
    integral_per_s2: float = 0.0
    vertical_integral_per_s2: float = 0.0
    derivative: float = 0.0
    feedforward: float = 0.0  # share of the commanded acceleration that is used
    horizontal_m_s2: float = math.inf  # horizontal acceleration at the tilt limit
    lift_m_s2: float = math.inf  # upward acceleration at full thrust
    max_climb_m_s: float = math.inf
    max_descent_m_s: float = math.inf
    attitude_lag_s: float = 0.0
    delay_s: float = 0.0
    drag_per_s: float = 0.0
    square_drag_per_m: float = 0.0
    wind_east_m_s: float = 0.0
    gust_m_s: float = 0.0
    drift_m_s: float = 0.0  # of the velocity estimate, which the loop also acts on
    position_noise_m: float = 0.0
    velocity_noise_m_s: float = 0.0
    wing_per_m: float = 0.0  # lift over airspeed squared
    bank_rad: float = 0.0  # the limit, if there is a wing
    unknown_lift_share: float = 0.0
    induced_drag_share: float = 0.0


# Gains and limits are PX4's defaults; lag, drag and disturbances are plausible guesses.
_PX4 = Airframe(
    rate_per_s=1.8,
    vertical_rate_per_s=4.0,
    integral_per_s2=0.4,
    vertical_integral_per_s2=2.0,
    derivative=0.2,
    feedforward=1.0,
    horizontal_m_s2=9.8,
    lift_m_s2=8.0,
    max_climb_m_s=3.0,
    max_descent_m_s=1.5,
    attitude_lag_s=0.14,
    delay_s=0.05,
    drag_per_s=0.15,
    gust_m_s=0.6,
    drift_m_s=0.08,
    position_noise_m=0.005,
    velocity_noise_m_s=0.02,
)

# A lifting-wing quadcopter. All its numbers are plausible guesses.
_WING = _PX4._replace(
    horizontal_m_s2=6.0,
    attitude_lag_s=0.18,
    drag_per_s=0.04,
    square_drag_per_m=0.006,
    wing_per_m=0.025,
    bank_rad=math.radians(30),
    unknown_lift_share=0.1,
    induced_drag_share=0.12,
)

AIRFRAMES = {
    "wing": _WING,
    "wing-mismatched": _WING._replace(
        attitude_lag_s=0.21,
        delay_s=0.07,
        square_drag_per_m=0.007,
        wing_per_m=0.029,
        bank_rad=math.radians(28),
        unknown_lift_share=0.2,
        wind_east_m_s=2.0,
    ),
    "px4": _PX4,
    "paper": Airframe(rate_per_s=5.0, vertical_rate_per_s=5.0),
    "agile": _PX4._replace(
        rate_per_s=3.5,
        horizontal_m_s2=17.0,
        lift_m_s2=18.0,
        max_climb_m_s=8.0,
        max_descent_m_s=6.0,
        attitude_lag_s=0.07,
        delay_s=0.03,
        drift_m_s=0.02,
    ),
    "heavy": _PX4._replace(
        horizontal_m_s2=4.5, lift_m_s2=3.5, attitude_lag_s=0.24, delay_s=0.1, gust_m_s=1.0
    ),
}


def model_of(airframe: Airframe) -> VehicleModel:
    """The nearest model of a simulated vehicle. A derivative term acts as if it were heavier."""
    share = 1 / (1 + airframe.derivative)
    return VehicleModel(
        share * airframe.attitude_lag_s,
        airframe.delay_s,
        min(airframe.horizontal_m_s2, 20.0),
        airframe.drag_per_s,
        share * airframe.rate_per_s,
        airframe.vertical_rate_per_s,
        share * airframe.integral_per_s2,
        share * airframe.feedforward,
        airframe.square_drag_per_m,
    )


def airframe_of(model: VehicleModel) -> Airframe:
    """A simulated vehicle that is exactly as the model says."""
    return Airframe(
        rate_per_s=model.rate_per_s,
        vertical_rate_per_s=model.vertical_rate_per_s,
        integral_per_s2=model.integral_per_s2,
        vertical_integral_per_s2=model.integral_per_s2,
        feedforward=model.feedforward,
        horizontal_m_s2=model.max_acceleration_m_s2,
        lift_m_s2=model.max_acceleration_m_s2,
        attitude_lag_s=model.lag_s,
        delay_s=model.delay_s,
        drag_per_s=model.drag_per_s,
        square_drag_per_m=model.square_drag_per_m,
    )


def allowed_airframe(prior: VehicleModel) -> Airframe:
    """With the thrust that its evidence allows, of which a gentle flight shows only a part."""
    return airframe_of(replace(prior, max_acceleration_m_s2=belief_of(prior).thrust_m_s2))
