"""A state estimator and an inverse of the autopilot, both given the true airframe.

A peer that uses it sees the same odometry as VIP and sends the same kind of command, but can plan
in thrust, from the state at which that thrust will begin to act.
"""

import numpy as np
from scipy.linalg import expm, solve_discrete_are

from benchmarks.peers.trial import STEP_S
from vip_core.control.saturation import within_limits
from vip_core.geometry.vector import ZERO
from vip_core.sim.vehicle import NOISE_SHAPE, Vehicle, fly

CORRELATION_S = 2.5  # of the simulator's gusts and drift
_FILTERED = ("position_m", "velocity_m_s", "gust_m_s", "drift_m_s")
_SEEN = np.array([(1.0, 0, 0, 0), (0, 1, 0, 1)])
_CALM = np.zeros(NOISE_SHAPE)


class Informed:
    """A steady-state Kalman filter that predicts with the simulator's own equations."""

    def __init__(self, airframe, position_m, limits):
        self._twin, self._limits = Vehicle(airframe, position_m, step_s=STEP_S), limits
        self._gain = _kalman_gain(airframe)

    def after_delay(self, position_m, velocity_m_s):
        """Take in a sample. Returns position, velocity, thrust and gust (4, 3) one delay ahead."""
        twin = self._twin
        state = np.array([getattr(twin.body, name) for name in _FILTERED])
        state += self._gain @ (np.array([position_m, velocity_m_s]) - _SEEN @ state)
        twin.body = twin.body._replace(
            **dict(zip(_FILTERED, map(tuple, state.tolist()), strict=True))
        )
        ticks = len(twin.in_transit) - 1
        delay_s = ticks * STEP_S / twin.substeps
        body = fly(
            twin.airframe, twin.body, twin.in_transit.copy(), ZERO, ZERO, _CALM, delay_s, ticks
        )
        return np.array([body.position_m, body.velocity_m_s, body.thrust_m_s2, body.gust_m_s])

    def command(self, thrust_m_s2):
        """The velocity and the acceleration at which the autopilot will want this thrust."""
        twin = self._twin
        frame, body = twin.airframe, twin.body
        net_m_s2 = body.thrust_m_s2 - frame.drag_per_s * np.subtract(
            body.velocity_m_s, body.gust_m_s
        )
        # The loop's own terms are taken at the middle of the step.
        sensed_m_s = np.add(body.velocity_m_s, body.drift_m_s) + 0.5 * STEP_S * net_m_s2
        velocity_m_s = within_limits(tuple(sensed_m_s.tolist()), self._limits)
        rates = np.array([frame.rate_per_s, frame.rate_per_s, frame.vertical_rate_per_s])
        own_m_s2 = rates * (velocity_m_s - sensed_m_s) + body.integral_m_s2
        own_m_s2[:2] -= frame.derivative * net_m_s2[:2]
        push_m_s2 = tuple(((thrust_m_s2 - own_m_s2) / frame.feedforward).tolist())
        twin.body = fly(
            frame, body, twin.in_transit, velocity_m_s, push_m_s2, _CALM, STEP_S, twin.substeps
        )
        return velocity_m_s, push_m_s2


def _kalman_gain(airframe):
    drag, fading = airframe.drag_per_s, -1 / CORRELATION_S
    rates = np.array([(0, 1, 0, 0), (0, -drag, drag, 0), (0, 0, fading, 0), (0, 0, 0, fading)])
    spreads = np.array([0, 0, airframe.gust_m_s, airframe.drift_m_s])
    process = np.diag(spreads**2 * -np.expm1(2 * fading * STEP_S))
    noise = np.diag([airframe.position_noise_m**2, airframe.velocity_noise_m_s**2])
    covariance = solve_discrete_are(expm(STEP_S * rates).T, _SEEN.T, process, noise)
    return covariance @ _SEEN.T @ np.linalg.inv(_SEEN @ covariance @ _SEEN.T + noise)
