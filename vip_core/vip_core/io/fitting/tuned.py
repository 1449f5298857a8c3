"""The response and the limits of a vehicle whose logs hold PX4's parameters."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vip_core.io.fitting.stretches import known, samples_in, stretches
from vip_core.io.flights.recording import Recording
from vip_core.px4.tuning import Tuning, closed_loop, tilt_asked_m_s2
from vip_core.vehicle.attitude import Tilted, fit_attitude
from vip_core.vehicle.dynamics import DELAY_SHARE
from vip_core.vehicle.evidence import ASSUMED, MEASURED, PARAMETER, Finding
from vip_core.vehicle.signals import smoothed

_UNCLIPPED_SHARE = 0.9  # of what is allowed; a demand that is worked out is no surer than that
# PX4's log does not see the way to VIP and back, nor that a command is held for a step. Laps in
# SITL measure about this much more lag than the log of the same flight.
_LINK_S = 0.02


def tunings(logs: Sequence[Recording]) -> list[Tuning]:
    return [log.controls.tuning for log in logs if log.controls and log.controls.tuning]


def parameter_limits(logs: Sequence[Recording]) -> dict[str, Finding]:
    """The lowest of each."""
    limits = sorted((item for each in tunings(logs) for item in each.limits.items()), reverse=True)
    return {name: Finding(value, PARAMETER) for name, value in limits}


def tuned_response(logs: Sequence[Recording]) -> dict[str, Finding]:
    """With the gains of the last log that has any, and the attitude's lag from all."""
    tuning = next((each for each in reversed(tunings(logs)) if each.horizontal), None)
    if tuning is None or tuning.horizontal is None:
        return {}
    attitude = fit_attitude(each for log in logs for each in _tilted(log))
    response = closed_loop(tuning.horizontal, tuning.derivative_lag_s, attitude)
    fitted = MEASURED if attitude.measured else ASSUMED
    findings = {
        "lag_s": Finding((1 - DELAY_SHARE) * response.lag_s, fitted),
        "delay_s": Finding(DELAY_SHARE * response.lag_s + _LINK_S, fitted),
        "drag_per_s": Finding(response.drag_per_s, fitted),
        "rate_per_s": Finding(response.rate_per_s, PARAMETER),
        "integral_per_s2": Finding(response.integral_per_s2, PARAMETER),
        "feedforward": Finding(response.feedforward, PARAMETER),
    }
    if tuning.vertical is not None:
        vertical = closed_loop(tuning.vertical, tuning.derivative_lag_s, attitude)
        findings["vertical_rate_per_s"] = Finding(vertical.rate_per_s, PARAMETER)
    return findings


def _tilted(log: Recording) -> Iterator[Tilted]:
    """The tilt as it was logged, and elsewhere as the gains made it from the commands."""
    if (controls := log.controls) is None:
        return
    logged, tuning = known(controls.tilt_m_s2), controls.tuning
    for rows in stretches(log, logged):
        samples = samples_in(log, rows, command_m_s2=controls.tilt_m_s2)
        kept = samples.recorded
        yield Tilted(samples.command_m_s2[kept], samples.reported_m_s[kept], kept[kept])
    if tuning is None or tuning.horizontal is None:
        return
    most_m_s2 = _UNCLIPPED_SHARE * tuning.limits.get("allowed_m_s2", np.inf)
    for rows in stretches(log, known(controls.command_m_s) & ~logged):
        samples = samples_in(log, rows, controls.command_m_s, controls.command_m_s2)
        kept = samples.recorded
        asked_m_s2 = tilt_asked_m_s2(tuning.horizontal, tuning, samples)[kept]
        unclipped = np.linalg.norm(smoothed(asked_m_s2[:, :2]), axis=1) < most_m_s2
        yield Tilted(asked_m_s2, samples.reported_m_s[kept], unclipped)
