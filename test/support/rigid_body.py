"""Physics that the estimator does not share: a body that has to turn, a load, and real air.

Each works on rows of a table, and gives the force per mass that the point mass lacks.
"""

import math

from vip_core.compiled import compilable
from vip_core.geometry.vector import (
    GRAVITY_M_S2,
    across,
    add,
    between,
    dot,
    minus,
    norm,
    put,
    row,
    saturated,
    scaled,
    unit,
    weighted,
)

AXIS, SPIN, COLLECTIVE, CABLE, SWING, EDDY = range(6)
ROWS = 6
TURNING_SHARE = 0.6  # of an airframe's attitude lag, which its rigid body takes over
_UP = (0.0, 0.0, 1.0)
_DAMPING, _MOST_SPIN_RAD_S, _MOST_TORQUE_RAD_S2 = 0.75, 3.8, 80.0  # PX4 turns at 220°/s at most
_MOTOR_S, _SWING_DAMPING_PER_S, _EDDY_M, _SUBSTEP_S = 0.03, 0.15, 25.0, 0.004


def hover(table, thrust_m_s2):
    carried_m_s2 = add(thrust_m_s2, _UP, GRAVITY_M_S2)
    table[AXIS], table[COLLECTIVE, 0] = unit(carried_m_s2), norm(carried_m_s2)
    table[CABLE] = scaled(_UP, -1.0)


@compilable
def turned_thrust(table, before_m_s2, after_m_s2, lag_s, step_s):
    """The mean thrust over a step. It acts along the body's axis, which torque has to turn."""
    axis, spin, collective = row(table, AXIS), row(table, SPIN), table[COLLECTIVE, 0]
    steps, natural_rad_s = math.ceil(step_s / _SUBSTEP_S), 2 * _DAMPING / lag_s
    mean_m_s2 = scaled(_UP, -GRAVITY_M_S2)
    for step in range(steps):
        wanted_m_s2 = add(between(before_m_s2, after_m_s2, (step + 0.5) / steps), _UP, GRAVITY_M_S2)
        turn = scaled(across(unit(wanted_m_s2), axis), natural_rad_s / (2 * _DAMPING))
        torque = scaled(
            minus(saturated(turn, _MOST_SPIN_RAD_S), spin), 2 * _DAMPING * natural_rad_s
        )
        spin = across(add(spin, saturated(torque, _MOST_TORQUE_RAD_S2), step_s / steps), axis)
        axis = unit(add(axis, spin, step_s / steps))
        collective += (norm(wanted_m_s2) - collective) * step_s / steps / _MOTOR_S
        mean_m_s2 = add(mean_m_s2, axis, collective / steps)
    put(table, AXIS, axis)
    put(table, SPIN, spin)
    table[COLLECTIVE, 0] = collective
    return mean_m_s2


@compilable
def load_pull(table, thrust_m_s2, share, cable_m, step_s):
    """A point mass on a taut cable. `share` is its part of the whole mass."""
    cable, swing = row(table, CABLE), row(table, SWING)
    own_m_s2 = scaled(add(thrust_m_s2, _UP, GRAVITY_M_S2), 1 / (1 - share))
    steps, pull_m_s2 = math.ceil(step_s / _SUBSTEP_S), scaled(own_m_s2, share)
    for _ in range(steps):
        tension_m_s2 = share * (cable_m * dot(swing, swing) - dot(own_m_s2, cable))
        swing = add(
            swing, add(scaled(own_m_s2, 1 / cable_m), swing, _SWING_DAMPING_PER_S), -step_s / steps
        )
        swing = across(swing, cable)
        cable = unit(add(cable, swing, step_s / steps))
        pull_m_s2 = add(pull_m_s2, cable, tension_m_s2 / steps)
    put(table, CABLE, cable)
    put(table, SWING, swing)
    return pull_m_s2


@compilable
def eddy_push(table, speed_m_s, spread_m_s2, noise, step_s):
    """Frozen turbulence: the faster the vehicle, the sooner it is in another eddy."""
    kept = math.exp(-step_s * (speed_m_s + 3.0) / _EDDY_M)
    fresh = weighted(noise, 1.0, 0.6)
    put(table, EDDY, add(scaled(row(table, EDDY), kept), fresh, math.sqrt(1 - kept**2)))
    return scaled(row(table, EDDY), spread_m_s2)


@compilable
def spot_push(position_m, centre_m, size_m, force_m_s2):
    """A force that is fixed in place, as behind a building, with an edge of about 2 m."""
    return scaled(force_m_s2, 0.5 - 0.5 * math.tanh(norm(minus(position_m, centre_m)) - size_m))
