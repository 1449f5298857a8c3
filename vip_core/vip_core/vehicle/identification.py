"""What one lap adds to the knowledge of the vehicle: its distortion, response and envelope."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from vip_core.arrays import Bools
from vip_core.geometry.route import Route
from vip_core.laps.data import Evidence
from vip_core.learning.state import Knowledge
from vip_core.settings import Settings
from vip_core.vehicle.distortion import Identified, identify
from vip_core.vehicle.envelope import (
    after_exit,
    next_envelope,
    peak_m_s2,
    restrained,
    thrust_shortfall,
    vertical_shortfall,
)
from vip_core.vehicle.response import HORIZONTAL, VERTICAL, accumulated, fit_response, response_sums
from vip_core.vehicle.signals import Samples, Signals, steps

# Of a lap's acceleration, by power. Gusts and noise leave up to a fifth of a slow lap unexplained.
_MOST_UNEXPLAINED = 0.4


def with_vehicle_measured(
    route: Route, settings: Settings, known: Knowledge, lap: Evidence
) -> Knowledge:
    """After a clean lap."""
    old, explained, saturated = known.envelope, False, False
    if lap.commanded:
        probed = known.horizontal.measured  # a first lap is too gentle to find the thrust's limit
        known, signals, found = _with_loop_measured(known, lap)
        explained = known.horizontal.measured and found.unexplained_share < _MOST_UNEXPLAINED
        saturated = probed and explained and found.saturated
    else:
        signals = Signals.of(Samples.of(lap.trace, lap.before), known.distortion)
        # The step is taken from what was flown, not from what would have been allowed.
        old = replace(old, cornering_m_s2=np.inf, climb_m_s=np.inf, descent_m_s=np.inf)
    # Without our own commands to compare with, there is no shortfall to see.
    level, upright = (
        response._replace(measured=response.measured and lap.commanded)
        for response in (known.horizontal, known.vertical)
    )
    radius_m = float(np.median(route.radius_m))
    envelope = next_envelope(
        old, signals, (level, upright), radius_m, settings, saturated, known.distortion
    )
    if lap.commanded and not explained:
        envelope = restrained(old, envelope, settings)
    return replace(known, envelope=envelope)


def with_exit_explained(known: Knowledge, lap: Evidence) -> Knowledge:
    """A commanded lap that left the tube may lower the limits, but never raise one.

    It may also give the first response, since a wrong guess at that may be why the tube was left.
    """
    old = known.distortion
    if not known.horizontal.measured:
        return _with_loop_measured(known, lap)[0] if lap.long_enough else known
    if lap.long_enough:
        new = _identified(Samples.of(lap.trace, lap.before), known).distortion
        lowest = old._replace(
            speed_cap_m_s=min(old.speed_cap_m_s, new.speed_cap_m_s),
            jerk_m_s3=min(old.jerk_m_s3, new.jerk_m_s3),
        )
        known = replace(known, distortion=lowest, laps_since_cap=0)
    return replace(known, envelope=after_exit(known.envelope))


def _with_loop_measured(known: Knowledge, lap: Evidence) -> tuple[Knowledge, Signals, Identified]:
    """The distortion first, and then the response to the commands as they arrived."""
    samples = Samples.of(lap.trace, lap.before)
    found = _identified(samples, known)
    signals = Signals.of(samples, found.distortion, found.drift_share, found.withheld_m_s2)
    laps_since_cap = 0 if found.cap_met else known.laps_since_cap + 1
    known = replace(known, distortion=found.distortion, laps_since_cap=laps_since_cap)
    return _with_response_measured(known, signals), signals, found


def _identified(samples: Samples, known: Knowledge) -> Identified:
    thrust_m_s2 = peak_m_s2(Signals.of(samples, known.distortion), known.horizontal)
    return identify(
        samples, known.horizontal, known.distortion, thrust_m_s2, known.envelope.shown_m_s2
    )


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
    latest = (
        response_sums(signals, axes, signals.settled & ~_with_aftermath(doubtful))
        for axes, doubtful in ((HORIZONTAL, strained), (VERTICAL, strained | held_back))
    )
    # A smoothed command fits differently at each speed, which is no change of the vehicle.
    linear = math.isinf(known.distortion.jerk_m_s3)
    sums = np.array(
        [
            accumulated(earlier, new, response) if linear else earlier + new
            for earlier, new, response in zip(
                known.response_sums, latest, (level, upright), strict=True
            )
        ]
    )
    level = fit_response(sums[0], level)
    if not upright.measured:
        # No multirotor answers more softly in height, and too low a rate would overdrive it.
        upright = upright._replace(rate_per_s=max(upright.rate_per_s, level.rate_per_s))
    upright = fit_response(sums[1], upright)
    return replace(known, horizontal=level, vertical=upright, response_sums=sums)


def _with_aftermath(moments: Bools) -> Bools:
    widened: Bools = maximum_filter1d(moments, steps(1.5), origin=steps(0.5))
    return widened
