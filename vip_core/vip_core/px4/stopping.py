"""How a PX4 multicopter stops in a straight line: at zero velocity, and in Hold mode."""

from __future__ import annotations

# The link notices within this time that the VIP node's commands have ceased.
WATCHDOG_S = 0.3
# A vehicle that still moves after this long at zero velocity is not going to stop that way.
LONGEST_BRAKING_S = 8.0
_VELOCITY_GAIN_PER_S = 1.8  # the default of MPC_XY_VEL_P_ACC
_ATTITUDE_LAG_S = 0.4  # until a vehicle that leans into its motion leans against it
OFFBOARD_LOSS_S, HOLD_M_S2 = 1.0, 3.0  # the defaults of COM_OF_LOSS_T and MPC_ACC_HOR
_FAILSAFE_LAG_S = 0.3  # PX4 checks ten times a second, and its controller takes over late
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


def failsafe_distance_m(
    speed_m_s: float, loss_s: float = OFFBOARD_LOSS_S, hold_m_s2: float = HOLD_M_S2
) -> float:
    """From the last setpoint to rest: PX4 flies on, and then Hold aims at a point ahead."""
    return speed_m_s * (coasting_s(loss_s) + speed_m_s / (2 * hold_m_s2))


def coasting_s(loss_s: float) -> float:
    return loss_s + _FAILSAFE_LAG_S + _HOLD_LAG_S


def failsafe_time_s(speed_m_s: float) -> float:
    return coasting_s(OFFBOARD_LOSS_S) + speed_m_s / HOLD_M_S2
