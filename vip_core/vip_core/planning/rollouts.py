"""Model-in-the-loop planning: learn a profile from rollouts, in one compiled call.

The model is only flown. It gives the first guess and the ceilings, and after that the profile
changes by the guarded law's rule, from the energy alone.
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
from vip_core.control.plan import Plan
from vip_core.control.tracker import start_tracking, step_tracker
from vip_core.errors import VipError
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.track import Track, length_of, mean_curvature, point_at, value_at
from vip_core.geometry.vector import ZERO, Vector, add, minus, norm, put
from vip_core.laps.lap import Lap, vector_of
from vip_core.laps.progress import arrival_distance_m
from vip_core.learning.margins import BAND_FLOOR, LOOK_AHEAD_S, speed_factor, window_maximum
from vip_core.profile.ceilings import (
    LAG_ERROR_RADII,
    effective_curvature_of,
    sloped_cap,
    steady_speed,
    velocity_only_speed,
)
from vip_core.profile.limits import limits_of
from vip_core.profile.passes import BRAKING_SHARE, sweep
from vip_core.settings import Settings
from vip_core.sim.airframes import Airframe
from vip_core.sim.vehicle import Body, fly
from vip_core.vehicle.dynamics import sure_drag
from vip_core.vehicle.model import VehicleModel

MOST_ROLLOUTS = 8
_STEP_S, _SUBSTEPS = 0.06, 2
_LONGEST_S = 3600.0
_SLOWEST_M_S = 0.3
_CURED_SHARE = 0.98
_FORGIVING = 1.02  # for each warm start, so that a slow place does not stay slow for ever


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

    @property
    def left_tube(self) -> bool:
        """Also if the model could not stop at the end."""
        return not self.peak_share <= 1.0

    @property
    def speed_m_s(self) -> Floats:
        return self.plan.speed_m_s

    def start_lap(self) -> Lap:
        """A lap that flies this profile. Nothing is learned from it."""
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
    it learned is the first guess.
    """
    hashable = all(isinstance(value, Hashable) for value in settings.values())
    chosen = _checked(**settings) if hashable else Settings().changed(**settings)
    at_m = point_at(route.track, 0.0) if position_m is None else vector_of("position", position_m)
    return planned(
        route, model, chosen, Motion(at_m, vector_of("velocity", velocity_m_s)), warm_start
    )


@lru_cache(maxsize=8, typed=True)
def _checked(**settings: Any) -> Settings:
    """Checking them takes as long as a short plan does."""
    return Settings().changed(**settings)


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
    if warm_start is not None and warm_start.learned_share.min() < 1:
        _carry_over(warm_start.route.track, warm_start.learned_share, route.track, shares)
    figures, margins = _figures(model, settings)
    plan = Plan(np.empty_like(shares), *figures)
    outcome = _learn(route.track, plan, model.airframe, margins, shares, motion)
    return Profile(route, plan, shares, *outcome)


class _Margins(NamedTuple):
    cornering_m_s2: float
    sure_drag_per_s: float
    error_share: float


@lru_cache(maxsize=8)
def _figures(model: VehicleModel, settings: Settings) -> tuple[Any, _Margins]:
    """Nothing is probed: there is no next lap in which a shortfall could be made good."""
    most_m_s2 = min(model.max_acceleration_m_s2, settings.max_acceleration_m_s2)
    limits = limits_of(settings)
    fed = settings.acceleration_feedforward and model.feedforward > 0
    margins = _Margins(
        settings.acceleration_share * most_m_s2,
        sure_drag(model.drag_per_s, fed),
        settings.error_share,
    )
    return (limits, *model.responses, most_m_s2, most_m_s2, fed, 0.0), margins


@compiled
def _carry_over(old: Track, old_shares: Floats, new: Track, shares: Floats) -> None:
    arc_m = locate(old, point_at(new, 0.0), ZERO)
    for index in range(len(shares)):
        at_m, same_m = point_at(new, index * new.spacing_m), arc_m + index * new.spacing_m
        if norm(minus(at_m, point_at(old, same_m))) < 0.5 * new.radius_m[index]:
            shares[index] = min(_FORGIVING * value_at(old, old_shares, same_m), 1.0)


