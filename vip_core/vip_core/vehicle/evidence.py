"""Where a model's figures come from, and what else its flights have shown."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from vip_core.errors import VipError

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

    @classmethod
    def read(cls, facts: Any) -> Evidence:
        """From JSON. Keys that a later release has added are passed over."""
        if not isinstance(facts, Mapping):
            raise VipError(f"a model's evidence must be an object, not {facts!r}")
        flights, basis = facts.get("flights", ()), facts.get("basis", {})
        if not isinstance(flights, list | tuple) or not all(isinstance(n, str) for n in flights):
            raise VipError(f"the evidence's flights must be a list of names, not {flights!r}")
        if not isinstance(basis, Mapping):
            raise VipError(f"the evidence's basis must be an object, not {basis!r}")
        for name, each in basis.items():
            if each not in _BASES:
                allowed = ", ".join(_BASES)
                raise VipError(f"the evidence for {name} must be one of {allowed}, not {each!r}")
        limits = {name: _limit(name, facts.get(name)) for name in LIMITS}
        return cls(tuple(flights), dict(basis), **limits)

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


def _limit(name: str, value: Any) -> float | None:
    if value is None:
        return None
    low, high = _LIMIT_BOUNDS
    if (
        isinstance(value, bool)
        or not isinstance(value, numbers.Real)
        or not low <= float(value) <= high
    ):
        raise VipError(f"the evidence's {name} must be from {low:g} to {high:g}, not {value!r}")
    return float(value)
