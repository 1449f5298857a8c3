"""Model predictive contouring control (Romero et al.), as one warm-started sparse QP per step.

A stage holds position, velocity, thrust and progress, then the commanded thrust and the progress
rate. The path is linearised about the last solution. It is given the vehicle's true model.
"""

import time

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import expm

from benchmarks.peers.trial import STEP_S, allowed_m, fly, peer_model, quickest, without_drift
from vip_core.geometry.projection import project

STAGES, _SHORTEST_STAGE_S = 20, 0.04
_HORIZON_STOPS = 1.25  # the horizon, over the time to stop from the speed cap
# Early progress counts for more. Under an even reward it dawdles once the end is in its horizon.
_REWARD = np.linspace(1.9, 0.1, STAGES)
_FIRST_WEIGHT, _WEIGHTS, _MOST_CHANGE = 20.0, (0.05, 500.0), 8.0
_ERROR_EXPONENT = 0.8  # the error falls about as this power of the contour weight
_STATE, _WIDTH = 10, 14
_P, _V, _A, _THETA, _U, _RATE = slice(0, 3), slice(3, 6), slice(6, 9), 9, slice(10, 13), 13
_SIDES = np.arange(6) * np.pi / 6
_FACET = np.tan(np.radians(6))
_LAG_WEIGHT, _JERK_WEIGHT = 30.0, 0.01


