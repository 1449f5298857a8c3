"""A prior as a belief about today's vehicle, and the part of it that a flight has borne out."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.settings import Settings
from vip_core.vehicle.dynamics import Distortion, Response
from vip_core.vehicle.envelope import first_envelope, stated_envelope
from vip_core.vehicle.evidence import ASSUMED, AT_LEAST, MEASURED, Evidence
from vip_core.vehicle.findings import THRUST
from vip_core.vehicle.model import Identification, VehicleModel
from vip_core.vehicle.response import LAGS_S, SUMS_SHAPE

# How surely a stated response is known: about as well as one lap measures it. The first is of the
# rate's value, and the last of the lag's logarithm.
_RATE_SHARE, _GAIN_SPREADS, _LAG_SPREAD = 0.1, (0.1, 0.08, 0.08), 0.15


def belief_of(prior: VehicleModel, settings: Settings) -> VehicleModel:
    """The most that a flight may come to rely on, as an identified model."""
    evidence = prior.evidence or Evidence()
    found = prior.identification or _stated(prior, evidence, settings)
    envelope = found.envelope
    if (evidence.allowed_m_s2 or 0.0) > envelope.demonstrated_m_s2 and not envelope.laps_at_limit:
        allowed = stated_envelope(evidence.allowed_m_s2 or 0.0, settings)
        names = ("demonstrated_m_s2", "cornering_m_s2", "braking_m_s2", "excitation_m_s2")
        envelope = replace(envelope, **{name: getattr(allowed, name) for name in names})
    # A stored run of an earlier release counts on drag when it brakes.
    return VehicleModel.identified(replace(found, envelope=replace(envelope, drag_brakes=False)))


def within_known_rates(
    vehicle: VehicleModel, belief: VehicleModel, settings: Settings
) -> VehicleModel:
    """A limit on climb or descent that a prior knows need not be found again by exceeding it."""
    known, envelope = belief.envelope(settings), (own := vehicle.envelope(settings))
    if known.climb_found and own.climb_m_s > known.climb_m_s:
        envelope = replace(envelope, climb_m_s=known.climb_m_s, climb_found=True)
    if known.descent_found and own.descent_m_s > known.descent_m_s:
        envelope = replace(envelope, descent_m_s=known.descent_m_s, descent_found=True)
    return vehicle if envelope is own else vehicle.updated(settings, envelope=envelope)


def _stated(prior: VehicleModel, evidence: Evidence, settings: Settings) -> Identification:
    basis = evidence.basis
    limits = {name for name, each in basis.items() if each not in (AT_LEAST, ASSUMED)}
    thrust_m_s2 = prior.max_acceleration_m_s2
    if basis.get(THRUST) in (AT_LEAST, ASSUMED):
        # A gentle flight is no reason to expect less than of a vehicle that is not known at all.
        thrust_m_s2 = max(thrust_m_s2, first_envelope(settings).demonstrated_m_s2)
    envelope = replace(
        stated_envelope(thrust_m_s2, settings),
        climb_found="climb_m_s" in limits,
        descent_found="descent_m_s" in limits,
        climb_m_s=evidence.climb_m_s or settings.max_climb_m_s,
        descent_m_s=evidence.descent_m_s or settings.max_descent_m_s,
        laps_at_limit=int(basis.get(THRUST) == MEASURED),
    )
    caps = evidence.speed_cap_m_s or math.inf, evidence.jerk_m_s3 or math.inf
    found = Identification(envelope, distortion=Distortion(0.0, 0.0, *caps))
    if ASSUMED in (basis.get("rate_per_s"), basis.get("lag_s")):
        return found
    horizontal, vertical = prior.horizontal, prior.vertical
    if prior.feedforward == 0:  # it was flown without one, and may yet take one
        horizontal, vertical = (each._replace(feedforward=1.0) for each in (horizontal, vertical))
    sums = np.array([_sums_of(horizontal), _sums_of(vertical)])
    if basis.get("vertical_rate_per_s") == ASSUMED:
        # Too low a rate would overdrive it, and no multirotor answers more softly in height.
        rate_per_s = max(vertical.rate_per_s, horizontal.rate_per_s)
        vertical, sums[1] = vertical._replace(rate_per_s=rate_per_s, measured=False), 0.0
    return replace(found, horizontal=horizontal, vertical=vertical, response_sums=sums)


def _sums_of(response: Response) -> Floats:
    """The normal equations of a flight that would have given this response."""
    gains = np.array(response[:4])
    weights = np.array([_RATE_SHARE * response.rate_per_s, *_GAIN_SPREADS]) ** -2.0
    sums = np.zeros(SUMS_SHAPE)
    sums[:, :4, :4] = np.diag(weights)
    sums[:, 4, :4] = sums[:, :4, 4] = weights * gains
    sums[:, 4, 4] = weights @ gains**2 + (np.log(LAGS_S / response.lag_s) / _LAG_SPREAD) ** 2
    return sums