@compiled
def _learn(
    track: Track,
    plan: Plan,
    airframe: Airframe,
    margins: _Margins,
    shares: Floats,
    motion: Motion,
) -> tuple[float, float, float, int]:
    """Write the profile to `plan`, and what was learned to `shares`."""
    count, horizontal, speed_m_s = len(shares), plan.horizontal, plan.speed_m_s
    ceiling_m_s, effective_per_m = np.empty(count), np.empty(count)
    _ceilings(track, plan, margins.cornering_m_s2, ceiling_m_s, effective_per_m)
    lag_limited_m_s2 = LAG_ERROR_RADII * track.radius_m.mean() / horizontal.lag_s**2
    braking_m_s2 = min(BRAKING_SHARE * margins.cornering_m_s2, lag_limited_m_s2)
    speed_up_m_s2 = min(plan.demonstrated_m_s2, lag_limited_m_s2)
    in_transit = np.empty((round(airframe.delay_s * _SUBSTEPS / _STEP_S) + 1, 3))
    normalised_error, calm = np.empty(count), np.zeros((4, 3))
    start_m, before = locate(track, motion.position_m, motion.velocity_m_s), math.inf
    for rollout in range(1, MOST_ROLLOUTS + 1):
        for index in range(count):
            speed_m_s[index] = shares[index] * ceiling_m_s[index]
        speed_m_s[-1] *= track.closed
        sweep(
            speed_m_s,
            effective_per_m,
            track.spacing_m,
            braking_m_s2,
            margins.sure_drag_per_s,
            -1,
            track.closed,
        )
        sweep(
            speed_m_s,
            effective_per_m,
            track.spacing_m,
            speed_up_m_s2,
            horizontal.drag_per_s,
            1,
            track.closed,
        )
        time_s, error_m, worst = _roll_out(
            track, plan, airframe, in_transit, calm, start_m, motion, normalised_error
        )
        # An error that slowing down does not cure was there at the start.
        if worst <= margins.error_share or 1.0 > worst > _CURED_SHARE * before:
            break
        clock_s = np.cumsum(track.spacing_m / np.maximum(speed_m_s, _SLOWEST_M_S))
        ahead, before = window_maximum(normalised_error, clock_s, LOOK_AHEAD_S), worst
        for index in range(count if rollout < MOST_ROLLOUTS else 0):
            # Aimed at the band's floor, so that it gets there in a few steps.
            factor = speed_factor(ahead[index] / (BAND_FLOOR * margins.error_share))
            if factor < 1.0 and speed_m_s[index] > _SLOWEST_M_S:
                shares[index] = max(factor * speed_m_s[index], _SLOWEST_M_S) / ceiling_m_s[index]
    return time_s, error_m, worst, rollout


@lean
def _ceilings(
    track: Track, plan: Plan, cornering_m_s2: float, ceiling_m_s: Floats, effective_per_m: Floats
) -> None:
    horizontal = plan.horizontal
    for index in range(len(effective_per_m)):
        x, y, z = mean_curvature(track, index * track.spacing_m, 2.0 * track.spacing_m)
        effective_per_m[index] = effective_curvature_of(x, y, z, cornering_m_s2)
        budget_m_s2 = min(
            cornering_m_s2, LAG_ERROR_RADII * track.radius_m[index] / horizontal.lag_s**2
        )
        cap_m_s = min(plan.limits.speed_m_s, track.speed_cap_m_s[index])
        ceiling_m_s[index] = min(
            steady_speed(effective_per_m[index], horizontal.drag_per_s, budget_m_s2),
            velocity_only_speed(norm((x, y, z)), horizontal, plan.feedforward, cap_m_s),
            sloped_cap(track.tangents[index, 2], plan.limits),
        )


@lean
def _roll_out(
    track: Track,
    plan: Plan,
    airframe: Airframe,
    in_transit: Floats,
    calm: Floats,
    start_m: float,
    motion: Motion,
    normalised_error: Floats,
) -> tuple[float, float, float]:
    """Returns the time, the largest error, and the largest of `normalised_error`: error over the radius."""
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
    end_m = (
        start_m + length_of(track) if track.closed else length_of(track) - arrival_distance_m(track)
    )
    time_s, arrived_s, peak_m, worst, cells = 0.0, math.inf, 0.0, 0.0, len(normalised_error) - 1
    while time_s < _LONGEST_S and worst < 5.0:
        before = state
        state = step_tracker(track, plan, state, time_s, body.position_m, body.velocity_m_s, False)
        error_m, point = norm(state.offset_m), round(state.arc_m / track.spacing_m)
        point = point % cells if track.closed else point
        normalised_error[point] = max(normalised_error[point], error_m / track.radius_m[point])
        peak_m, worst = max(peak_m, error_m), max(worst, normalised_error[point])
        if state.arc_m >= end_m and math.isinf(arrived_s):
            late = (state.arc_m - end_m) / max(state.arc_m - before.arc_m, 1e-9)
            arrived_s = time_s - _STEP_S * min(late, 1.0) * (time_s > 0.0)
        if math.isfinite(arrived_s) and (track.closed or norm(body.velocity_m_s) < 0.5):
            return arrived_s, peak_m, worst
        controller = state.controller
        body = fly(
            airframe,
            body,
            in_transit,
            controller.velocity_m_s,
            controller.acceleration_m_s2,
            calm,
            _STEP_S,
            _SUBSTEPS,
        )
        time_s += _STEP_S
    return math.inf, peak_m, max(worst, 5.0)
