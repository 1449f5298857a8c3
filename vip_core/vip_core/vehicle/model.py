"""The one description of a vehicle: identification writes it, and all else reads it."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.parameters import Parameters, parameter
from vip_core.settings import Settings
from vip_core.vehicle.dynamics import DELAY_SHARE, JERK_SHARE, Distortion, Dynamics, Response
from vip_core.vehicle.envelope import Envelope, first_envelope, stated_envelope
from vip_core.vehicle.evidence import Evidence
from vip_core.vehicle.response import LAGS_S, SUMS_SHAPE

# A speed cap can only be found to have gone by asking for more, and by enough to show above drag.
_RETEST_LAPS, _RETEST_SHARE = 4, 1.15
# Gentle laps can show a brief jerk well above a limit, so they are trusted to reverse their
# acceleration in a second and no sooner.
_GENTLE_PER_S, _GENTLE_M_S2 = 2.0, 4.0
_JERK_GROWTH = 1.2  # jerk is measured through filters, which take about this much off
_UNFITTED_JERK_SHARE = 0.8  # in its place, where no fit would find a limit that has been met
# What `identify=False` flies with. PX4's D term leaves 0.83 of a feed-forward; others leave all.
_NOMINAL = Response(feedforward=0.87, drag_per_s=0.15)


@dataclass(frozen=True, eq=False)
class Identification:
    """What flights have shown, and how surely.

    A response is a guess until it is `measured`, and `response_sums` is the information behind it.
    The envelope is a lower bound until its `laps_at_limit` have met the limit.
    """

    envelope: Envelope
    horizontal: Response = field(default_factory=Response)
    vertical: Response = field(default_factory=Response)
    distortion: Distortion = field(default_factory=Distortion)
    response_sums: Floats = field(default_factory=lambda: np.zeros((2, *SUMS_SHAPE)))
    laps_since_cap: int = 0  # since the autopilot's speed cap was last met


@dataclass(frozen=True)
class VehicleModel(Parameters):
    """After `delay_s` and a first-order `lag_s`, it delivers rate·(v_c - v) + integral·∫(v_c - v)
    + feedforward·a_c, up to `max_acceleration_m_s2`, against a drag.

    Figures that are stated are taken to be exact. Those that flights have shown sum up an
    `identification`, which lapses if one of them is changed.
    """

    lag_s: float = parameter(0.15, "Of the attitude.", bounds=(0.0, 2.0))
    delay_s: float = parameter(0.05, "From a command to its first effect.", bounds=(0.0, 1.0))
    max_acceleration_m_s2: float = parameter(4.0, "From thrust, sideways.", bounds=(0.2, 100.0))
    drag_per_s: float = parameter(0.1, "Deceleration per speed.", bounds=(0.0, 5.0))
    rate_per_s: float = parameter(1.8, "Of the velocity loop (τ).", bounds=(0.2, 50.0))
    vertical_rate_per_s: float = parameter(3.0, "The same for height.", bounds=(0.2, 50.0))
    integral_per_s2: float = parameter(0.3, "The loop's integral gain.", bounds=(0.0, 50.0))
    feedforward: float = parameter(1.0, "Share of a_c that is used.", bounds=(0.0, 3.0))
    identification: Identification | None = field(default=None, repr=False)
    evidence: Evidence | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        given: object = self.evidence
        if given is not None and not isinstance(given, Evidence):
            object.__setattr__(self, "evidence", Evidence.read(given))  # as a model file has it
        if self.identification is not None and self.figures != _figures_of(self.identification):
            object.__setattr__(self, "identification", None)

    # The rest is internal to the VIP packages.

    @classmethod
    def identified(cls, found: Identification) -> VehicleModel:
        return cls(**_figures_of(found), identification=found, evidence=None)

    @classmethod
    def unknown(cls, settings: Settings) -> VehicleModel:
        """What a first lap assumes."""
        return cls.identified(Identification(first_envelope(settings)))

    @property
    def figures(self) -> dict[str, float]:
        """What a model file holds."""
        return {name: getattr(self, name) for name in _BOUNDS}

    @property
    def horizontal(self) -> Response:
        if self.identification is not None:
            return self.identification.horizontal
        lag_s = max(self.lag_s + self.delay_s, float(LAGS_S[0]))
        gains = self.rate_per_s, self.integral_per_s2, self.feedforward, self.drag_per_s
        return Response(*gains, lag_s=lag_s, measured=True)

    @property
    def vertical(self) -> Response:
        if self.identification is not None:
            return self.identification.vertical
        return self.horizontal._replace(rate_per_s=self.vertical_rate_per_s)

    @property
    def distortion(self) -> Distortion:
        return Distortion() if self.identification is None else self.identification.distortion

    @property
    def speed_cap_m_s(self) -> float:
        """The autopilot's own, which is exceeded now and then to see whether it is still there."""
        due = self.identification is not None and self.identification.laps_since_cap >= _RETEST_LAPS
        return (_RETEST_SHARE if due else 1.0) * self.distortion.speed_cap_m_s

    def envelope(self, settings: Settings) -> Envelope:
        if self.identification is not None:
            return self.identification.envelope
        return stated_envelope(self.max_acceleration_m_s2, settings)

    def as_identification(self, settings: Settings) -> Identification:
        """Where the next lap's identification begins."""
        parts = self.envelope(settings), self.horizontal, self.vertical
        return self.identification or Identification(*parts)

    def updated(self, settings: Settings, **parts: Any) -> VehicleModel:
        """With other parts of the identification."""
        return self.identified(replace(self.as_identification(settings), **parts))

    def dynamics(self, settings: Settings) -> Dynamics:
        envelope, most_m_s2 = self.envelope(settings), settings.max_acceleration_m_s2
        takes_none = self.identification is None and self.feedforward == 0
        return Dynamics(
            horizontal=self.horizontal if settings.identify else _NOMINAL,
            vertical=self.vertical,
            demonstrated_m_s2=min(
                max(envelope.demonstrated_m_s2, envelope.cornering_m_s2), most_m_s2
            ),
            excitation_m_s2=min(envelope.excitation_m_s2, most_m_s2),
            feedforward=settings.acceleration_feedforward and not takes_none,
            distortion=self.distortion,
            trusted_m_s3=_trusted_jerk_m_s3(envelope, self.distortion, settings.identify),
            identifying=settings.identify,
        )


