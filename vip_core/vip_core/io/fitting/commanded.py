"""The response of a vehicle whose autopilot is unknown, from commands that someone else gave."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from vip_core.io.fitting.stretches import known, samples_in, stretches
from vip_core.io.flights.recording import Recording
from vip_core.laps.samples import WARM_UP_S
from vip_core.settings import DEFAULT_RADIUS_M, Settings
from vip_core.vehicle.certainty import gains_shown, lag_shown
from vip_core.vehicle.dynamics import Distortion, distortion_lines
from vip_core.vehicle.evidence import ASSUMED, MEASURED, Finding
from vip_core.vehicle.findings import findings_of
from vip_core.vehicle.identification import identify
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.signals import Samples

_PIECE_S = 45.0  # with its warm-up, within the minute of a lap that identification looks at
# Only a response can tell where thrust ran out, so the first is bent by those moments. Full-stick
# steps need two more passes to shed them, and the last shows whether the fit has settled.
_PASSES, _SETTLED_SHARE = 4, 1.3  # two steps of the grid of lags
_RATE, _FED = 0, 2  # rows of the response's sums
_MOST_DRAG_PER_S = 0.8  # no multirotor has more; a fit that needs it has misread the commands
_HORIZONTAL = ("lag_s", "delay_s", "rate_per_s", "integral_per_s2", "feedforward", "drag_per_s")


def commanded_findings(logs: Sequence[Recording]) -> tuple[dict[str, Finding], list[str]]:
    """What was measured, which is nothing unless the commands explain the motion; and notes."""
    pieces, settings = [piece for log in logs for piece in _pieces(log)], Settings()
    vehicle, lags_s = VehicleModel.unknown(settings), []
    for _ in range(_PASSES):
        vehicle = _identified_anew(vehicle, pieces, settings)
        lags_s.append(vehicle.horizontal.lag_s)
        if not vehicle.horizontal.measured:
            return {}, []
    horizontal = vehicle.horizontal
    sums, vertical_sums = vehicle.as_identification(settings).response_sums
    shown = gains_shown(sums, horizontal)
    if (
        not (shown[_RATE] and lag_shown(sums, horizontal))
        or max(lags_s[-2:]) > _SETTLED_SHARE * min(lags_s[-2:])
        or horizontal.drag_per_s > _MOST_DRAG_PER_S
    ):
        return {}, []
    findings = findings_of(vehicle, settings)
    if not shown[_FED]:
        findings["feedforward"] = Finding(VehicleModel.feedforward, ASSUMED)
    if not gains_shown(vertical_sums, vehicle.vertical)[_RATE]:
        del findings["vertical_rate_per_s"]
    kept = {k: each for k, each in findings.items() if k in _HORIZONTAL or each.basis == MEASURED}
    turns = Distortion(*vehicle.distortion[:2])
    return kept, [f"warning: not in the model: {line}" for line in distortion_lines(turns)]


def _pieces(log: Recording) -> Iterator[Samples]:
    if (controls := log.controls) is None:
        return
    for rows in stretches(log, known(controls.command_m_s)):
        time_s = log.time_s[rows]
        count = max(round((time_s[-1] - time_s[0]) / _PIECE_S), 1)
        edges_s = np.linspace(time_s[0], time_s[-1], count + 1)
        begins = rows.start + np.searchsorted(time_s, edges_s[:-1] - WARM_UP_S)
        ends = rows.start + np.searchsorted(time_s, edges_s[1:], side="right")
        for begin, end in zip(begins, ends, strict=True):
            piece = slice(int(begin), int(end))
            samples = samples_in(log, piece, controls.command_m_s, controls.command_m_s2)
            if samples.settled.any():
                yield samples


def _identified_anew(
    vehicle: VehicleModel, pieces: Sequence[Samples], settings: Settings
) -> VehicleModel:
    """Starting from the vehicle's response, but giving no weight to what showed it."""
    found = vehicle.as_identification(settings)
    vehicle = vehicle.updated(
        settings,
        envelope=replace(found.envelope, laps_at_limit=0),
        response_sums=np.zeros_like(found.response_sums),
    )
    for samples in pieces:
        vehicle = identify(vehicle, samples, True, DEFAULT_RADIUS_M, settings)
    return vehicle
