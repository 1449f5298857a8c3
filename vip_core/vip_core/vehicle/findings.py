"""A model as a table of figures and limits, each with its basis, and back."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from vip_core.settings import Settings
from vip_core.vehicle.envelope import Envelope, first_envelope
from vip_core.vehicle.evidence import ASSUMED, AT_LEAST, MEASURED, STATED, Evidence, Finding
from vip_core.vehicle.model import Identification, VehicleModel

_FED = 2  # the feed-forward's row and column in the response's sums


def evidence_of(
    model: VehicleModel, settings: Settings | None = None, flights: Iterable[str] = ()
) -> Evidence:
    """How each figure is known. `settings` are those that an identified model was flown with."""
    named = tuple(flights) or (model.evidence or Evidence()).flights
    return Evidence.of(named, findings_of(model, settings or Settings()))


def findings_of(model: VehicleModel, settings: Settings) -> dict[str, Finding]:
    """Every figure, and the limits. One that was never met may be infinite."""
    if (found := model.identification) is None:
        given = model.evidence or Evidence()
        values = model.figures | given.limits
        return {name: Finding(each, given.basis.get(name, STATED)) for name, each in values.items()}
    first = first_envelope(settings)
    basis = _response_basis(found) | {"max_acceleration_m_s2": _thrust_basis(found.envelope, first)}
    figures = {name: Finding(value, basis[name]) for name, value in model.figures.items()}
    return figures | _limits(found, first)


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
    limits = {
        "speed_cap_m_s": Finding(distortion.speed_cap_m_s, MEASURED),
        "jerk_m_s3": Finding(distortion.jerk_m_s3, MEASURED),
    }
    for name, met in ("climb_m_s", envelope.climb_found), ("descent_m_s", envelope.descent_found):
        # Until it is met, an envelope's rate is one step past what was flown.
        if met or getattr(envelope, name) > getattr(first, name):
            limits[name] = Finding(getattr(envelope, name), MEASURED if met else ASSUMED)
    return limits
