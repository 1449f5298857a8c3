"""A simulated point-mass multirotor with its autopilot."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.compiled import compilable, lean
from vip_core.geometry.vector import (
    GRAVITY_M_S2,
    ZERO,
    Vector,
    across,
    add,
    between,
    clipped,
    minus,
    norm,
    row,
    saturated,
    scaled,
    unit,
    weighted,
)
from vip_core.sim.airframes import Airframe

NOISE_SHAPE = (4, 3)  # per step: gust, drift, position and velocity
_LONGEST_SUBSTEP_S = 0.005  # Euler steps, at a fourteenth of the shortest preset's attitude lag
_CORRELATION_S = 2.5  # how long a gust or a drift lasts
_HOLDING_M_S, _HOLDING_PER_S = 0.5, 0.95  # it holds its place once this slow, at MPC_XY_P's default
_MOST_LIFT_SHARE = 0.8  # of the weight
_LEAST_THRUST_SHARE = 0.25  # of the weight


class Body(NamedTuple):
    """The vehicle's true state, and what its estimator reports."""

    ticks: int
    position_m: Vector
    velocity_m_s: Vector
    thrust_m_s2: Vector  # less the share that carries the weight
    integral_m_s2: Vector
    gust_m_s: Vector
    drift_m_s: Vector
    reported_m: Vector
    reported_m_s: Vector


class Vehicle:
    """An airframe in flight. Each `advance` holds one command for `step_s`."""

    def __init__(
        self, airframe: Airframe, position_m: ArrayLike, seed: int = 0, step_s: float = 0.02
    ) -> None:
        self.airframe, self.step_s = Airframe(*map(float, airframe)), float(step_s)
        self.rng = np.random.default_rng(seed)
        self.substeps = math.ceil(step_s / _LONGEST_SUBSTEP_S)
        substep_s = step_s / self.substeps
        self.in_transit = np.zeros((round(airframe.delay_s / substep_s) + 1, 3))
        self.steps = 0
        self._hold_m: Vector | None = None
        at_m = _vector(position_m)
        # It has been hovering, so its integrator already holds it against the steady wind.
        holding_m_s2 = _drag(self.airframe, (-self.airframe.wind_east_m_s, 0.0, 0.0))
        self.in_transit[:] = holding_m_s2
        self.body = Body(0, at_m, ZERO, holding_m_s2, holding_m_s2, ZERO, ZERO, at_m, ZERO)

    @property
    def time_s(self) -> float:
        return self.steps * self.step_s

    def odometry(self) -> tuple[Vector, Vector]:
        return self.body.reported_m, self.body.reported_m_s

    def advance(self, velocity_m_s: ArrayLike, acceleration_m_s2: ArrayLike | None = None) -> None:
        feedforward_m_s2 = ZERO if acceleration_m_s2 is None else _vector(acceleration_m_s2)
        noise = self.rng.standard_normal(NOISE_SHAPE)
        self.body = fly(
            self.airframe,
            self.body,
            self.in_transit,
            _vector(velocity_m_s),
            feedforward_m_s2,
            noise,
            self.step_s,
            self.substeps,
        )
        self.steps, self._hold_m = self.steps + 1, None

    def wait(self) -> None:
        """A step in which only the time passes."""
        self.steps += 1

    def hold(self) -> None:
        """A step with no command: brake and then keep the place, as an autopilot does."""
        (position_m, velocity_m_s), hold_m = self.odometry(), self._hold_m
        if hold_m is None and norm(velocity_m_s) < _HOLDING_M_S:
            hold_m = position_m
        self.advance(scaled(minus(hold_m or position_m, position_m), _HOLDING_PER_S))
        self._hold_m = hold_m


def _vector(values: ArrayLike) -> Vector:
    x, y, z = np.asarray(values, dtype=np.float64).tolist()
    return (x, y, z)


