"""Where a model's figures come from, and what else its flights have shown."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vip_core.errors import VipError, cause_of

MEASURED = "measured"  # a fit to the flights, or a limit that they met
AT_LEAST = "at least"  # the flights went this far, and met no limit
PARAMETER = "parameter"  # set on the autopilot
STATED = "stated"  # by a file that does not say how it knows
ASSUMED = "assumed"  # a usual value, or one cautious step past what was flown
_BASES = (MEASURED, AT_LEAST, PARAMETER, STATED, ASSUMED)
LIMITS = ("allowed_m_s2", "climb_m_s", "descent_m_s", "speed_cap_m_s", "jerk_m_s3")
_LIMIT_BOUNDS = (0.05, 10_000.0)  # in SI units; anything else is a slip of the pen
DECIMALS = 4  # in a file; no figure is known as well as that


class Finding(NamedTuple):
    value: float
    basis: str


@dataclass(frozen=True)
class Evidence:
    """The `evidence` of a model file. Only a prior and a report use it. None means unknown."""

    flights: tuple[str, ...] = ()  # names, for people
    basis: Mapping[str, str] = field(default_factory=dict)  # of each figure, and of each limit here
    allowed_m_s2: float | None = None  # by the autopilot's parameters; no flight need have shown it
    climb_m_s: float | None = None
    descent_m_s: float | None = None
    speed_cap_m_s: float | None = None  # the autopilot's own
    jerk_m_s3: float | None = None  # at which the autopilot smooths our commands

    def __post_init__(self) -> None:
        low, high = _LIMIT_BOUNDS
        for name, value in self.limits.items():
            if not low <= value <= high:
                raise VipError(f"{name} must be from {low:g} to {high:g}, not {value!r}")
        for name, each in self.basis.items():
            if each not in _BASES:
                raise VipError(f"{name} must be one of {', '.join(_BASES)}, not {each!r}")

    @classmethod
    def read(cls, facts: Any) -> Evidence:
        """From JSON. Keys that a later release has added are passed over."""
        from pydantic import TypeAdapter, ValidationError

        try:
            return TypeAdapter(cls).validate_json(json.dumps(facts), strict=True)
        except ValidationError as error:
            raise VipError(f"the model's evidence: {cause_of(error)}") from None

    @classmethod
    def of(cls, flights: Iterable[str], findings: Mapping[str, Finding]) -> Evidence:
        """A limit that is out of all reason, as an infinite one is, counts as unknown."""
        low, high = _LIMIT_BOUNDS
        kept = {k: v for k, v in findings.items() if k not in LIMITS or low <= v.value <= high}
        limits = {name: float(kept[name].value) for name in LIMITS if name in kept}
        return cls(tuple(flights), {name: each.basis for name, each in kept.items()}, **limits)

    @property
    def limits(self) -> dict[str, float]:
        """Those that are known."""
        return {name: value for name in LIMITS if (value := getattr(self, name)) is not None}

    def facts(self) -> dict[str, Any]:
        """For JSON."""
        limits = {name: round(value, DECIMALS) for name, value in self.limits.items()}
        return {"flights": list(self.flights), "basis": dict(self.basis), **limits}
