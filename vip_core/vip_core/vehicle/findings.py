"""A model as a table of figures and limits, each with its basis, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from vip_core.settings import Settings
from vip_core.vehicle.envelope import Envelope, first_envelope
from vip_core.vehicle.evidence import (
    ASSUMED,
    AT_LEAST,
    LIMITS,
    MEASURED,
    PARAMETER,
    STATED,
    Evidence,
    Finding,
)
from vip_core.vehicle.model import Identification, VehicleModel

THRUST = "max_acceleration_m_s2"
_FED = 2  # the feed-forward's row and column in the response's sums
_TITLES = {
    "shown in flight": (MEASURED, AT_LEAST),
    "from the autopilot's parameters": (PARAMETER,),
    "stated": (STATED,),
    "unknown, and assumed": (ASSUMED,),
}


def evidence_of(
    model: VehicleModel, settings: Settings | None = None, flights: Iterable[str] = ()
) -> Evidence:
    """How each figure is known. `settings` are those that an identified model was flown with."""
    named = tuple(flights) or (model.evidence or Evidence()).flights
    return Evidence.of(named, findings_of(model, settings or Settings()))


def findings_of(model: VehicleModel, settings: Settings) -> dict[str, Finding]:
    """Every figure, and the limits that are known. The model's own evidence has the last word."""
    basis, limits = dict.fromkeys(model.figures, STATED), {}
    if (found := model.identification) is not None:
        first = first_envelope(settings)
        basis = _response_basis(found) | {THRUST: _thrust_basis(found.envelope, first)}
        limits = _limits(found, first)
    given = model.evidence or Evidence()
    basis |= given.basis
    values = model.figures | given.limits
    findings = {name: Finding(each, basis.get(name, STATED)) for name, each in values.items()}
    return findings | {name: each for name, each in limits.items() if name not in findings}


def has_response(findings: Mapping[str, Finding]) -> bool:
    return "lag_s" in findings and findings["lag_s"].basis == MEASURED


def model_of(findings: Mapping[str, Finding], flights: Iterable[str]) -> VehicleModel:
    """A model of stated figures. One that was not found is assumed to be the usual one."""
    figures = {}
    for each in VehicleModel.declarations():
        value, basis = findings.get(each.name, Finding(each.default, ASSUMED))
        low, high = each.bounds or (value, value)
        figures[each.name] = Finding(min(max(float(value), low), high), basis)
    values = {name: each.value for name, each in figures.items()}
    evidence = Evidence.of(flights, figures | {**findings, **figures})
    return VehicleModel(**values, identification=None, evidence=evidence)


def lines_by_basis(model: VehicleModel) -> Iterator[str]:
    """For people: what the flights showed, what is taken from elsewhere, and what is unknown."""
    findings = findings_of(model, Settings())
    for title, bases in _TITLES.items():
        if listed := {name: each for name, each in findings.items() if each.basis in bases}:
            yield f"{title}:"
        for name, (value, basis) in listed.items():
            yield f"  {name}: {value:.3g}" + " or more" * (basis == AT_LEAST)
    if unknown := [name for name in LIMITS if name not in findings]:
        yield f"no limit is known for: {', '.join(unknown)}"


def _response_basis(found: Identification) -> dict[str, str]:
    measured = found.horizontal.measured
    # From velocity commands alone, drag cannot be told from the autopilot's integrator.
    fed = measured and bool(found.response_sums[0, :, _FED, _FED].any())
    known = dict.fromkeys(("lag_s", "delay_s", "rate_per_s", "integral_per_s2"), measured)
    known |= {"feedforward": fed, "drag_per_s": fed, "vertical_rate_per_s": found.vertical.measured}
    return {name: MEASURED if each else ASSUMED for name, each in known.items()}


def _thrust_basis(envelope: Envelope, first: Envelope) -> str:
    if envelope.laps_at_limit:
        return MEASURED
    return ASSUMED if envelope.demonstrated_m_s2 == first.demonstrated_m_s2 else AT_LEAST


def _limits(found: Identification, first: Envelope) -> dict[str, Finding]:
    envelope, distortion = found.envelope, found.distortion
    caps = {"speed_cap_m_s": distortion.speed_cap_m_s, "jerk_m_s3": distortion.jerk_m_s3}
    limits = {name: Finding(each, MEASURED) for name, each in caps.items() if math.isfinite(each)}
    for name, met in ("climb_m_s", envelope.climb_found), ("descent_m_s", envelope.descent_found):
        # Until it is met, an envelope's rate is one step past what was flown.
        if met or getattr(envelope, name) > getattr(first, name):
            limits[name] = Finding(getattr(envelope, name), MEASURED if met else ASSUMED)
    return limits
