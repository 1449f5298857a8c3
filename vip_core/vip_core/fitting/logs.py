"""A vehicle model from ordinary flights, with no route and no laps."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from vip_core.errors import VipError
from vip_core.estimator.belief import FIRST_RATES_M_S
from vip_core.fitting.response import commanded_findings
from vip_core.fitting.stretches import duration_s, known, stretches
from vip_core.fitting.tuned import parameter_limits, tuned_response, tunings
from vip_core.io.flights.recording import Recording
from vip_core.vehicle.evidence import ASSUMED, AT_LEAST, MEASURED, Finding
from vip_core.vehicle.findings import THRUST, has_response, model_of
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.motion import ANY_DRAG_PER_S, Shown, shown_by

_LEAST_THRUST_M_S2 = 0.2  # the least that a model can state
# How far a fitted drag may be off, since part of the integrator passes for it.
_LEAST_DRAG_SHARE, _MOST_DRAG_SHARE, _MOST_DRAG_EXTRA_PER_S = 0.6, 1.4, 0.03
_RAN_OUT_SHARE = 0.9  # of a limit; a proof from motion falls short of the truth by about the rest
_LEAST_HEIGHT_M = 0.05  # no flight is steadier in height than this
_SLOWEST_HOVER_M_S = 0.5  # a vehicle that is never slower than this has not been seen to hover


def fit_logs(logs: Sequence[Recording]) -> tuple[VehicleModel, list[str]]:
    """Stated figures with their evidence, and notes for people. The logs are of one vehicle."""
    for log in logs:
        if log.controls and log.controls.other_kind:
            raise VipError(
                f"{log.path}: the log is of a {log.controls.other_kind}, "
                "and a model describes a multirotor"
            )
    names = ", ".join(str(log.path) for log in logs)
    flown = [log for log in logs if airborne_s(log)]
    if not flown:
        raise VipError(f"{names}: holds no two seconds of unbroken flight")
    findings, notes = _response(flown)
    findings |= parameter_limits(flown)
    shown = _shown(flown, findings)
    if shown.thrust_m_s2 < _LEAST_THRUST_M_S2 and not findings:
        raise VipError(
            f"{names}: shows no sideways acceleration beyond its noise, and has no parameters; "
            "fit a flight that speeds up, turns or stops"
        )
    findings = _vertical_rates(shown) | findings | {THRUST: _thrust(shown.thrust_m_s2, findings)}
    flights = (f"{log.path.name}: {airborne_s(log):.0f} s" for log in flown)
    return model_of(findings, flights), [*notes, *_notes(flown, findings)]


def _response(logs: Sequence[Recording]) -> tuple[dict[str, Finding], list[str]]:
    """PX4's own gains are surer than any fit, so commands are fitted only in logs with none."""
    findings, notes = tuned_response(logs), list[str]()
    if not has_response(findings):
        fitted, notes = commanded_findings([log for log in logs if not _has_gains(log)])
        findings |= fitted
    if findings and "vertical_rate_per_s" not in findings:
        # No multirotor answers more softly in height, and too low a rate would overdrive it.
        rate_per_s = max(findings["rate_per_s"].value, VehicleModel.vertical_rate_per_s)
        findings["vertical_rate_per_s"] = Finding(rate_per_s, ASSUMED)
    return findings, notes


def _has_gains(log: Recording) -> bool:
    return any(each.horizontal for each in tunings([log]))


def airborne_s(log: Recording) -> float:
    return sum(duration_s(log, rows) for rows in stretches(log))


def log_notes(log: Recording) -> Iterator[str]:
    """What one log holds that matters to a model."""
    yield from log.remarks
    if not (seconds := airborne_s(log)):
        yield "warning: it holds no unbroken flight, and is not used"
        return
    yield f"{seconds:.0f} s can be used"
    if log.controls and log.controls.tuning:
        return
    speed_m_s = np.linalg.norm(log.velocity_m_s, axis=1)
    if np.ptp(log.position_m[:, 2]) < _LEAST_HEIGHT_M:
        yield "warning: its height never changes; a model is of use only for a vehicle that flies"
    elif log.controls is None and np.percentile(speed_m_s, 1) > _SLOWEST_HOVER_M_S:
        yield "warning: it never hovers; if a wing turns it, the model does not hold at low speed"


def _shown(logs: Sequence[Recording], findings: Mapping[str, Finding]) -> Shown:
    drags_per_s = ANY_DRAG_PER_S
    if has_response(findings):
        drag_per_s, basis = findings["drag_per_s"]
        most_per_s = _MOST_DRAG_SHARE * drag_per_s + _MOST_DRAG_EXTRA_PER_S
        drags_per_s = (_LEAST_DRAG_SHARE * drag_per_s * (basis == MEASURED), most_per_s)
    each = [
        shown_by(log.time_s[rows], log.position_m[rows], log.velocity_m_s[rows], drags_per_s)
        for log in logs
        for rows in stretches(log)
    ]
    return Shown(*np.max(each, axis=0).tolist())


def _thrust(shown_m_s2: float, findings: Mapping[str, Finding]) -> Finding:
    """Never more than a limit: a pilot in Acro mode may tilt further than offboard flight can."""
    if shown_m_s2 < _LEAST_THRUST_M_S2:
        return Finding(_LEAST_THRUST_M_S2, ASSUMED)
    limits_m_s2 = [findings[name].value for name in ("allowed_m_s2", THRUST) if name in findings]
    limit_m_s2 = min(limits_m_s2, default=np.inf)
    ran_out = shown_m_s2 >= _RAN_OUT_SHARE * limit_m_s2
    return Finding(min(shown_m_s2, limit_m_s2), MEASURED if ran_out else AT_LEAST)


def _vertical_rates(shown: Shown) -> dict[str, Finding]:
    """A rate that any first lap may fly says nothing."""
    return {
        name: Finding(getattr(shown, name), AT_LEAST)
        for name, first_m_s in zip(("climb_m_s", "descent_m_s"), FIRST_RATES_M_S[1:], strict=True)
        if getattr(shown, name) > first_m_s
    }


def _notes(logs: Sequence[Recording], findings: Mapping[str, Finding]) -> Iterator[str]:
    tuned = [each for each in tunings(logs) if each.horizontal]
    if len({(each.horizontal, each.vertical) for each in tuned}) > 1:
        yield "warning: the logs' gains differ, and the last one's are used; is it one vehicle?"
    if allowing := [each for each in tunings(logs) if each.limited_by]:
        lowest = min(allowing, key=lambda each: each.limits["allowed_m_s2"])
        yield f"what is allowed comes from {lowest.limited_by}; a prior tests it before it is used"
    if findings[THRUST].basis == ASSUMED:
        yield "warning: no sideways acceleration was seen beyond the noise"
    elif findings[THRUST].basis == AT_LEAST:
        yield "thrust was not seen to run out, so the acceleration is the most that was proved"
    if has_response(findings):
        return
    told = (known(c.command_m_s) | known(c.tilt_m_s2) for log in logs if (c := log.controls))
    if any(each.any() for each in told):
        yield (
            "warning: the response is not measured: the flight was too gentle, or the commands "
            "do not explain it; a few brisk starts and stops would show it"
        )
    else:
        yield "no commands were logged, so the response is not measured"
