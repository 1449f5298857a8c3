"""What has been learned so far, and the evidence that a law adds to it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.profile.limits import Limits, limits_of
from vip_core.settings import Settings
from vip_core.vehicle.dynamics import JERK_SHARE, Distortion, Response
from vip_core.vehicle.envelope import Envelope
from vip_core.vehicle.response import SUMS_SHAPE

# A speed cap can only be found to have gone by asking for more, and by enough to show above drag.
_RETEST_LAPS, _RETEST_SHARE = 4, 1.15
# Gentle laps can show a brief jerk well above a limit, so they are trusted to reverse their
# acceleration in a second and no sooner.
_GENTLE_PER_S, _GENTLE_M_S2 = 2.0, 4.0
_JERK_GROWTH = 1.2  # what was shown is measured through filters, which take about this much off


@dataclass(frozen=True, eq=False)
class LearnedState:
    """The whole state of learning. It is never changed, so keeping one is enough to roll back."""

    speed_m_s: Floats
    near_wall_m_s: Floats  # per grid point: stay below this; infinite where nothing happened
    envelope: Envelope
    noise_m: float = math.inf  # the least seen, since speed only adds to it
    horizontal: Response = field(default_factory=Response)
    vertical: Response = field(default_factory=Response)
    response_sums: Floats = field(default_factory=lambda: np.zeros((2, *SUMS_SHAPE)))
    distortion: Distortion = field(default_factory=Distortion)
    laps_since_cap: int = 0  # since the autopilot's speed cap was last met


def learned_limits(learned: LearnedState, settings: Settings) -> Limits:
    """The user's caps, and the one that the autopilot has been found to have."""
    retest = _RETEST_SHARE if learned.laps_since_cap >= _RETEST_LAPS else 1.0
    cap_m_s = min(settings.max_speed_m_s, retest * learned.distortion.speed_cap_m_s)
    return limits_of(settings)._replace(speed_m_s=cap_m_s)


def trusted_jerk_m_s3(learned: LearnedState) -> float:
    """A jerk limit shows only in laps that meet it, so until then jerk grows as thrust does."""
    if math.isfinite(learned.distortion.jerk_m_s3) or learned.envelope.laps_at_limit > 1:
        return JERK_SHARE * learned.distortion.jerk_m_s3
    demonstrated_m_s2 = learned.envelope.demonstrated_m_s2
    gentle_m_s3 = _GENTLE_PER_S * demonstrated_m_s2 * max(demonstrated_m_s2 / _GENTLE_M_S2, 1.0)
    return min(_JERK_GROWTH * learned.envelope.demonstrated_m_s3, gentle_m_s3)


def transferred(learned: LearnedState, first: LearnedState, share: float) -> LearnedState:
    """`share` of the speeds, and no belief about the vehicle beyond what those speeds need."""
    old, new = learned.envelope, first.envelope
    envelope = replace(
        new,
        demonstrated_m_s2=max(new.demonstrated_m_s2, share**2 * old.demonstrated_m_s2),
        cornering_m_s2=max(new.cornering_m_s2, share**2 * old.cornering_m_s2),
        braking_m_s2=max(new.braking_m_s2, share**2 * old.braking_m_s2),
    )
    slowest_m_s = np.minimum(first.speed_m_s, learned.speed_m_s)
    speed_m_s = np.maximum(share * learned.speed_m_s, slowest_m_s)
    return replace(first, speed_m_s=speed_m_s, envelope=envelope)
