"""Lower a speed profile until its acceleration changes no faster than a jerk limit.

With b = v² at each node, the acceleration between two nodes is linear in b, and the jerk at a
node depends on three neighbours. A barrier method then needs only banded solves, and each of its
iterates keeps the limit, so stopping early costs time and nothing else.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import solveh_banded

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.sliced import Sliced, finished

# Between nodes, in radii. An excess of jerk over a shorter way causes no error worth the name.
_NODE_RADII = 0.5
# Weights of the barrier beside the time, in turn. The last leaves about 1 % of the time unused.
_BARRIERS = (0.3, 0.05, 0.005)
_NEWTON_STEPS = 12
_SETTLED = 0.003  # the largest relative change of b in a step
# A profile that was made here is left alone, although interpolation has roughened it.
_TOLERATED_SHARE = 1.05
_LEAST_M2_S2 = 1e-4


def jerk_limited_speed(route: Route, speed_m_s: Floats, jerk_m_s3: float) -> Floats:
    """The quickest smooth profile under `speed_m_s`."""
    return finished(limiting_jerk(route, speed_m_s, jerk_m_s3))


def limiting_jerk(route: Route, speed_m_s: Floats, jerk_m_s3: float) -> Sliced[Floats]:
    if math.isinf(jerk_m_s3):
        return speed_m_s
    arc_m, length_m = route.arc_length_m, route.length_m
    cells = max(math.ceil(length_m / (_NODE_RADII * route.median_radius_m)), 4)
    nodes_m = np.linspace(0.0, length_m, cells + 1)
    ceiling = np.maximum(np.interp(nodes_m, arc_m, speed_m_s**2), _LEAST_M2_S2)
    tangent = np.array([np.interp(nodes_m, arc_m, axis) for axis in route.track.tangents.T])
    first = 0
    if route.closed:  # solved between two copies of itself
        ceiling, tangent, first = np.tile(ceiling[:-1], 3), np.tile(tangent[:, :-1], 3), cells
    # Between nodes i and i+1 the acceleration is behind·b[i] + ahead·b[i+1].
    step_m = length_m / cells
    along, bend = 0.5 * (tangent[:, 1:] + tangent[:, :-1]), np.diff(tangent)
    behind, ahead = (bend - along) / (2 * step_m), (bend + along) / (2 * step_m)
    stencil = np.array([-behind[:, :-1], behind[:, 1:] - ahead[:, :-1], ahead[:, 1:]])
    stencil /= step_m * jerk_m_s3
    worst = math.sqrt(1 - _slack(_jerk(stencil, ceiling)).min())
    if worst <= _TOLERATED_SHARE:
        return speed_m_s
    # Jerk goes with the cube of the speed, so this start is well inside the limit.
    squared = ceiling * (0.7 / worst) ** (2 / 3)
    for barrier in _BARRIERS:
        squared = yield from _centred(stencil, ceiling, squared, barrier)
    smooth_m_s = np.sqrt(np.interp(arc_m, nodes_m, squared[first : first + cells + 1]))
    lowered_m_s: Floats = np.minimum(speed_m_s, smooth_m_s)
    return lowered_m_s


def _jerk(stencil: Floats, squared: Floats) -> Floats:
    """At each inner node, as a share of the limit: (3, nodes - 2)."""
    change = stencil[0] * squared[:-2] + stencil[1] * squared[1:-1] + stencil[2] * squared[2:]
    jerk: Floats = np.sqrt(squared[1:-1]) * change
    return jerk


def _slack(jerk: Floats) -> Floats:
    slack: Floats = 1 - (jerk**2).sum(axis=0)
    return slack


def _centred(stencil: Floats, ceiling: Floats, squared: Floats, barrier: float) -> Sliced[Floats]:
    """Damped Gauss-Newton steps on the time plus a logarithmic barrier for each limit."""
    weight = barrier / np.sqrt(squared)  # in proportion to the time spent at each node

    def cost(trial: Floats) -> float:
        if not ((trial > 0) & (trial < ceiling)).all():
            return math.inf
        slack = _slack(_jerk(stencil, trial))
        if slack.min() <= 0:
            return math.inf
        walls = weight[1:-1] @ np.log(slack) + weight @ np.log(ceiling - trial)
        return float((trial**-0.5).sum() - walls)

    for _ in range(_NEWTON_STEPS):
        yield
        step, before = _newton_step(stencil, ceiling, squared, weight), cost(squared)
        while np.abs(step / squared).max() > _SETTLED and not cost(squared + step) < before:
            step *= 0.5
        if not np.abs(step / squared).max() > _SETTLED:
            break
        squared = squared + step
    return squared


def _newton_step(stencil: Floats, ceiling: Floats, squared: Floats, weight: Floats) -> Floats:
    jerk, room, inner = _jerk(stencil, squared), ceiling - squared, len(squared) - 2
    slack = _slack(jerk)
    slopes = stencil * np.sqrt(squared[1:-1])
    slopes[1] += 0.5 * jerk / squared[1:-1]
    outward, pressure = 2 * (slopes * jerk).sum(axis=1) / slack, weight[1:-1]
    gradient = weight / room - 0.5 * squared**-1.5
    bands = np.zeros((3, len(squared)))
    bands[0] = weight / room**2 + 0.75 * squared**-2.5
    for row in range(3):
        gradient[row : row + inner] += pressure * outward[row]
        for column in range(row + 1):
            curving = 2 * (slopes[row] * slopes[column]).sum(axis=0) / slack
            bands[row - column, column : column + inner] += pressure * (
                curving + outward[row] * outward[column]
            )
    step: Floats = -solveh_banded(bands, gradient, lower=True, check_finite=False)
    return step