@lean
def fly(
    airframe: Airframe,
    body: Body,
    in_transit: Floats,
    command_m_s: Vector,
    command_m_s2: Vector,
    noise: Floats,
    step_s: float,
    substeps: int,
) -> Body:
    """Hold a command for `step_s`. `in_transit` is the delay line, and is written to."""
    gust_m_s = _gauss_markov_step(body.gust_m_s, airframe.gust_m_s, row(noise, 0), step_s)
    drift_m_s = _gauss_markov_step(body.drift_m_s, airframe.drift_m_s, row(noise, 1), step_s)
    wind_m_s = add(gust_m_s, (airframe.wind_east_m_s, 0.0, 0.0), 1.0)
    up_m_s = clipped(command_m_s[2], -airframe.max_descent_m_s, airframe.max_climb_m_s)
    target_m_s = minus((command_m_s[0], command_m_s[1], up_m_s), drift_m_s)

    ticks, position_m, velocity_m_s = body.ticks, body.position_m, body.velocity_m_s
    thrust_m_s2, integral_m_s2 = body.thrust_m_s2, body.integral_m_s2
    substep_s = step_s / substeps
    settled = substep_s / max(airframe.attitude_lag_s, substep_s)
    for _ in range(substeps):
        airspeed_m_s = minus(velocity_m_s, wind_m_s)
        drag_m_s2 = _drag(airframe, airspeed_m_s)
        if airframe.wing_per_m > 0.0:
            drag_m_s2 = minus(drag_m_s2, _wing(airframe, airspeed_m_s, thrust_m_s2))
        error_m_s = minus(target_m_s, velocity_m_s)
        wanted_m_s2 = weighted(error_m_s, airframe.rate_per_s, airframe.vertical_rate_per_s)
        wanted_m_s2 = add(add(wanted_m_s2, integral_m_s2, 1.0), command_m_s2, airframe.feedforward)
        damping_m_s2 = weighted(minus(thrust_m_s2, drag_m_s2), airframe.derivative, 0.0)
        wanted_m_s2 = minus(wanted_m_s2, damping_m_s2)
        granted_m_s2 = _granted(airframe, wanted_m_s2)
        if airframe.wing_per_m > 0.0:
            granted_m_s2 = _banked(airframe, granted_m_s2, airspeed_m_s)
        # Tracking anti-windup, as PX4 has it.
        error_m_s = add(error_m_s, minus(granted_m_s2, wanted_m_s2), 2.0 / airframe.rate_per_s)
        winding = weighted(error_m_s, airframe.integral_per_s2, airframe.vertical_integral_per_s2)
        integral_m_s2 = add(integral_m_s2, winding, substep_s)

        for axis in range(3):
            in_transit[ticks % len(in_transit), axis] = granted_m_s2[axis]
        ticks += 1
        thrust_m_s2 = between(thrust_m_s2, row(in_transit, ticks % len(in_transit)), settled)
        velocity_m_s = add(velocity_m_s, minus(thrust_m_s2, drag_m_s2), substep_s)
        position_m = add(position_m, velocity_m_s, substep_s)

    reported_m = add(position_m, row(noise, 2), airframe.position_noise_m)
    reported_m_s = add(
        add(velocity_m_s, drift_m_s, 1.0), row(noise, 3), airframe.velocity_noise_m_s
    )
    return Body(
        ticks,
        position_m,
        velocity_m_s,
        thrust_m_s2,
        integral_m_s2,
        gust_m_s,
        drift_m_s,
        reported_m,
        reported_m_s,
    )


@compilable
def _granted(airframe: Airframe, wanted_m_s2: Vector) -> Vector:
    """Height comes first. The tilt limit then allows less sideways the less thrust there is."""
    if math.isinf(airframe.horizontal_m_s2):
        return wanted_m_s2
    up_m_s2 = clipped(wanted_m_s2[2], -(1 - _LEAST_THRUST_SHARE) * GRAVITY_M_S2, airframe.lift_m_s2)
    carried_m_s2 = GRAVITY_M_S2 + up_m_s2
    full_m_s2 = max(
        GRAVITY_M_S2 + airframe.lift_m_s2, math.hypot(GRAVITY_M_S2, airframe.horizontal_m_s2)
    )
    sideways_m_s2 = min(
        airframe.horizontal_m_s2 * carried_m_s2 / GRAVITY_M_S2,
        math.sqrt(max(full_m_s2**2 - carried_m_s2**2, 0.1 * GRAVITY_M_S2**2)),
    )
    horizontal_m_s2 = saturated(weighted(wanted_m_s2, 1.0, 0.0), sideways_m_s2)
    return (horizontal_m_s2[0], horizontal_m_s2[1], up_m_s2)


@compilable
def _lift_m_s2(airframe: Airframe, airspeed_m_s: Vector) -> float:
    horizontal_m2_s2 = airspeed_m_s[0] ** 2 + airspeed_m_s[1] ** 2
    return min(airframe.wing_per_m * horizontal_m2_s2, _MOST_LIFT_SHARE * GRAVITY_M_S2)


@compilable
def _wing(airframe: Airframe, airspeed_m_s: Vector, thrust_m_s2: Vector) -> Vector:
    """The wing's induced drag, and the lift that the autopilot does not throttle back for."""
    heading = unit(weighted(airspeed_m_s, 1.0, 0.0))
    banked_up = unit(across(add(thrust_m_s2, (0.0, 0.0, GRAVITY_M_S2), 1.0), heading))
    force = add(
        scaled(banked_up, airframe.unknown_lift_share), heading, -airframe.induced_drag_share
    )
    return scaled(force, _lift_m_s2(airframe, airspeed_m_s))


@compilable
def _banked(airframe: Airframe, wanted_m_s2: Vector, airspeed_m_s: Vector) -> Vector:
    """It flies nose first, so all that it turns with comes from its bank."""
    heading = unit(weighted(airspeed_m_s, 1.0, 0.0))
    sideways_m_s2 = across(weighted(wanted_m_s2, 1.0, 0.0), heading)
    most_m_s2 = (GRAVITY_M_S2 + wanted_m_s2[2]) * math.tan(airframe.bank_rad)
    return add(minus(wanted_m_s2, sideways_m_s2), saturated(sideways_m_s2, most_m_s2), 1.0)


@compilable
def _drag(airframe: Airframe, airspeed_m_s: Vector) -> Vector:
    return scaled(
        airspeed_m_s, airframe.drag_per_s + airframe.square_drag_per_m * norm(airspeed_m_s)
    )


@compilable
def _gauss_markov_step(value: Vector, spread: float, noise: Vector, step_s: float) -> Vector:
    """One step of a Gauss-Markov process whose standard deviation is `spread`."""
    if spread == 0.0:
        return ZERO
    kept = math.exp(-step_s / _CORRELATION_S)
    return add(scaled(value, kept), noise, spread * math.sqrt(1.0 - kept**2))