class Mpcc:
    def __init__(self, route, model, limits, contour_weight):
        self.solve_times_s, self.failures = [], 0
        self._route, self._model, self._limits, self._weight = route, model, limits, contour_weight
        self._lag_s = max(model.lag_s + model.delay_s, 0.01)
        # Without feed-forward, thrust is commanded by leading the velocity, out of the same cap.
        self._lead_s = 0.0 if model.feedforward else 1 / model.rate_per_s
        self._thrust, self._last, self._arc_m = np.zeros(3), np.zeros(3), 0.0
        stop_s = limits.speed_m_s / model.max_acceleration_m_s2 + self._lag_s
        self._stage_s = max(_HORIZON_STOPS * stop_s / STAGES, _SHORTEST_STAGE_S)
        self._guess_m, self._solver = np.zeros(STAGES), None
        self._fixed, self._low, self._high = self._constant_rows()

    def __call__(self, time_s, position_m, velocity_m_s):
        self._arc_m = project(self._route.track, tuple(position_m), self._arc_m)
        cost, rows, about = self._linearised()
        state = np.r_[position_m, velocity_m_s, self._thrust, self._arc_m]
        self._low[:_STATE] = self._high[:_STATE] = self._advance @ state
        # It solves for the departure from the path, or coordinates would use up the tolerance.
        low, high, slope = self._low - rows @ about, self._high - rows @ about, np.zeros(len(about))
        slope[_RATE::_WIDTH] = -_REWARD
        slope[_U] -= 2 * _JERK_WEIGHT * self._last
        if self._solver is None:
            self._solver = osqp.OSQP()
            options = {"eps_abs": 1e-3, "eps_rel": 1e-4, "max_iter": 400, "verbose": False}
            self._solver.setup(cost, slope, rows, low, high, **options)
        began_s = time.process_time()
        self._solver.update(Px=cost.data, Ax=rows.data, q=slope, l=low, u=high)
        result = self._solver.solve(raise_error=False)
        self.solve_times_s.append(time.process_time() - began_s)
        if "infeasible" in result.info.status or not np.isfinite(result.x).all():
            self.failures += 1
        else:
            stages = (about + result.x).reshape(STAGES, _WIDTH)
            self._guess_m = stages[:, _THETA] + STEP_S * stages[:, _RATE]
            self._last = stages[0, _U].copy()
        self._thrust += (self._last - self._thrust) * -np.expm1(-STEP_S / self._lag_s)
        push_m_s2 = self._last / self._model.feedforward if self._model.feedforward else None
        return velocity_m_s + self._lead_s * self._last, push_m_s2

    def _constant_rows(self):
        """The dynamics, then the limits on thrust, climb and progress."""
        model, limits, eye = self._model, self._limits, np.eye(3)
        rates = np.zeros((_WIDTH, _WIDTH))
        rates[_P, _V], rates[_V, _A], rates[_V, _V] = eye, eye, -model.drag_per_s * eye
        rates[_A, _A], rates[_A, _U], rates[_THETA, _RATE] = (
            -eye / self._lag_s,
            eye / self._lag_s,
            1,
        )
        step = expm(self._stage_s * rates)[:_STATE]
        step[np.abs(step) < 1e-12] = 0
        self._advance = step[:, :_STATE]
        own = np.c_[np.eye(_STATE), -step[:, _STATE:]]
        before = np.c_[-self._advance, np.zeros((_STATE, 4))]
        dynamics = sparse.kron(sparse.eye(STAGES), own) + sparse.kron(
            sparse.eye(STAGES, k=-1), before
        )
        box = np.zeros((10, _WIDTH))
        box[:6, 10], box[:6, 11] = np.cos(_SIDES), np.sin(_SIDES)
        box[6, 12] = box[7, 5] = box[8, _THETA] = box[9, _RATE] = 1
        box[7, 12] = self._lead_s
        most_m_s2 = model.max_acceleration_m_s2
        low = [-0.98 * most_m_s2] * 6 + [-min(most_m_s2, 7.0), -limits.descent_m_s, -np.inf, 0.0]
        high = [0.98 * most_m_s2] * 6 + [most_m_s2, limits.climb_m_s, self._route.length_m]
        zeros, caps = np.zeros(STAGES * _STATE), np.full(4 * STAGES, limits.speed_m_s)
        fixed = sparse.vstack([dynamics, sparse.kron(sparse.eye(STAGES), box)]).tocsr()
        fixed.eliminate_zeros()
        high = np.r_[zeros, np.tile([*high, 1.2 * limits.speed_m_s], STAGES), caps]
        return fixed.tocoo(), np.r_[zeros, np.tile(low, STAGES), -np.inf * caps], high

    def _linearised(self):
        """The cost and the constraints about the guessed progress. Their patterns never change."""
        route, guess_m = self._route, np.clip(self._guess_m, 0, self._route.length_m)
        centre, tangent = (
            np.column_stack([np.interp(guess_m, route.arc_length_m, axis) for axis in table.T])
            for table in (route.points_m, route.track.tangents)
        )
        along = tangent[:, :, None] * tangent[:, None]
        lag, across = np.c_[tangent, -np.ones(STAGES)], self._weight * (np.eye(3) - along)
        blocks = _LAG_WEIGHT * lag[:, :, None] * lag[:, None]
        blocks[:, :3, :3] += across
        first, tied = _WIDTH * np.arange(STAGES)[:, None], np.array([0, 1, 2, _THETA])
        about = np.zeros(STAGES * _WIDTH)
        about[first + tied] = np.c_[centre, guess_m]
        i, j = np.triu_indices(4)
        thrust = (first + np.arange(10, 13)).ravel()
        jerk = np.r_[np.full(len(thrust) - 3, 2.0), np.ones(3), -np.ones(len(thrust) - 3)]
        values = 2 * np.r_[blocks[:, i, j].ravel(), _JERK_WEIGHT * jerk]
        places = [
            np.r_[(first + tied[k]).ravel(), thrust, more]
            for k, more in ((i, thrust[:-3]), (j, thrust[3:]))
        ]
        cost = sparse.csc_matrix((values, places), shape=(len(about),) * 2)

        # The speed cap is a pyramid whose tip lies along the path.
        left = np.cross((0, 0, 1), tangent)
        sides = np.stack([left, -left, np.cross(tangent, left), -np.cross(tangent, left)], 1)
        faces = tangent[:, None] + _FACET * sides
        faces = np.concatenate([faces, self._lead_s * faces], axis=2)
        columns = np.broadcast_to((first + np.r_[3:6, 10:13])[:, None], faces.shape)
        fixed = self._fixed
        lines = fixed.shape[0] + np.arange(4 * STAGES).repeat(6)
        places = np.r_[fixed.row, lines], np.r_[fixed.col, columns.ravel()]
        return cost, sparse.csc_matrix((np.r_[fixed.data, faces.ravel()], places)), about


def tuned(route, airframe, limits, errors_m, tries=4):
    """For each error, the quickest flight that is as exact, and its contour weight.

    The weight is moved until the flight uses up nearly all of the error that it is allowed.
    """
    model, trials = peer_model(airframe, limits), []

    def attempt(weight):
        controller = without_drift(Mpcc(route, model, limits, weight))
        trials.append((fly(route, airframe, limits, controller), weight))

    def excess(trial, error_m):
        return np.log(max(trial[0].error_m / allowed_m(error_m), trial[0].share) / 0.95)

    attempt(_FIRST_WEIGHT)
    for error_m in sorted(errors_m):
        for _ in range(tries):
            nearest = trials[np.argmin([abs(excess(each, error_m)) for each in trials])]
            change = np.exp(excess(nearest, error_m) / _ERROR_EXPONENT)
            weight = np.clip(
                nearest[1] * np.clip(change, 1 / _MOST_CHANGE, _MOST_CHANGE), *_WEIGHTS
            )
            if abs(excess(nearest, error_m)) < 0.05 or weight in [each[1] for each in trials]:
                break
            attempt(float(weight))
    return [quickest(trials, error_m) for error_m in errors_m]
