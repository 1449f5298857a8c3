"""What one lap adds to the vehicle's model: its distortion, response and envelope."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vip_core.arrays import Bools, lengths_of
from vip_core.settings import Settings
from vip_core.sliced import Sliced, finished
from vip_core.vehicle.distortion import LoopFit, fit_loop
from vip_core.vehicle.envelope import (
    after_exit,
    next_envelope,
    peak_m_s2,
    raw_peak_m_s2,
    restrained,
    thrust_shortfall,
    vertical_shortfall,
)
from vip_core.vehicle.filters import steps, widened
from vip_core.vehicle.model import Identification, VehicleModel
from vip_core.vehicle.response import HORIZONTAL, VERTICAL, accumulated, fit_response, response_sums
from vip_core.vehicle.signals import Samples, Signals

# Of a lap's acceleration, by power. Gusts and noise leave up to a fifth of a slow lap unexplained.
_MOST_UNEXPLAINED = 0.4
# Ringing shows up to twice a true jerk limit. A fit that is further under what was demonstrated has
# been misled, as by a steady turn, and so have its angles.
_MOST_OVERSTATED = 5.0


def identify(
    model: VehicleModel, samples: Samples, commanded: bool, radius_m: float, settings: Settings
) -> VehicleModel:
    """After a clean lap in a tube of about `radius_m`. It is `commanded` if VIP itself flew it."""
    return finished(identifying(model, samples, commanded, radius_m, settings))


def identifying(
    model: VehicleModel, samples: Samples, commanded: bool, radius_m: float, settings: Settings
) -> Sliced[VehicleModel]:
    found = model.as_identification(settings)
    old, explained, saturated = found.envelope, False, False
    if commanded:
        excited = found.horizontal.measured  # a first lap is too gentle to find the thrust's limit
        found, signals, fit = yield from _with_loop_measured(found, samples)
        explained = found.horizontal.measured and fit.unexplained_share < _MOST_UNEXPLAINED
        saturated = excited and explained and fit.saturated
    else:
        signals = Signals.of(samples, found.distortion)
        # The step is taken from what was flown, not from what would have been allowed.
        old = replace(old, cornering_m_s2=np.inf, climb_m_s=np.inf, descent_m_s=np.inf)
    # Without our own commands to compare with, there is no shortfall to see.
    horizontal, vertical = (
        response._replace(measured=response.measured and commanded)
        for response in (found.horizontal, found.vertical)
    )
    envelope = next_envelope(
        old, signals, (horizontal, vertical), radius_m, settings, saturated, found.distortion
    )
    if commanded and not explained:
        envelope = restrained(old, envelope, settings)
    return VehicleModel.identified(replace(found, envelope=envelope))


def identify_exit(model: VehicleModel, samples: Samples | None, settings: Settings) -> VehicleModel:
    """A commanded lap that left the tube may lower the limits, but never raise one.

    It may also give the first response, since a wrong guess at that may be why the tube was left.
    A lap that was too short to measure has no `samples`.
    """
    found, old = model.as_identification(settings), model.distortion
    if not found.horizontal.measured:
        if samples is None:
            return model
        return VehicleModel.identified(finished(_with_loop_measured(found, samples))[0])
    if samples is not None:
        new = finished(_loop_fit(samples, found)).distortion
        lowest = old._replace(
            speed_cap_m_s=min(old.speed_cap_m_s, new.speed_cap_m_s),
            jerk_m_s3=min(old.jerk_m_s3, new.jerk_m_s3),
        )
        found = replace(found, distortion=lowest, laps_since_cap=0)
    return VehicleModel.identified(replace(found, envelope=after_exit(found.envelope)))


def _with_loop_measured(
    found: Identification, samples: Samples
) -> Sliced[tuple[Identification, Signals, LoopFit]]:
    """The distortion first, and then the response to the commands as they arrived."""
    fit = yield from _loop_fit(samples, found)
    yield
    signals = Signals.of(samples, fit.distortion, fit.drift_share, fit.withheld_m_s2)
    distortion, seen_m_s3 = fit.distortion, found.envelope.demonstrated_m_s3
    if (
        math.isinf(found.distortion.jerk_m_s3)
        and _MOST_OVERSTATED * distortion.jerk_m_s3 < seen_m_s3 < math.inf
    ):
        distortion = found.distortion
    laps_since_cap = 0 if fit.cap_met else found.laps_since_cap + 1
    found = replace(found, distortion=distortion, laps_since_cap=laps_since_cap)
    return (yield from _with_response_measured(found, signals)), signals, fit


def _loop_fit(samples: Samples, found: Identification) -> Sliced[LoopFit]:
    thrust_m_s2 = raw_peak_m_s2(samples, found.horizontal)
    known_m_s2 = found.envelope.demonstrated_m_s2
    return (
        yield from fit_loop(samples, found.horizontal, found.distortion, thrust_m_s2, known_m_s2)
    )


def _with_response_measured(found: Identification, signals: Signals) -> Sliced[Identification]:
    """Saturation would spoil a linear fit, so moments at which it may have set in are left out."""
    horizontal, vertical = found.horizontal, found.vertical
    saturating = held_back = np.zeros(len(signals.settled), np.bool_)
    if horizontal.measured:
        asked_m_s2 = (
            horizontal.rate_per_s * signals.velocity_error_m_s
            + horizontal.feedforward * signals.command_m_s2
        )
        asked_m_s2 = lengths_of(asked_m_s2[:, HORIZONTAL])
        trusted_m_s2 = max(found.envelope.demonstrated_m_s2, peak_m_s2(signals, horizontal))
        saturating = thrust_shortfall(signals, horizontal) | (asked_m_s2 > trusted_m_s2)
    if vertical.measured:
        held_back = vertical_shortfall(signals, vertical)
    # A smoothed command fits differently at each speed, which is no change of the vehicle.
    linear = math.isinf(found.distortion.jerk_m_s3)
    sums = found.response_sums.copy()
    parts = (HORIZONTAL, saturating, horizontal), (VERTICAL, saturating | held_back, vertical)
    yield
    for earlier, (axes, doubtful, response) in zip(sums, parts, strict=True):
        new = response_sums(signals, axes, signals.settled & ~_with_aftermath(doubtful))
        earlier[:] = accumulated(earlier, new, response) if linear else earlier + new
        if new.any():  # an axis with no manoeuvre took no time
            yield
    horizontal = fit_response(sums[0], horizontal)
    if not vertical.measured:
        # No multirotor answers more softly in height, and too low a rate would overdrive it.
        vertical = vertical._replace(rate_per_s=max(vertical.rate_per_s, horizontal.rate_per_s))
    vertical = fit_response(sums[1], vertical)
    return replace(found, horizontal=horizontal, vertical=vertical, response_sums=sums)


def _with_aftermath(moments: Bools) -> Bools:
    return widened(moments, steps(1.5), lasting=steps(0.5))
