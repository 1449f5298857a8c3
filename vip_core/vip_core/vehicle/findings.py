"""A model as a table of figures and limits, each with its basis, and back."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

from vip_core.estimator import state
from vip_core.estimator.belief import FIRST_RATES_M_S, Belief
from vip_core.estimator.figures import UNSEEN_JERK_M_S3, hard_jerk_m_s3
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
from vip_core.vehicle.model import PLAIN_ROWS, SCALED_ROWS, VehicleModel

THRUST = "max_acceleration_m_s2"
CAPS = ("speed_cap_m_s", "climb_m_s", "descent_m_s")
_NOTABLE_RAD = math.radians(4)  # a sound vehicle is measured to within less
_NOTABLE_M_S3 = 25.0  # a jerk limit above this holds no multirotor back
_SURE_SIGMAS = 2.0
_TITLES = {
    "shown in flight": (MEASURED, AT_LEAST),
    "from the autopilot's parameters": (PARAMETER,),
    "stated": (STATED,),
    "unknown, and assumed": (ASSUMED,),
}


def evidence_of(model: VehicleModel, flights: Iterable[str] = ()) -> Evidence:
    """How each figure is known."""
    return Evidence.of(tuple(flights) or (model.evidence or Evidence()).flights, findings_of(model))


def findings_of(model: VehicleModel) -> dict[str, Finding]:
    """Every figure, and the limits that are known. The model's own evidence has the last word."""
    basis, limits = dict.fromkeys(model.figures, STATED), {}
    if model.belief is not None:
        basis, limits = _basis(model.belief), _limits(model.belief)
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
    return VehicleModel(**values, belief=None, evidence=evidence)


def lines_by_basis(model: VehicleModel) -> Iterator[str]:
    """For people: what the flights showed, what is taken from elsewhere, and what is unknown."""
    findings = findings_of(model)
    for title, bases in _TITLES.items():
        if listed := {name: each for name, each in findings.items() if each.basis in bases}:
            yield f"{title}:"
        for name, (value, basis) in listed.items():
            yield f"  {name}: {value:.3g}" + (" or more" if basis == AT_LEAST else "")
    if unknown := [name for name in LIMITS if name not in findings]:
        yield f"no limit is known for: {', '.join(unknown)}"


def turn_findings(belief: Belief) -> list[str]:
    """For people: the angles by which commands go astray."""
    lines = []
    if abs(frame_rad := belief.figure(state.FRAME)) > _NOTABLE_RAD:
        lines.append(
            f"the commands' frame is turned {math.degrees(frame_rad):.0f}° from the "
            "odometry's; this is corrected, but check how the two are aligned"
        )
    if abs(compass_rad := belief.figure(state.COMPASS)) > _NOTABLE_RAD:
        lines.append(
            f"the vehicle tilts {math.degrees(compass_rad):.0f}° beside the way it is told "
            "to; this is corrected, but check its compass"
        )
    return lines


def amiss(belief: Belief) -> list[str]:
    """For people: all that the flights have shown to be amiss in the vehicle's set-up."""
    lines, limits = turn_findings(belief), _limits(belief)
    if cap := limits.get("speed_cap_m_s"):
        lines.append(f"the autopilot limits the speed to {cap.value:.1f} m/s")
    if jerk := limits.get("jerk_m_s3"):
        lines.append(f"the vehicle's acceleration changes by at most {jerk.value:.0f} m/s³")
    return lines


def _basis(belief: Belief) -> dict[str, str]:
    rows = SCALED_ROWS | PLAIN_ROWS
    known = {name: belief.responds and belief.measured(row) for name, row in rows.items()}
    known["delay_s"] = belief.responds  # only its sum with the lag matters
    # From velocity commands alone, drag cannot be told from the autopilot's integrator.
    for name in ("drag_per_s", "square_drag_per_m", "integral_per_s2"):
        known[name] &= known["feedforward"]
    thrust = MEASURED if belief.thrust_met else AT_LEAST if belief.thrust_m_s2 else ASSUMED
    return {name: MEASURED if each else ASSUMED for name, each in known.items()} | {THRUST: thrust}


def _limits(belief: Belief) -> dict[str, Finding]:
    limits = {}
    for name, cap, flown, first in zip(
        CAPS, belief.cap_m_s, belief.flown_m_s, FIRST_RATES_M_S, strict=True
    ):
        if math.isfinite(cap):
            limits[name] = Finding(cap, MEASURED)
        elif name != "speed_cap_m_s":
            limits[name] = Finding(flown, AT_LEAST if flown > first else ASSUMED)
    sluggish = belief.figure(state.SLUGGISH)
    index = state.SLUGGISH - state.FIGURES.start
    if sluggish - _SURE_SIGMAS * abs(belief.covariance[index, index]) ** 0.5 > _NOTABLE_M_S3**-2:
        shown_m_s3 = belief.jerk_m_s3 + UNSEEN_JERK_M_S3
        limits["jerk_m_s3"] = Finding(hard_jerk_m_s3(sluggish**-0.5, shown_m_s3), MEASURED)
    return limits
