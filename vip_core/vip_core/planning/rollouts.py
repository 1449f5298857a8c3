"""Plan a profile from a model, and check it by rollouts, in one compiled call.

The model gives the ceilings and the tracker's gains. Rollouts then only slow the profile down, by
the guarded law's rule. `identify=False` plans as `model_in_the_loop` does instead.
"""

from __future__ import annotations

import math
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.compiled import compiled, lean
from vip_core.control.loop import centre_line_command, commanded, observed, start_tracking
from vip_core.control.plan import Plan, make_plan
from vip_core.errors import VipError
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.track import Track, length_of, point_at, value_at
from vip_core.geometry.vector import ZERO, Vector, add, minus, norm, put
from vip_core.laps.lap import Lap, vector_of
from vip_core.laps.progress import arrival_distance_m
from vip_core.learning.margins import BAND_FLOOR, LOOK_AHEAD_S, speed_factor, window_maximum
from vip_core.planning.model_in_the_loop import learned_from_rollouts
from vip_core.profile.ceilings import (
    sloped_cap,
    turn_ceilings,
)
from vip_core.profile.passes import Effort, two_passes
from vip_core.profile.speed import cornering_m_s2, efforts
from vip_core.settings import ANY_VEHICLE, Settings
from vip_core.sim.airframes import Airframe, airframe_of
from vip_core.sim.vehicle import Body, fly
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.rest import AT_REST_M_S

MOST_ROLLOUTS = 8  # bounds the time of a plan
_STEP_S, _SUBSTEPS = 0.06, 2  # coarser than flight, for speed; much more would add a lag of its own
_LONGEST_S = 3600.0  # ends a rollout that never arrives
_LOST_RADII = 5.0  # a rollout that is this far off the line is given up
_SLOWEST_M_S = 0.3  # an error that remains at a crawl is not caused by speed
_STAGNANT_SHARE = 0.98  # of the error before: a rollout that gains less is the last
_RECOVERY_FACTOR = 1.02  # for each warm start, so that a slow place does not stay slow for ever


class Motion(NamedTuple):
    position_m: Vector
    velocity_m_s: Vector
    acceleration_m_s2: Vector = ZERO


@dataclass(frozen=True, eq=False)
class Profile:
    """What `plan_profile` returns. The figures are those of the last rollout."""

    route: Route
    plan: Plan
    learned_share: Floats  # per grid point: of the model's ceiling, what the rollouts allowed
    time_s: float
    peak_error_m: float
    peak_share: float  # of the radius
    rollouts: int
    seen: VehicleModel | None = None  # with `identify=False`: what the rollouts showed

    @property
    def left_tube(self) -> bool:
        """Also if the model could not stop at the end."""
        return not self.peak_share <= 1.0

    @property
    def speed_m_s(self) -> Floats:
        return self.plan.speed_m_s

    def start_lap(self) -> Lap:
        """A lap that flies this profile. Nothing is learned from it."""
        if self.left_tube:
            raise VipError("this profile is not flown, since its rollout left the tube")
        return Lap(self.route, self.plan, advisory=False)


def plan_profile(
    route: Route,
    model: VehicleModel,
    position_m: ArrayLike | None = None,
    velocity_m_s: ArrayLike = ZERO,
    *,
    warm_start: Profile | None = None,
    **settings: Any,
) -> Profile:
    """Plan the speeds for a vehicle in this state, which is at rest at the start by default.

    `settings` are learning parameters by name. Where `warm_start` covered the same places, what
    it learned is the first guess. With `identify=False` the model only flies the rollouts, and
    `law` learns from their energy.
    """
    hashable = all(isinstance(value, Hashable) for value in settings.values())
    chosen = _checked(**settings) if hashable else ANY_VEHICLE.changed(**settings)
    at_m = point_at(route.track, 0.0) if position_m is None else vector_of("position", position_m)
    return planned(
        route, model, chosen, Motion(at_m, vector_of("velocity", velocity_m_s)), warm_start
    )


@lru_cache(maxsize=8, typed=True)
def _checked(**settings: Any) -> Settings:
    """Checking them takes as long as a short plan does."""
    return ANY_VEHICLE.changed(**settings)


def planned(
    route: Route,
    model: VehicleModel,
    settings: Settings,
    motion: Motion,
    warm_start: Profile | None,
) -> Profile:
    if not norm(motion.position_m) + norm(motion.velocity_m_s) < 1e9:
        raise VipError("the position and the velocity must be finite")
    shares = np.ones(len(route.radius_m))
    if not settings.identify:
        seen = warm_start.seen if warm_start else None
        best, count = learned_from_rollouts(route, airframe_of(model), settings, motion, seen)
        return Profile(route, best.plan, shares, *best[2:], count, best.vehicle)
    if warm_start is not None and warm_start.learned_share.min() < 1:
        _carry_over(warm_start.route.track, warm_start.learned_share, route.track, shares)
    empty, airframe, cornering = _vehicle_figures(model, settings)
    plan = Plan(np.empty_like(shares), *empty[1:])
    bounds = _Bounds(
        cornering, *efforts(model, route.median_radius_m, settings), settings.error_share
    )
    outcome = _learn(route.track, route.curvature_per_m, plan, airframe, bounds, shares, motion)
    return Profile(route, plan, shares, *outcome)


class _Bounds(NamedTuple):
    cornering_m_s2: float
    braking: Effort
    speed_up: Effort
    error_share: float


