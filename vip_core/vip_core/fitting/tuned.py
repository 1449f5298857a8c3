"""The response and the limits of a vehicle whose logs hold PX4's parameters."""

from __future__ import annotations

from collections.abc import Sequence

from vip_core.estimator import state
from vip_core.estimator.belief import Belief
from vip_core.fitting.response import attitude_of, tuned_fit
from vip_core.io.flights.recording import Recording
from vip_core.px4.tuning import Attitude, Tuning, closed_loop, with_gains
from vip_core.vehicle.evidence import ASSUMED, MEASURED, PARAMETER, Finding
from vip_core.vehicle.model import VehicleModel

_DELAY_SHARE = 0.35  # of a lag, on usual multirotors; the rest behaves as a first-order lag
_GAINS = ("rate_per_s", "integral_per_s2", "feedforward")
_DRAGS = {"drag_per_s": state.DRAG, "square_drag_per_m": state.SQUARE_DRAG}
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
    attitude = Attitude()
    if belief := attitude_of(logs):
        attitude = Attitude(belief.lag_s, *map(belief.figure, _DRAGS.values()))
    loop = closed_loop(tuning.horizontal, tuning.derivative_lag_s, attitude)
    if belief is None and (belief := tuned_fit(logs, with_gains(Belief(), tuning))):
        fitted = VehicleModel.believed(belief)
        loop |= {name: fitted.figures[name] for name in _DRAGS}
        loop["lag_s"] = fitted.lag_s + fitted.delay_s
    loop["delay_s"] = _DELAY_SHARE * loop["lag_s"] + _LINK_S
    loop["lag_s"] *= 1 - _DELAY_SHARE
    basis = dict.fromkeys(loop, MEASURED if belief else ASSUMED) | dict.fromkeys(_GAINS, PARAMETER)
    basis |= {name: ASSUMED for name, row in _DRAGS.items() if belief and not belief.measured(row)}
    findings = {name: Finding(each, basis[name]) for name, each in loop.items()}
    if tuning.vertical is not None:
        vertical = closed_loop(tuning.vertical, tuning.derivative_lag_s, attitude)
        findings["vertical_rate_per_s"] = Finding(vertical["rate_per_s"], PARAMETER)
    return findings
