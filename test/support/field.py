"""A simulated vehicle on a day in the field, where neither it nor its sensing is ideal."""

import math
from typing import NamedTuple

import numpy as np

from support import rigid_body
from vip_core.compiled import compilable, lean
from vip_core.geometry.vector import (
    ZERO,
    add,
    between,
    minus,
    norm,
    put,
    row,
    saturated,
    scaled,
    yawed,
)
from vip_core.sim.vehicle import NOISE_SHAPE, Body, Vehicle, fly

WIND_RISE_S = 4.0
_WANDER_S = 2.0
_NOISE_STEPS = 2048
_WANDER, _TARGET, _TARGET_RATE, _WIND = range(rigid_body.ROWS, rigid_body.ROWS + 4)


class Conditions(NamedTuple):
    """The defaults switch each off. The first three arrive in mid-flight."""

    sag: float = 1.0  # share of the thrust that is left three laps later
    payload: float = 1.0  # the same, from one lap to the next
    wind_m_s2: float = 0.0  # the drag of a wind that rises in `WIND_RISE_S`
    wind_rad: float = 0.0
    odometry_delay_s: float = 0.0
    lost_share: float = 0.0  # of samples, which repeat the one before
    frame_rad: float = 0.0  # from the odometry's frame to the commands'
    compass_rad: float = 0.0
    wander_m: float = 0.0  # of the reported position
    square_drag_per_m: float = 0.0
    jerk_m_s3: float = math.inf  # the autopilot shapes its commands
    own_cap_m_s: float = math.inf  # and clips them
    rigid: float = 0.0  # 1 for a body that has to turn its thrust
    turbulence_m_s2: float = 0.0
    load_share: float = 0.0  # of the whole mass, on a cable
    cable_m: float = 2.0
    spot_m: tuple = ZERO  # the centre of a force that is fixed in place
    spot_size_m: float = 5.0
    spot_m_s2: tuple = ZERO


class FieldVehicle(Vehicle):
    """`weaken` and `windy` bring the changes about."""

    def __init__(self, airframe, conditions, position_m, seed=0, step_s=0.02):
        drag_per_m = airframe.square_drag_per_m + conditions.square_drag_per_m
        lag_s = airframe.attitude_lag_s * (1 - conditions.rigid * rigid_body.TURNING_SHARE)
        airframe = airframe._replace(square_drag_per_m=drag_per_m, attitude_lag_s=lag_s)
        super().__init__(airframe, position_m, seed, step_s)
        floats = (tuple(map(float, each)) if np.ndim(each) else float(each) for each in conditions)
        self.conditions, self.windy = Conditions(*floats), False
        self.slow = np.zeros((rigid_body.ROWS + 4, 3))
        rigid_body.hover(self.slow, self.body.thrust_m_s2)
        self.samples = np.zeros((round(conditions.odometry_delay_s / step_s) + 1, 2, 3))
        self.samples[:, 0] = position_m
        self._strong, self._block, self._noise = self.airframe, None, None

    def weaken(self, share):
        horizontal, lift = share * self._strong.horizontal_m_s2, share * self._strong.lift_m_s2
        self.airframe = self._strong._replace(horizontal_m_s2=horizontal, lift_m_s2=lift)

    def odometry(self):
        return tuple(map(tuple, self.samples[0].tolist()))

    def advance(self, velocity_m_s, acceleration_m_s2=None):
        commands = (velocity_m_s, ZERO if acceleration_m_s2 is None else acceleration_m_s2)
        commands = [tuple(map(float, each)) for each in commands]
        self.body = fly_in_field(self.parts, self.body, *commands, self.noise()[0])
        self.steps += 1

    @property
    def parts(self):
        tables = self.in_transit, self.slow, self.samples
        return self.airframe, self.conditions, self.windy, *tables, self.step_s, self.substeps

    def noise(self):
        """For this step and some that follow. It does not depend on how many are taken at once."""
        if self.steps // _NOISE_STEPS != self._block:
            self._block = self.steps // _NOISE_STEPS
            self._noise = self.rng.standard_normal((_NOISE_STEPS, NOISE_SHAPE[0] + 2, 3))
        return self._noise[self.steps % _NOISE_STEPS :]