@lru_cache(maxsize=8)
def _vehicle_figures(model: VehicleModel, settings: Settings) -> tuple[Plan, Airframe, float]:
    """A plan with no speeds yet. The tracker flies it, whichever law the settings name."""
    empty = make_plan(np.empty(0), model, settings)._replace(paper_controller=False)
    return empty, airframe_of(model), cornering_m_s2(model, settings)


@compiled
def _carry_over(old: Track, old_shares: Floats, new: Track, shares: Floats) -> None:
    arc_m = locate(old, point_at(new, 0.0), ZERO)
    for index in range(len(shares)):
        at_m, same_m = point_at(new, index * new.spacing_m), arc_m + index * new.spacing_m
        if norm(minus(at_m, point_at(old, same_m))) < 0.5 * new.radius_m[index]:
            shares[index] = min(_RECOVERY_FACTOR * value_at(old, old_shares, same_m), 1.0)


@compiled
def _learn(
    track: Track,
    curvature_per_m: Floats,
    plan: Plan,
    airframe: Airframe,
    bounds: _Bounds,
    shares: Floats,
    motion: Motion,
) -> tuple[float, float, float, int]:
    """Write the profile to `plan`, and what was learned to `shares`."""
    count, speed_m_s, limits = len(shares), plan.speed_m_s, plan.limits
    turns_m_s = turn_ceilings(
        track, curvature_per_m, plan.vehicle, bounds.cornering_m_s2, limits.speed_m_s
    )
    ceiling_m_s = turns_m_s[0]
    for index in range(count):
        cap_m_s = min(track.speed_cap_m_s[index], sloped_cap(track.tangents[index, 2], limits))
        ceiling_m_s[index] = min(
            turns_m_s[0, index], turns_m_s[1, index], turns_m_s[2, index], cap_m_s
        )
    in_transit = np.empty((round(airframe.delay_s * _SUBSTEPS / _STEP_S) + 1, 3))
    normalised_error, no_noise = np.empty(count), np.zeros((4, 3))
    start_m, before = locate(track, motion.position_m, motion.velocity_m_s), math.inf
    for rollout in range(1, MOST_ROLLOUTS + 1):
        for index in range(count):
            speed_m_s[index] = shares[index] * ceiling_m_s[index]
        two_passes(track, curvature_per_m, speed_m_s, bounds.braking, bounds.speed_up)
        time_s, error_m, worst = _roll_out(
            track, plan, airframe, in_transit, no_noise, start_m, motion, normalised_error
        )
        # An error that slowing down does not cure was there at the start.
        if worst <= bounds.error_share or 1.0 > worst > _STAGNANT_SHARE * before:
            break
        clock_s = np.cumsum(track.spacing_m / np.maximum(speed_m_s, _SLOWEST_M_S))
        ahead, before = window_maximum(normalised_error, clock_s, LOOK_AHEAD_S), worst
        for index in range(count if rollout < MOST_ROLLOUTS else 0):
            # Aimed at the band's floor, so that it gets there in a few steps.
            factor = speed_factor(ahead[index] / (BAND_FLOOR * bounds.error_share))
            if factor < 1.0 and speed_m_s[index] > _SLOWEST_M_S:
                shares[index] = max(factor * speed_m_s[index], _SLOWEST_M_S) / ceiling_m_s[index]
    return time_s, error_m, worst, rollout


@lean
def _roll_out(
    track: Track,
    plan: Plan,
    airframe: Airframe,
    in_transit: Floats,
    no_noise: Floats,
    start_m: float,
    motion: Motion,
    normalised_error: Floats,
) -> tuple[float, float, float]:
    """Returns the time, the largest error, and the largest error over the radius."""
    position_m, velocity_m_s, acceleration_m_s2 = motion
    thrust_m_s2 = add(acceleration_m_s2, velocity_m_s, airframe.drag_per_s)
    for index in range(len(in_transit)):
        put(in_transit, index, thrust_m_s2)
    for index in range(len(normalised_error)):
        normalised_error[index] = 0.0
    body = Body(
        0, position_m, velocity_m_s, thrust_m_s2, ZERO, ZERO, ZERO, position_m, velocity_m_s
    )
    state = start_tracking(track, start_m, -_STEP_S, position_m, velocity_m_s)
    length_m = length_of(track)
    end_m = start_m + length_m if track.closed else length_m - arrival_distance_m(track)
    time_s, arrived_s, peak_m, worst, cells = 0.0, math.inf, 0.0, 0.0, len(normalised_error) - 1
    while time_s < _LONGEST_S and worst < _LOST_RADII:
        before = state
        state, step_s = observed(track, plan, state, time_s, body.position_m, body.velocity_m_s)
        state = commanded(state, centre_line_command(track, plan, state, step_s, False))
        error_m, point = norm(state.offset_m), round(state.arc_m / track.spacing_m)
        point = point % cells if track.closed else point
        normalised_error[point] = max(normalised_error[point], error_m / track.radius_m[point])
        peak_m, worst = max(peak_m, error_m), max(worst, normalised_error[point])
        if state.arc_m >= end_m and math.isinf(arrived_s):
            late = (state.arc_m - end_m) / max(state.arc_m - before.arc_m, 1e-9)
            arrived_s = time_s - _STEP_S * min(late, 1.0) * (time_s > 0.0)
        if math.isfinite(arrived_s) and (track.closed or norm(body.velocity_m_s) < AT_REST_M_S):
            return arrived_s, peak_m, worst
        controller = state.controller
        body = fly(
            airframe,
            body,
            in_transit,
            controller.velocity_m_s,
            controller.acceleration_m_s2,
            no_noise,
            _STEP_S,
            _SUBSTEPS,
        )
        time_s += _STEP_S
    return math.inf, peak_m, max(worst, _LOST_RADII)
