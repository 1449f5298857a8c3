"""What has been learned so far, and the evidence that a law adds to it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.governor import JERK_SHARE
from vip_core.control.plan import Distortion, Limits, Response, limits_of
from vip_core.learning.response import SUMS_SHAPE
from vip_core.learning.trace import Trace
from vip_core.settings import Settings

_SHORTEST_MEASURABLE_S = 1.0
# A speed cap can only be found to have gone by asking for more, and by enough to show above drag.
_RETEST_LAPS, _RETEST_SHARE = 4, 1.15
# Gentle laps can show a brief jerk well above a limit, so they are trusted to reverse their
# acceleration in a second and no sooner.
_GENTLE_PER_S, _GENTLE_M_S2 = 2.0, 4.0
_JERK_GROWTH = 1.2  # what was shown is measured through filters, which take about this much off


@dataclass(frozen=True)
class Envelope:
    """What the vehicle has been seen to deliver, and so what it may be asked for."""

    shown_m_s2: float
    cornering_m_s2: float
    braking_m_s2: float
    probe_m_s2: float  # asked for when speeding up on a straight
    climb_m_s: float
    climb_found: bool
    descent_m_s: float
    descent_found: bool
    laps_at_limit: int  # in how many thrust was seen to run out; it fades when disproved
    shown_m_s3: float = math.inf  # the quickest change of acceleration seen
    drag_brakes: bool = True  # only in a profile that an earlier release planned and stored


@dataclass(frozen=True, eq=False)
class Knowledge:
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


@dataclass(frozen=True, eq=False)
class Evidence:
    """One lap, as a law sees it."""

    trace: Trace
    before: Trace | None  # the end of the previous lap, if this one carried straight on
    energy_m2: Floats  # per sample
    planned_m_s: Floats  # per grid point
    commanded: bool  # False if another controller flew
    complete: bool
    left_tube: bool

    @property
    def clean(self) -> bool:
        return self.complete and not self.left_tube

    @property
    def long_enough(self) -> bool:
        return bool(np.ptp(self.trace.time_s) > _SHORTEST_MEASURABLE_S)

    @property
    def measurable(self) -> bool:
        return self.clean and self.long_enough


def known_limits(known: Knowledge, settings: Settings) -> Limits:
    """The user's caps, and the one that the autopilot has been found to have."""
    retest = _RETEST_SHARE if known.laps_since_cap >= _RETEST_LAPS else 1.0
    cap_m_s = min(settings.max_speed_m_s, retest * known.distortion.speed_cap_m_s)
    return limits_of(settings)._replace(speed_m_s=cap_m_s)


def trusted_jerk_m_s3(known: Knowledge) -> float:
    """A jerk limit shows only in laps that meet it, so until then jerk grows as thrust does."""
    if math.isfinite(known.distortion.jerk_m_s3) or known.envelope.laps_at_limit > 1:
        return JERK_SHARE * known.distortion.jerk_m_s3
    shown_m_s2 = known.envelope.shown_m_s2
    gentle_m_s3 = _GENTLE_PER_S * shown_m_s2 * max(shown_m_s2 / _GENTLE_M_S2, 1.0)
    return min(_JERK_GROWTH * known.envelope.shown_m_s3, gentle_m_s3)


def transferred(known: Knowledge, first: Knowledge, share: float) -> Knowledge:
    """`share` of the speeds, and no belief about the vehicle beyond what those speeds need."""
    old, new = known.envelope, first.envelope
    envelope = replace(
        new,
        shown_m_s2=max(new.shown_m_s2, share**2 * old.shown_m_s2),
        cornering_m_s2=max(new.cornering_m_s2, share**2 * old.cornering_m_s2),
        braking_m_s2=max(new.braking_m_s2, share**2 * old.braking_m_s2),
    )
    slowest_m_s = np.minimum(first.speed_m_s, known.speed_m_s)
    speed_m_s = np.maximum(share * known.speed_m_s, slowest_m_s)
    return replace(first, speed_m_s=speed_m_s, envelope=envelope)