_BOUNDS = {each.name: each.bounds or (0.0, 0.0) for each in VehicleModel.declarations()}


def _figures_of(found: Identification) -> dict[str, float]:
    horizontal = found.horizontal
    figures = {
        "lag_s": (1 - DELAY_SHARE) * horizontal.lag_s,
        "delay_s": DELAY_SHARE * horizontal.lag_s,
        "max_acceleration_m_s2": found.envelope.demonstrated_m_s2,
        "drag_per_s": horizontal.drag_per_s,
        "rate_per_s": horizontal.rate_per_s,
        "vertical_rate_per_s": found.vertical.rate_per_s,
        "integral_per_s2": horizontal.integral_per_s2,
        "feedforward": horizontal.feedforward,
    }
    # A wild fit must not make the update fail. It is the identification that is flown.
    return {name: min(max(figures[name], low), high) for name, (low, high) in _BOUNDS.items()}


def _trusted_jerk_m_s3(envelope: Envelope, distortion: Distortion, identify: bool) -> float:
    """A jerk limit shows only in laps that meet it, so until then jerk grows as thrust does."""
    if math.isfinite(distortion.jerk_m_s3) or envelope.laps_at_limit > 1:
        return JERK_SHARE * distortion.jerk_m_s3
    thrust_m_s2 = envelope.demonstrated_m_s2
    gentle_m_s3 = _GENTLE_PER_S * thrust_m_s2 * max(thrust_m_s2 / _GENTLE_M_S2, 1.0)
    return min(
        (_JERK_GROWTH if identify else _UNFITTED_JERK_SHARE) * envelope.demonstrated_m_s3,
        gentle_m_s3,
    )
