"""The least time anywhere inside the tube, by collocation with CasADi and IPOPT.

It is for a point mass with the airframe's thrust limits and drag, and with no lag, gusts or noise.
Each node lies in a cross-section of the tube, and the time between two nodes is a variable.
"""

from typing import NamedTuple

import casadi
import numpy as np

from benchmarks.peers import tube
from benchmarks.peers.trial import FINISH_M
from vip_core.geometry.vector import GRAVITY_M_S2

_AFTER_FINISH_WEIGHT = 1e-3  # the stop is not timed, but must not be left undetermined
_GUESS_M_S = 3.0


class Optimum(NamedTuple):
    time_s: float  # from rest to FINISH_M before the end, where it then stops
    clearance_m: float
    top_speed_m_s: float
    computing_s: float  # in IPOPT


def solve(route, airframe, limits, spacing_m=0.5):
    finish_m = route.length_m - FINISH_M
    timed = round(finish_m / spacing_m)
    arc_m = np.r_[np.linspace(0, finish_m, timed + 1), finish_m + FINISH_M * np.r_[0.5, 1]]
    rows = tube.at(arc_m, route.arc_length_m, tube.sections(route))
    centre_m, tangent, left, up, _, radius_m = tube.columns_of(rows)

    problem, count = casadi.Opti(), len(arc_m)
    offset_m, velocity_m_s = problem.variable(count, 2), problem.variable(count, 3)
    thrust_m_s2, step_s = problem.variable(count - 1, 3), problem.variable(count - 1)
    position_m = centre_m + _by_row(offset_m[:, 0], left) + _by_row(offset_m[:, 1], up)
    mean_m_s = (velocity_m_s[1:, :] + velocity_m_s[:-1, :]) / 2
    net_m_s2 = thrust_m_s2 - airframe.drag_per_s * mean_m_s
    for constraint in (
        casadi.vec(casadi.diff(position_m) - _by_row(step_s, mean_m_s)) == 0,
        casadi.vec(casadi.diff(velocity_m_s) - _by_row(step_s, net_m_s2)) == 0,
        casadi.horzcat(offset_m[0, :], velocity_m_s[0, :], velocity_m_s[-1, :]) == 0,
        step_s >= 0,
        _squares(offset_m) <= radius_m**2,
        _squares(velocity_m_s) <= limits.speed_m_s**2,
        problem.bounded(-limits.descent_m_s, velocity_m_s[:, 2], limits.climb_m_s),
        *_thrust_limits(airframe, thrust_m_s2),
    ):
        problem.subject_to(constraint)
    timed_s = casadi.sum1(step_s[:timed])
    problem.minimize(timed_s + _AFTER_FINISH_WEIGHT * casadi.sum1(step_s[timed:]))
    problem.set_initial(velocity_m_s, _GUESS_M_S * tangent)
    problem.set_initial(step_s, np.diff(arc_m) / _GUESS_M_S)
    options = {"expand": True, "record_time": True, "print_time": False}
    problem.solver("ipopt", options, {"print_level": 0, "sb": "yes"})
    best = problem.solve()
    return Optimum(
        float(best.value(timed_s)),
        float((radius_m - np.linalg.norm(best.value(offset_m), axis=1)).min()),
        float(np.linalg.norm(best.value(velocity_m_s), axis=1).max()),
        best.stats()["t_proc_total"],
    )


def _thrust_limits(airframe, thrust_m_s2):
    """A cone for the tilt, a ball for the motors, and bounds up and down."""
    sideways, up_m_s2 = _squares(thrust_m_s2[:, :2]), thrust_m_s2[:, 2]
    carried_m_s2 = GRAVITY_M_S2 + up_m_s2
    return (
        sideways <= (airframe.horizontal_m_s2 / GRAVITY_M_S2 * carried_m_s2) ** 2,
        sideways + carried_m_s2**2 <= tube.full_thrust_m_s2(airframe) ** 2,
        up_m_s2 >= -tube.MOST_SINK_M_S2,
        up_m_s2 <= airframe.lift_m_s2,
    )


def _by_row(factors, rows):
    return casadi.repmat(factors, 1, 3) * rows


def _squares(rows):
    return casadi.sum2(rows**2)