@lean
def fly_in_field(parts, body, velocity_m_s, acceleration_m_s2, noise):
    airframe, day, windy, in_transit, slow, samples, step_s, substeps = parts
    east, north, up = yawed(velocity_m_s, day.frame_rad)
    east, north, _ = saturated((east, north, 0.0), day.own_cap_m_s)  # as PX4 does
    commands = (east, north, up), yawed(acceleration_m_s2, day.frame_rad)
    if math.isfinite(day.jerk_m_s3):
        commands = _shaped(
            slow, commands[0], commands[1], airframe.horizontal_m_s2, day.jerk_m_s3, step_s
        )
    before_m_s2 = body.thrust_m_s2
    body = fly(airframe, body, in_transit, commands[0], commands[1], noise, step_s, substeps)

    if windy:
        rising = yawed((day.wind_m_s2 * step_s / WIND_RISE_S, 0.0, 0.0), day.wind_rad)
        put(slow, _WIND, saturated(add(row(slow, _WIND), rising, 1.0), day.wind_m_s2))
    astray_m_s2 = minus(yawed(body.thrust_m_s2, day.compass_rad), body.thrust_m_s2)
    astray_m_s2 = add(astray_m_s2, _unmodelled(parts, body, before_m_s2, noise), 1.0)
    pushed_m_s = scaled(add(row(slow, _WIND), astray_m_s2, 1.0), step_s)
    kept = math.exp(-step_s / _WANDER_S)
    spread_m = day.wander_m * math.sqrt(1 - kept**2)
    put(slow, _WANDER, add(scaled(row(slow, _WANDER), kept), row(noise, 4), spread_m))

    for older in range(len(samples) - 1):
        put(samples[older], 0, row(samples[older + 1], 0))
        put(samples[older], 1, row(samples[older + 1], 1))
    if 0.5 * math.erfc(noise[5, 0] / math.sqrt(2)) >= day.lost_share:
        put(samples[-1], 0, add(body.reported_m, row(slow, _WANDER), 1.0))
        put(samples[-1], 1, add(body.reported_m_s, pushed_m_s, 1.0))
    return Body(body.ticks, body.position_m, add(body.velocity_m_s, pushed_m_s, 1.0), *body[3:])


@compilable
def _unmodelled(parts, body, before_m_s2, noise):
    airframe, day, _, _, slow, _, step_s, _ = parts
    thrust_m_s2 = mean_m_s2 = between(before_m_s2, body.thrust_m_s2, 0.5)
    if day.rigid:
        lag_s = airframe.attitude_lag_s * rigid_body.TURNING_SHARE / (1 - rigid_body.TURNING_SHARE)
        thrust_m_s2 = rigid_body.turned_thrust(slow, before_m_s2, body.thrust_m_s2, lag_s, step_s)
    force_m_s2 = minus(thrust_m_s2, mean_m_s2)
    if day.load_share:
        pull_m_s2 = rigid_body.load_pull(slow, thrust_m_s2, day.load_share, day.cable_m, step_s)
        force_m_s2 = add(force_m_s2, pull_m_s2, 1.0)
    fresh = (noise[5, 1], noise[5, 2], noise[2, 2])  # a position's noise is too small to matter
    eddy = rigid_body.eddy_push(slow, norm(body.velocity_m_s), day.turbulence_m_s2, fresh, step_s)
    spot = rigid_body.spot_push(body.position_m, day.spot_m, day.spot_size_m, day.spot_m_s2)
    return add(add(force_m_s2, eddy, 1.0), spot, 1.0)


@compilable
def _shaped(slow, velocity_m_s, acceleration_m_s2, thrust_m_s2, jerk_m_s3, step_s):
    """As in ArduPilot's Guided mode: a square-root controller leads a target to the command."""
    most_m_s2 = 0.8 * thrust_m_s2
    gain_per_s = jerk_m_s3 / most_m_s2
    error_m_s = minus(velocity_m_s, row(slow, _TARGET))
    size_m_s, linear_m_s = max(norm(error_m_s), 1e-9), jerk_m_s3 / gain_per_s**2
    pull_m_s2 = gain_per_s * size_m_s
    if size_m_s > linear_m_s:
        pull_m_s2 = math.sqrt(2 * jerk_m_s3 * (size_m_s - 0.5 * linear_m_s))
    pull_m_s2 = min(pull_m_s2, size_m_s / step_s)
    wanted_m_s2 = saturated(add(acceleration_m_s2, error_m_s, pull_m_s2 / size_m_s), most_m_s2)
    change_m_s2 = saturated(minus(wanted_m_s2, row(slow, _TARGET_RATE)), jerk_m_s3 * step_s)
    put(slow, _TARGET_RATE, add(row(slow, _TARGET_RATE), change_m_s2, 1.0))
    put(slow, _TARGET, add(row(slow, _TARGET), row(slow, _TARGET_RATE), step_s))
    return row(slow, _TARGET), row(slow, _TARGET_RATE)
