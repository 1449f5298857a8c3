"""A vehicle model from a run."""

from __future__ import annotations

import math

import numpy as np

from vip_core.errors import VipError
from vip_core.io.models import vehicle_of
from vip_core.io.run import Run
from vip_core.laps.lap import COMPLETE
from vip_core.laps.samples import samples_of
from vip_core.vehicle.dynamics import Distortion, distortion_lines
from vip_core.vehicle.envelope import likely_over_proved
from vip_core.vehicle.evidence import STATED, Finding
from vip_core.vehicle.findings import evidence_of, findings_of, model_of
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.response import fit_lag_and_delay
from vip_core.vehicle.signals import Signals

_LAPS = 8  # the latest; more average out more noise, but each is fitted 130 times
_SHORTEST_S = 2.0  # a shorter lap is all filter transient
_AMPLE_SHARE = 0.8  # of the thrust: under this, saturation does not pass for lag
_MOST_UNPROVED = 1.1  # a plan keeps about as much in reserve


def fit_run(run: Run) -> tuple[VehicleModel, list[str]]:
    """The run's vehicle as stated figures, with its lag parted into a delay and the rest."""
    vehicle, fed = vehicle_of(run), run.settings.acceleration_feedforward
    horizontal, distortion = vehicle.horizontal, vehicle.distortion
    if vehicle.identification is None:
        return vehicle, []  # replayed, and fitted to its logs already
    if not horizontal.measured:
        raise VipError(
            f"{run.directory}: no lap shows how the vehicle answers commands. That takes a "
            "complete lap that VIP itself flew under the guarded law, with a turn or a stop, "
            "or a replayed log with commands. `vip fit LOG` gives what motion alone proves"
        )
    laps = [
        samples_of(lap.trace.unthinned(), None)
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
    turns = Distortion(*distortion[:2])
    notes = [f"not in the model: {line}" for line in distortion_lines(turns)]
    if not vehicle.envelope(run.settings).laps_at_limit:
        notes.append("thrust never ran out, so the acceleration is the most that was seen")
    if not vehicle.vertical.measured:
        notes.append("the route was too flat to measure the vertical rate")
    found = findings_of(vehicle, run.settings)
    for name, value in ("lag_s", lag_s), ("delay_s", delay_s), ("max_acceleration_m_s2", most_m_s2):
        found[name] = found[name]._replace(value=value)
    if not fed:
        found["feedforward"] = Finding(0.0, STATED)  # the user said that it takes velocity alone
    return model_of(found, evidence_of(vehicle).flights), notes
