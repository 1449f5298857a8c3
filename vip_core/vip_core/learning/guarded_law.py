"""The default law: multiply the speed that was flown by the room that the energy leaves."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from vip_core.arrays import Bools, Floats
from vip_core.control.governor import SMEAR_RADII
from vip_core.control.plan import Limits, Response, limits_of
from vip_core.control.profile import (
    BRAKING_SHARE,
    Effort,
    capped_speed,
    flyable_speed,
    leading_speed,
    loading_per_m,
    steady_speed,
)
from vip_core.geometry.route import Route
from vip_core.learning import margins
from vip_core.learning.envelope import (
    after_exit,
    first_envelope,
    next_envelope,
    peak_m_s2,
    sure_drag,
    thrust_shortfall,
    vertical_shortfall,
)
from vip_core.learning.knowledge import Evidence, Knowledge
from vip_core.learning.response import HORIZONTAL, VERTICAL, fit_response, response_sums
from vip_core.learning.signals import Signals, steps
from vip_core.learning.trace import peaks_by_arc_length
from vip_core.settings import Settings

_NEAR_WALL_SHARE = 0.8
_NEAR_WALL_BACK_OFF = 0.9
_NEAR_WALL_FORGIVING = 1.03  # per lap with room to spare, so that one gust is not for ever
_TRACKING_SLACK = 1.15
_CRAWL_M_S = 0.3
_UNMEASURED_GROWTH = 1.3
_FIRST_LAP_PER_S2 = 1.0  # times the radius: cornering that an unknown vehicle is trusted with
_FIRST_LAP_PER_S = 2.5  # times the radius: likewise, speed


def first_knowledge(route: Route, settings: Settings) -> Knowledge:
    envelope = first_envelope(settings)
    boldness = settings.first_lap_acceleration_m_s2 / Settings.first_lap_acceleration_m_s2
    cornering_m_s2 = boldness * _FIRST_LAP_PER_S2 * route.radius_m
    ceiling_m_s = steady_speed(loading_per_m(route, 0.0), 0.0, cornering_m_s2)
    ceiling_m_s = np.minimum(ceiling_m_s, boldness * _FIRST_LAP_PER_S * route.radius_m)
    ceiling_m_s = np.minimum(ceiling_m_s, settings.first_lap_speed_m_s)
    unknown = Knowledge(ceiling_m_s, np.full_like(ceiling_m_s, np.inf), envelope)
    return constrained(route, settings, unknown)


def update(route: Route, settings: Settings, known: Knowledge, lap: Evidence) -> Knowledge:
    """One O(n) update."""
    trace = lap.trace
    energy_m2 = np.maximum(lap.energy_m2, 0.5 * trace.error_m**2)
    error_m = np.sqrt(2 * peaks_by_arc_length(route, trace.arc_length_m, energy_m2))
    # A loop begins at the last lap's speed, which leaves a dip at the finish line for a few laps.
    # It is kept: speeding up out of it is often the only place where thrust can be probed.
    flown_m_s = peaks_by_arc_length(route, trace.arc_length_m, trace.speed_m_s)
    return update_from_peaks(route, settings, known, lap, error_m, flown_m_s)


def update_from_peaks(
    route: Route,
    settings: Settings,
    known: Knowledge,
    lap: Evidence,
    error_m: Floats,
    flown_m_s: Floats,
) -> Knowledge:
    """The two tables are per grid point, and NaN where the lap never came."""
    seen = ~np.isnan(flown_m_s)
    error_m, flown_m_s = np.where(seen, error_m, 0.0), np.where(seen, flown_m_s, known.speed_m_s)

    band_top_m = settings.error_share * route.radius_m
    noise_m = margins.noise_m(route, lap.trace)
    load = margins.overload(error_m, band_top_m, min(noise_m, 1.2 * known.noise_m))
    factor = margins.speed_factor(margins.worst_ahead(route, load, flown_m_s))
    factor = np.where(seen, factor, np.minimum(factor, 1.0))
    factor = margins.evened_out(route, factor, flown_m_s)
    near_wall = margins.worst_ahead(route, error_m / route.radius_m, flown_m_s) > _NEAR_WALL_SHARE

    base_m_s = flown_m_s
    if lap.commanded:
        # Falling a little behind the plan is no reason to plan less, or each lap would be slower.
        slack = np.where(factor < 1, 1.0, _TRACKING_SLACK)
        base_m_s = np.minimum(lap.planned_m_s, slack * flown_m_s)
    ceiling_m_s = np.maximum(base_m_s * factor, _CRAWL_M_S)

    near_wall_m_s = known.near_wall_m_s
    if lap.clean:
        near_wall_m_s = near_wall_m_s * np.where(factor > 1.1, _NEAR_WALL_FORGIVING, 1.0)
    if known.horizontal.measured or not lap.commanded:
        backed_off_m_s = np.maximum(_NEAR_WALL_BACK_OFF * flown_m_s, _CRAWL_M_S)
        near_wall_m_s = np.minimum(near_wall_m_s, np.where(near_wall, backed_off_m_s, np.inf))

    if not lap.clean:
        ceiling_m_s = np.minimum(
            known.speed_m_s, np.where(seen & (factor < 1), ceiling_m_s, np.inf)
        )
        if lap.left_tube and lap.commanded and known.horizontal.measured:
            known = replace(known, envelope=after_exit(known.envelope))
    elif lap.measurable:
        known = with_vehicle_measured(route, settings, known, lap)
        known = replace(known, noise_m=min(known.noise_m, noise_m))
    if lap.commanded and not known.horizontal.measured:
        ceiling_m_s = np.minimum(ceiling_m_s, _UNMEASURED_GROWTH * lap.planned_m_s)
    learned = replace(known, speed_m_s=ceiling_m_s, near_wall_m_s=near_wall_m_s)
    return constrained(route, settings, learned)


def constrained(route: Route, settings: Settings, known: Knowledge) -> Knowledge:
    """Lower the speeds to what the caps, the envelope and the memory of the wall allow."""
    ceiling_m_s = np.min([known.speed_m_s, *ceilings(route, settings, known).values()], axis=0)
    speed_m_s = flyable_speed(route, ceiling_m_s, *efforts(route, settings, known))
    return replace(known, speed_m_s=speed_m_s)


def ceilings(route: Route, settings: Settings, known: Knowledge) -> dict[str, Floats]:
    """Each limit on the speed other than the energy, by what a report would call it."""
    envelope, level = known.envelope, known.horizontal
    cornering_m_s2 = min(envelope.cornering_m_s2, settings.max_acceleration_m_s2)
    loading = loading_per_m(route, cornering_m_s2)
    cap_m_s = np.minimum(settings.max_speed_m_s, route.track.speed_cap_m_s)
    seen = Limits(settings.max_speed_m_s, envelope.climb_m_s, envelope.descent_m_s)
    return {
        "a speed, climb or descent cap": capped_speed(route, limits_of(settings)),
        "the climb or descent rate seen so far": capped_speed(route, seen),
        "it came close to the wall here": known.near_wall_m_s,
        "the acceleration seen so far": steady_speed(loading, level.drag_per_s, cornering_m_s2),
        "the vehicle's lag, in so narrow a tube": steady_speed(
            loading, level.drag_per_s, _smeared_m_s2(route, level)
        ),
        "turning by velocity alone uses up the cap": leading_speed(
            loading_per_m(route, 0.0), level, settings.acceleration_feedforward, cap_m_s
        ),
    }


def efforts(route: Route, settings: Settings, known: Knowledge) -> tuple[Effort, Effort]:
    """How hard the profile brakes, and how hard it speeds up."""
    envelope, level = known.envelope, known.horizontal
    most_m_s2 = min(settings.max_acceleration_m_s2, float(np.median(_smeared_m_s2(route, level))))
    braking = Effort(
        min(BRAKING_SHARE * envelope.braking_m_s2, most_m_s2),
        sure_drag(level.drag_per_s, settings.acceleration_feedforward),
    )
    return braking, Effort(min(envelope.probe_m_s2, most_m_s2), level.drag_per_s)


def _smeared_m_s2(route: Route, level: Response) -> Floats:
    return SMEAR_RADII * route.radius_m / level.lag_s**2


def with_vehicle_measured(
    route: Route, settings: Settings, known: Knowledge, lap: Evidence
) -> Knowledge:
    signals = Signals.of(lap.trace, lap.before)
    if lap.commanded:
        known = _with_response_measured(known, signals)
        if not known.horizontal.measured:
            return known  # motion that the commands do not explain proves nothing
    # Without our own commands to compare with, there is no shortfall to see.
    level, upright = (
        response._replace(measured=response.measured and lap.commanded)
        for response in (known.horizontal, known.vertical)
    )
    radius_m = float(np.median(route.radius_m))
    old = known.envelope
    if not lap.commanded:
        # The step is taken from what was flown, not from what would have been allowed.
        old = replace(old, cornering_m_s2=np.inf, climb_m_s=np.inf, descent_m_s=np.inf)
    envelope = next_envelope(old, signals, (level, upright), radius_m, settings)
    return replace(known, envelope=envelope)


def _with_response_measured(known: Knowledge, signals: Signals) -> Knowledge:
    """Saturation would spoil a linear fit, so moments at which it may have set in are left out."""
    level, upright = known.horizontal, known.vertical
    strained = held_back = np.zeros_like(signals.settled)
    if level.measured:
        asked_m_s2 = level.rate_per_s * signals.lead_m_s + level.feedforward * signals.command_m_s2
        asked_m_s2 = np.linalg.norm(asked_m_s2[:, HORIZONTAL], axis=1)
        trusted_m_s2 = max(known.envelope.shown_m_s2, peak_m_s2(signals, level))
        strained = thrust_shortfall(signals, level) | (asked_m_s2 > trusted_m_s2)
    if upright.measured:
        held_back = vertical_shortfall(signals, upright)
    sums = known.response_sums + [
        response_sums(signals, axes, signals.settled & ~_with_aftermath(doubtful))
        for axes, doubtful in ((HORIZONTAL, strained), (VERTICAL, strained | held_back))
    ]
    level = fit_response(sums[0], level)
    if not upright.measured:
        # No multirotor answers more softly in height, and too low a rate would overdrive it.
        upright = upright._replace(rate_per_s=max(upright.rate_per_s, level.rate_per_s))
    upright = fit_response(sums[1], upright)
    return replace(known, horizontal=level, vertical=upright, response_sums=sums)


def _with_aftermath(moments: Bools) -> Bools:
    widened: Bools = maximum_filter1d(moments, steps(1.5), origin=steps(0.5))
    return widened
