"""Vehicle models: fitted to a run, and read from a file."""

from __future__ import annotations

import math
from pathlib import Path

from vip_core.errors import VipError, naming
from vip_core.io.routes.documents import parse_json
from vip_core.io.run import Run
from vip_core.io.text import read_text
from vip_core.vehicle.dynamics import distortion_lines
from vip_core.vehicle.envelope import likely_over_proved
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.response import fit_lag_and_delay
from vip_core.vehicle.signals import Samples, Signals

_LAPS = 8  # the latest
_MOST_UNPROVED = 1.1  # a plan keeps about as much in reserve


def read_model(path: Path) -> VehicleModel:
    with naming(path):
        figures = parse_json(read_text(path, 100_000))
        if not isinstance(figures, dict):
            raise VipError("a vehicle model is one JSON object, as `vip fit` writes it")
        if missing := [name for name in vars(VehicleModel()) if name not in figures]:
            raise VipError(f"the vehicle model lacks {', '.join(missing)}")
        return VehicleModel().changed(**figures)


def fit_model(run: Run) -> tuple[VehicleModel, list[str]]:
    """The response that the laps have shown, with its lag parted into a delay and the rest."""
    learned = run.learned()
    horizontal, vertical, envelope = learned.horizontal, learned.vertical, learned.envelope
    if not horizontal.measured:
        raise VipError(
            f"{run.directory}: no lap shows how the vehicle answers commands. That takes a "
            "complete lap that VIP itself flew under the guarded law, with a turn or a stop"
        )
    laps = run.lap_results(max(len(run.laps) - _LAPS, 0) + 1)
    traces = [lap.trace for lap in laps if lap.status == "complete"]
    lag_s, delay_s = fit_lag_and_delay(
        traces, horizontal, learned.distortion, 0.8 * envelope.demonstrated_m_s2
    )
    notes = [f"not in the model: {line}" for line in distortion_lines(learned.distortion)]
    if not envelope.laps_at_limit:
        notes.append("thrust never ran out, so the acceleration is the most that was seen")
    if not vertical.measured:
        notes.append("the route was too flat to measure the vertical rate")
    most_m_s2 = envelope.demonstrated_m_s2
    if (
        traces
        and run.settings.acceleration_feedforward
        and math.isinf(learned.distortion.jerk_m_s3)
    ):
        # The model has all of the measured drag, so its thrust has to work against all of it.
        signals = Signals.of(Samples.of(traces[-1], None), learned.distortion)
        most_m_s2 *= min(likely_over_proved(signals, horizontal), _MOST_UNPROVED)
    model = VehicleModel(
        lag_s,
        delay_s,
        most_m_s2,
        horizontal.drag_per_s,
        horizontal.rate_per_s,
        vertical.rate_per_s,
        horizontal.integral_per_s2,
        horizontal.feedforward if run.settings.acceleration_feedforward else 0.0,
    )
    return model, notes
