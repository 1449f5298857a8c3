"""Where a model's figures come from, and what else its flights have shown."""

from __future__ import annotations

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from vip_core.errors import VipError

MEASURED, AT_LEAST, PARAMETER, ASSUMED = "measured", "at least", "parameter", "assumed"
_BASES = (MEASURED, AT_LEAST, PARAMETER, ASSUMED)
_LIMIT_BOUNDS = (0.05, 10_000.0)  # in SI units; anything else is a slip of the pen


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
        if not isinstance(basis, Mapping) or not all(each in _BASES for each in basis.values()):
            raise VipError(f"each of the evidence's bases must be one of {', '.join(_BASES)}")
        limits = {each.name: _limit(each.name, facts.get(each.name)) for each in fields(cls)[2:]}
        return cls(tuple(flights), dict(basis), **limits)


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
