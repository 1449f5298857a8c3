"""What one lap adds to the learned state of the vehicle: its distortion, response and envelope."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from vip_core.arrays import Bools
from vip_core.geometry.route import Route
from vip_core.laps.data import LapData
from vip_core.learning.state import LearnedState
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
    route: Route, settings: Settings, learned: LearnedState, lap: LapData
) -> LearnedState:
    """After a clean lap."""
    old, explained, saturated = learned.envelope, False, False
    if lap.commanded:
        excited = (
            learned.horizontal.measured
        )  # a first lap is too gentle to find the thrust's limit
        learned, signals, found = _with_loop_measured(learned, lap)
        explained = learned.horizontal.measured and found.unexplained_share < _MOST_UNEXPLAINED
        saturated = excited and explained and found.saturated
    else:
        signals = Signals.of(Samples.of(lap.trace, lap.before), learned.distortion)
        # The step is taken from what was flown, not from what would have been allowed.
        old = replace(old, cornering_m_s2=np.inf, climb_m_s=np.inf, descent_m_s=np.inf)
    # Without our own commands to compare with, there is no shortfall to see.
    horizontal, vertical = (
        response._replace(measured=response.measured and lap.commanded)
        for response in (learned.horizontal, learned.vertical)
    )
    radius_m = float(np.median(route.radius_m))
    envelope = next_envelope(
        old, signals, (horizontal, vertical), radius_m, settings, saturated, learned.distortion
    )
    if lap.commanded and not explained:
        envelope = restrained(old, envelope, settings)
    return replace(learned, envelope=envelope)


def with_exit_explained(learned: LearnedState, lap: LapData) -> LearnedState:
    """A commanded lap that left the tube may lower the limits, but never raise one.

    It may also give the first response, since a wrong guess at that may be why the tube was left.
    """
    old = learned.distortion
    if not learned.horizontal.measured:
        return _with_loop_measured(learned, lap)[0] if lap.long_enough else learned
    if lap.long_enough:
        new = _identified(Samples.of(lap.trace, lap.before), learned).distortion
        lowest = old._replace(
            speed_cap_m_s=min(old.speed_cap_m_s, new.speed_cap_m_s),
            jerk_m_s3=min(old.jerk_m_s3, new.jerk_m_s3),
        )
        learned = replace(learned, distortion=lowest, laps_since_cap=0)
    return replace(learned, envelope=after_exit(learned.envelope))


def _with_loop_measured(
    learned: LearnedState, lap: LapData
) -> tuple[LearnedState, Signals, Identified]:
    """The distortion first, and then the response to the commands as they arrived."""
    samples = Samples.of(lap.trace, lap.before)
    found = _identified(samples, learned)
    signals = Signals.of(samples, found.distortion, found.drift_share, found.withheld_m_s2)
    laps_since_cap = 0 if found.cap_met else learned.laps_since_cap + 1
    learned = replace(learned, distortion=found.distortion, laps_since_cap=laps_since_cap)
    return _with_response_measured(learned, signals), signals, found


def _identified(samples: Samples, learned: LearnedState) -> Identified:
    thrust_m_s2 = peak_m_s2(Signals.of(samples, learned.distortion), learned.horizontal)
    return identify(
        samples,
        learned.horizontal,
        learned.distortion,
        thrust_m_s2,
        learned.envelope.demonstrated_m_s2,
    )


def _with_response_measured(learned: LearnedState, signals: Signals) -> LearnedState:
    """Saturation would spoil a linear fit, so moments at which it may have set in are left out."""
    horizontal, vertical = learned.horizontal, learned.vertical
    saturating = held_back = np.zeros_like(signals.settled)
    if horizontal.measured:
        asked_m_s2 = (
            horizontal.rate_per_s * signals.velocity_error_m_s
            + horizontal.feedforward * signals.command_m_s2
        )
        asked_m_s2 = np.linalg.norm(asked_m_s2[:, HORIZONTAL], axis=1)
        trusted_m_s2 = max(learned.envelope.demonstrated_m_s2, peak_m_s2(signals, horizontal))
        saturating = thrust_shortfall(signals, horizontal) | (asked_m_s2 > trusted_m_s2)
    if vertical.measured:
        held_back = vertical_shortfall(signals, vertical)
    latest = (
        response_sums(signals, axes, signals.settled & ~_with_aftermath(doubtful))
        for axes, doubtful in ((HORIZONTAL, saturating), (VERTICAL, saturating | held_back))
    )
    # A smoothed command fits differently at each speed, which is no change of the vehicle.
    linear = math.isinf(learned.distortion.jerk_m_s3)
    sums = np.array(
        [
            accumulated(earlier, new, response) if linear else earlier + new
            for earlier, new, response in zip(
                learned.response_sums, latest, (horizontal, vertical), strict=True
            )
        ]
    )
    horizontal = fit_response(sums[0], horizontal)
    if not vertical.measured:
        # No multirotor answers more softly in height, and too low a rate would overdrive it.
        vertical = vertical._replace(rate_per_s=max(vertical.rate_per_s, horizontal.rate_per_s))
    vertical = fit_response(sums[1], vertical)
    return replace(learned, horizontal=horizontal, vertical=vertical, response_sums=sums)


def _with_aftermath(moments: Bools) -> Bools:
    widened: Bools = maximum_filter1d(moments, steps(1.5), origin=steps(0.5))
    return widened
