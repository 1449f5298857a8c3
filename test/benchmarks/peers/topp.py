"""Time-optimal path parametrisation by `toppra`, flown by VIP's own tracker."""

import numpy as np
import toppra
from toppra.constraint import DiscretizationType, LinearConstraint

from benchmarks.peers.trial import tracked
from vip_core.profile.caps import capped_speed

_ANGLES = np.arange(16) * np.pi / 8
# A 16-gon for the tilt limit, and the same limit up and down.
_FACES = np.vstack([np.c_[np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES], (0, 0, 1), (0, 0, -1)])


class _Limits(LinearConstraint):
    """The path's derivatives come as ready tables, so that only the solver's work is timed."""

    def __init__(self, route, caps_m_s, acceleration_m_s2):
        super().__init__()
        self.dof, self.identical = 3, True
        self.set_discretization_type(DiscretizationType.Collocation)
        first, second = route.track.tangents, route.curvature_per_m
        bounds = np.full(len(_FACES), acceleration_m_s2)
        squares = np.c_[0 * caps_m_s, caps_m_s**2]
        self._tables = (first, second, 0 * first, _FACES, bounds, None, squares)

    def compute_constraint_params(self, path, gridpoints):
        return self._tables


def problem(route, limits, acceleration_m_s2):
    path = toppra.SplineInterpolator(route.arc_length_m, route.points_m)
    return (
        [_Limits(route, capped_speed(route, limits), acceleration_m_s2)],
        path,
        route.arc_length_m,
    )


def solve(constraints, path, grid_m):
    solver = toppra.algorithm.TOPPRA(constraints, path, grid_m, solver_wrapper="seidel")
    return solver.compute_parameterization(0, 0)[1]


def lap(route, model, limits, share):
    """It believes in `share` of the true acceleration, and so does the tracker."""
    believed_m_s2 = share * model.max_acceleration_m_s2
    speed_m_s = solve(*problem(route, limits, believed_m_s2))
    return tracked(route, speed_m_s, model, limits, believed_m_s2)
