"""The default law: multiply the speed that was flown by the room that the energy leaves.

Identification accelerates it, and `identify=False` leaves that out.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.learning import margins
from vip_core.learning.state import LearnedState
from vip_core.profile.ceilings import (
    effective_curvature,
    steady_speed,
)
from vip_core.profile.memory import RouteMemory
from vip_core.profile.speed import speed_profile
from vip_core.settings import Settings
from vip_core.vehicle import unidentified
from vip_core.vehicle.dynamics import is_final
from vip_core.vehicle.envelope import first_envelope, with_growth_limited
from vip_core.vehicle.identification import identify, identify_exit
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.rest import AT_REST_M_S

_NEAR_WALL_SHARE = 0.8  # of the radius: midway between the band and the wall
_NEAR_WALL_BACK_OFF = 0.9  # it takes a quarter off the error, which is then back in the band
# Per lap, against the factor that the energy allows: one gust is soon forgotten, but a stretch
# that is still short of room creeps back.
_NEAR_WALL_FORGIVING = ((1.0, 1.1, 1.6), (1.0, 1.03, 1.12))
_FORGIVEN_OF_M_S = (3.0, 100.0)  # a share of a crawl would take for ever
# The most that the acceleration may grow, against a lap's worst error over the radius. What came
# near the wall in one corner may do so in the next, once that is approached faster.
_THRUST_GROWTH = ((0.35, 0.5, 0.6, 0.8), (2.5, 1.15, 0.97, 0.85))
_WEAKENED_SHARE = 0.85  # of the thrust; gusts and an unsure drag take less than the rest off it
_TRACKING_SLACK = 1.15  # a lagging vehicle rounds the profile's peaks off by about this much
# Until the thrust limit is found, the dip at a finish line closes no faster than the thrust grows.
_DIP_M, _DIP_GROWTH = 0.5, 1.5
_UNFITTED_DIP_GROWTH = 1.35  # with a nominal response the thrust grows more slowly
_STANDING_GROWTH = 0.85  # the dip that a standing start leaves at 50 Hz, at any other rate too
_SLOWEST_M_S = 0.3  # slower than this, progress cannot be told from drift
# The vehicle brakes when it nears the wall or leaves the tube. What it then flew is no measure of
# the speed that was too much, so a lap costs a stretch no more than these shares of its plan.
_LEAST_KEPT_SHARE, _LEAST_NEAR_WALL_SHARE = 0.5, 0.7
_UNMEASURED_GROWTH = 1.3  # it doubles the error at most, since the energy is the only warning
# Error from speed can pass for noise, so a lap is allowed little more than the least noise seen.
# That least fades slowly, since a day can become gusty.
_NOISE_GROWTH, _NOISE_FADING = 1.2, 1.05
_FIRST_LAP_PER_S2 = 1.0  # times the radius: cornering that an unknown vehicle is trusted with
_FIRST_LAP_PER_S = 2.5  # times the radius: likewise, speed


def initial_state(route: Route, settings: Settings) -> LearnedState:
    memory = RouteMemory.of(_first_ceiling_m_s(route, settings))
    state = LearnedState(VehicleModel.unknown(settings), memory, untried=True)
    return constrained(route, settings, state)


def _first_ceiling_m_s(route: Route, settings: Settings) -> Floats:
    cornering_m_s2 = first_turn_m_s2(route.radius_m, settings)
    ceiling_m_s = steady_speed(effective_curvature(route, 0.0), 0.0, cornering_m_s2)
    least_m_s: Floats = np.minimum(ceiling_m_s, first_speed_m_s(route.radius_m, settings))
    return least_m_s


def first_turn_m_s2(radius_m: Any, settings: Settings) -> Any:
    return _boldness(settings) * _FIRST_LAP_PER_S2 * radius_m


def first_speed_m_s(radius_m: Any, settings: Settings) -> Any:
    trusted_m_s = _boldness(settings) * _FIRST_LAP_PER_S * radius_m
    return np.minimum(trusted_m_s, settings.first_lap_speed_m_s)


def _boldness(settings: Settings) -> float:
    return settings.first_lap_acceleration_m_s2 / Settings.first_lap_acceleration_m_s2


def update(route: Route, settings: Settings, learned: LearnedState, lap: LapData) -> LearnedState:
    """One O(n) update."""
    energy_m2 = np.maximum(lap.energy_m2, 0.5 * lap.trace.error_m**2)
    return constrained(route, settings, remembered(route, settings, learned, lap, energy_m2))


def remembered(
    route: Route, settings: Settings, learned: LearnedState, lap: LapData, energy_m2: Floats
) -> LearnedState:
    """The speeds are those that the energy allows, before any other ceiling."""
    trace = lap.trace
    error_m = np.sqrt(2 * peaks_by_arc_length(route, trace.arc_length_m, energy_m2))
    # A loop begins at the last lap's speed, which leaves a dip at the finish line for a few laps.
    # It is kept: speeding up out of it is often the only place where the thrust can be tested.
    flown_m_s = peaks_by_arc_length(route, trace.arc_length_m, trace.speed_m_s)
    after = remembered_from_peaks(route, settings, learned, lap, error_m, flown_m_s)
    if lap.commanded or not lap.clean:
        return after
    # Where another controller chose to hold or to dawdle, it showed no limit of the vehicle's.
    least_m_s = np.minimum(_first_ceiling_m_s(route, settings), learned.memory.speed_m_s)
    error_radii = np.nan_to_num(error_m) / route.radius_m
    roomy = margins.worst_ahead(route, error_radii, least_m_s) < settings.error_share
    return after.with_speeds(np.maximum(after.memory.speed_m_s, roomy * least_m_s))


def remembered_from_peaks(
    route: Route,
    settings: Settings,
    learned: LearnedState,
    lap: LapData,
    error_m: Floats,
    flown_m_s: Floats,
    measured: VehicleModel | None = None,
) -> LearnedState:
    """The two tables are per grid point, and NaN where the lap never came.

    The next vehicle model is worked out from `lap`, unless the caller has `measured` it.
    """
    vehicle, memory, seen = learned.vehicle, learned.memory, ~np.isnan(flown_m_s)
    error_m, flown_m_s = np.where(seen, error_m, 0.0), np.where(seen, flown_m_s, memory.speed_m_s)
    # First, while few of a long route's tables take up memory beside its own.
    error_radii = float((error_m / route.radius_m).max())
    after = measured or next_vehicle(route, settings, vehicle, lap, error_radii)

    band_top_m = settings.error_share * route.radius_m
    noise_m = min(margins.noise_m(route, lap.trace.unthinned()), _NOISE_GROWTH * memory.noise_m)
    error_ratio = margins.overload(error_m, band_top_m, noise_m)
    factor = margins.speed_factor(margins.worst_ahead(route, error_ratio, flown_m_s))
    factor = np.where(seen, factor, np.minimum(factor, 1.0))
    factor = margins.evened_out(route, factor, flown_m_s)
    near_wall = margins.worst_ahead(route, error_m / route.radius_m, flown_m_s) > _NEAR_WALL_SHARE

    ceiling_m_s, backed_off_m_s = flown_m_s * factor, _NEAR_WALL_BACK_OFF * flown_m_s
    if lap.commanded:
        # Falling a little behind the plan is no reason to plan less, or each lap would be slower.
        slack = np.where(factor < 1, 1.0, _TRACKING_SLACK)
        ceiling_m_s = np.minimum(lap.planned_m_s, slack * flown_m_s) * factor
        if route.closed and not vehicle.envelope(settings).laps_at_limit:
            ceiling_m_s = np.minimum(ceiling_m_s, _dip_m_s(route, settings, lap))
        ceiling_m_s = np.maximum(ceiling_m_s, _LEAST_KEPT_SHARE * lap.planned_m_s)
        backed_off_m_s = np.maximum(backed_off_m_s, _LEAST_NEAR_WALL_SHARE * lap.planned_m_s)
    ceiling_m_s = np.maximum(ceiling_m_s, _SLOWEST_M_S)

    near_wall_m_s = memory.near_wall_m_s
    if lap.clean:
        raised = np.interp(factor, *_NEAR_WALL_FORGIVING) - 1
        near_wall_m_s = near_wall_m_s + raised * np.clip(near_wall_m_s, *_FORGIVEN_OF_M_S)
    # Until the response is final, an error may be the fault of gains that are about to change.
    if is_final(vehicle.dynamics(settings)) or not lap.commanded:
        backed_off_m_s = np.maximum(backed_off_m_s, _SLOWEST_M_S)
        near_wall_m_s = np.minimum(near_wall_m_s, np.where(near_wall, backed_off_m_s, np.inf))

    if not lap.clean:
        slowed_m_s = np.where(seen & (factor < 1), ceiling_m_s, np.inf)
        ceiling_m_s = np.minimum(memory.speed_m_s, slowed_m_s)
    if lap.commanded and not is_final(after.dynamics(settings)):
        ceiling_m_s = np.minimum(ceiling_m_s, _UNMEASURED_GROWTH * lap.planned_m_s)
    noise_m = min(_NOISE_FADING * memory.noise_m, noise_m) if lap.measurable else memory.noise_m
    if np.array_equal(near_wall_m_s, memory.near_wall_m_s):
        near_wall_m_s = memory.near_wall_m_s  # the states that can be rolled back to share it
    memory = RouteMemory(ceiling_m_s, near_wall_m_s, noise_m)
    untried = learned.untried and not (lap.commanded and (lap.complete or lap.left_tube))
    return LearnedState(after, memory, untried, learned.line)


def next_vehicle(
    route: Route, settings: Settings, before: VehicleModel, lap: LapData, error_radii: float
) -> VehicleModel:
    if lap.left_tube and lap.commanded:
        if not settings.identify:
            return unidentified.backed_off(before, settings)
        return identify_exit(before, lap.samples if lap.long_enough else None, settings)
    if not lap.measurable:
        return before
    measure = identify if settings.identify else unidentified.with_peaks_seen
    after = measure(before, lap.samples, lap.commanded, route.median_radius_m, settings)
    if not lap.commanded:
        return after
    available_m_s2 = lap.available_m_s2
    if not settings.identify:
        # A nominal response finds shortfalls that are not there, so the lap's own peak counts too.
        available_m_s2 = max(available_m_s2, _WEAKENED_SHARE * unidentified.peak_m_s2(lap.samples))
    return growth_limited(before, after, error_radii, available_m_s2, settings)


def growth_limited(
    before: VehicleModel,
    after: VehicleModel,
    error_radii: float,
    available_m_s2: float,
    settings: Settings,
) -> VehicleModel:
    """`after`, with the acceleration that the flight's error and the monitor leave room for."""
    if not is_final(before.dynamics(settings)):
        return after
    old, new = before.envelope(settings), after.envelope(settings)
    # Error that remains at the first lap's acceleration has another cause.
    least = min(first_envelope(settings).demonstrated_m_s2 / old.demonstrated_m_s2, 1.0)
    growth = float(np.interp(error_radii, *_THRUST_GROWTH))
    if (left := available_m_s2 / old.demonstrated_m_s2) < _WEAKENED_SHARE:
        # Once the monitor had slowed the vehicle, too little of the lap fell short for a fit.
        growth = min(growth, left / _WEAKENED_SHARE)
    growth = max(growth, least)
    return after.updated(settings, envelope=with_growth_limited(old, new, growth))


def _dip_m_s(route: Route, settings: Settings, lap: LapData) -> Floats:
    """The next lap's most, just past a loop's finish line."""
    past_m = (route.arc_length_m - lap.trace.arc_length_m[0]) % route.length_m
    growth = _DIP_GROWTH if settings.identify else _UNFITTED_DIP_GROWTH
    growth = growth if lap.trace.speed_m_s[0] > AT_REST_M_S else _STANDING_GROWTH
    return np.where(past_m < _DIP_M, growth * lap.planned_m_s, np.inf)


def constrained(route: Route, settings: Settings, learned: LearnedState) -> LearnedState:
    return learned.with_speeds(speed_profile(learned.vehicle, learned.memory, route, settings))
