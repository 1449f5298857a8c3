"""How a PX4 multicopter stops in a straight line: at zero velocity, and in Hold mode."""

from __future__ import annotations

# The link notices within this time that the VIP node's commands have ceased.
WATCHDOG_S = 0.3
# A vehicle that still moves after this long at zero velocity is not going to stop that way.
LONGEST_BRAKING_S = 8.0
_VELOCITY_GAIN_PER_S = 1.8  # the default of MPC_XY_VEL_P_ACC
_ATTITUDE_LAG_S = 0.4  # until a vehicle that leans into its motion leans against it
_HOLD_LAG_S = 0.6  # fixed in PX4's navigator
_WEAKEST_BRAKING_M_S2 = 4.0  # a heavily loaded vehicle, or a tilt limit of 22°


def braking_distance_m(speed_m_s: float, most_m_s2: float) -> float:
    """At zero velocity: the tilt limit first, and then the velocity loop's exponential tail."""
    tail_m_s = min(speed_m_s, most_m_s2 / _VELOCITY_GAIN_PER_S)
    saturated_m = (speed_m_s**2 - tail_m_s**2) / (2 * most_m_s2)
    return _ATTITUDE_LAG_S * speed_m_s + saturated_m + tail_m_s / _VELOCITY_GAIN_PER_S


def braking_time_s(speed_m_s: float) -> float:
    """How long to command zero velocity when no estimate shows whether the vehicle has stopped."""
    return _ATTITUDE_LAG_S + speed_m_s / _WEAKEST_BRAKING_M_S2


def hold_distance_m(speed_m_s: float, acceleration_m_s2: float) -> float:
    """How far ahead Hold puts the point at which it stops. The acceleration is MPC_ACC_HOR."""
    return speed_m_s * (speed_m_s / (2 * acceleration_m_s2) + _HOLD_LAG_S)
