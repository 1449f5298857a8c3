"""Vehicle models: fitted to a run, and read from a file."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.errors import VipError, naming
from vip_core.io.routes.documents import parse_json
from vip_core.io.run import Run
from vip_core.io.text import read_text
from vip_core.laps.lap import COMPLETE
from vip_core.laps.samples import samples_of
from vip_core.vehicle.dynamics import distortion_lines
from vip_core.vehicle.envelope import likely_over_proved
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.response import fit_lag_and_delay
from vip_core.vehicle.signals import Signals

_LAPS = 8  # the latest; more average out more noise, but each is fitted 130 times
_SHORTEST_S = 2.0  # a shorter lap is all filter transient
_AMPLE_SHARE = 0.8  # of the thrust: under this, saturation does not pass for lag
_MOST_UNPROVED = 1.1  # a plan keeps about as much in reserve


def read_model(path: Path) -> VehicleModel:
    with naming(path):
        figures = parse_json(read_text(path, 100_000))
        if not isinstance(figures, dict):
            raise VipError("a vehicle model is one JSON object, as `vip fit` writes it")
        if missing := [name for name in VehicleModel().figures if name not in figures]:
            raise VipError(f"the vehicle model lacks {', '.join(missing)}")
        # `dataclasses.asdict` writes this key too.
        if figures.get("identification") is None:
            figures.pop("identification", None)
        return VehicleModel().changed(**figures)


def fit_model(run: Run) -> tuple[VehicleModel, list[str]]:
    """The run's vehicle as stated figures, with its lag parted into a delay and the rest."""
    vehicle, fed = run.learned().vehicle, run.settings.acceleration_feedforward
    horizontal, distortion = vehicle.horizontal, vehicle.distortion
    if not horizontal.measured:
        raise VipError(
            f"{run.directory}: no lap shows how the vehicle answers commands. That takes a "
            "complete lap that VIP itself flew under the guarded law, with a turn or a stop"
        )
    laps = [
        samples_of(lap.trace, None)
        for lap in run.lap_results(max(len(run.laps) - _LAPS, 0) + 1)
        if lap.status == COMPLETE
        and lap.time_s >= _SHORTEST_S
        and np.isfinite(lap.trace.command_m_s).all()
    ]
    most_m_s2 = vehicle.max_acceleration_m_s2
    lag_s, delay_s = fit_lag_and_delay(laps, horizontal, distortion, _AMPLE_SHARE * most_m_s2)
    if laps and fed and math.isinf(distortion.jerk_m_s3):
        # The model has all of the measured drag, so its thrust has to work against all of it.
        ratio = likely_over_proved(Signals.of(laps[-1], distortion), horizontal)
        most_m_s2 *= min(ratio, _MOST_UNPROVED)
    notes = [f"not in the model: {line}" for line in distortion_lines(distortion)]
    if not vehicle.envelope(run.settings).laps_at_limit:
        notes.append("thrust never ran out, so the acceleration is the most that was seen")
    if not vehicle.vertical.measured:
        notes.append("the route was too flat to measure the vertical rate")
    refined = {"lag_s": lag_s, "delay_s": delay_s, "max_acceleration_m_s2": most_m_s2}
    feedforward = vehicle.feedforward if fed else 0.0
    return replace(vehicle, **refined, feedforward=feedforward, identification=None), notes
