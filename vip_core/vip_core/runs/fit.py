"""A vehicle model from a run."""

from __future__ import annotations

from vip_core.errors import VipError
from vip_core.estimator.state import VERTICAL_RATE
from vip_core.runs.models import vehicle_of
from vip_core.runs.run import Run
from vip_core.vehicle.evidence import STATED, Finding
from vip_core.vehicle.findings import evidence_of, findings_of, model_of, turn_findings
from vip_core.vehicle.model import VehicleModel


def fit_run(run: Run) -> tuple[VehicleModel, list[str]]:
    """The run's vehicle as stated figures."""
    vehicle = vehicle_of(run)
    if (belief := vehicle.belief) is None:
        return vehicle, []  # replayed, and fitted to its logs already
    if not belief.responds:
        raise VipError(
            f"{run.directory}: no lap shows how the vehicle answers commands. That takes a "
            "complete lap that VIP itself flew under the guarded law, with a turn or a stop, "
            "or a replayed log with commands. `vip fit LOG` gives what motion alone proves"
        )
    notes = [f"not in the model: {line}" for line in turn_findings(belief)]
    if not belief.thrust_met:
        notes.append("thrust never ran out, so the acceleration is the most that was seen")
    if not belief.measured(VERTICAL_RATE):
        notes.append("the route was too flat to measure the vertical rate")
    found = findings_of(vehicle)
    if not run.settings.acceleration_feedforward:
        found["feedforward"] = Finding(0.0, STATED)  # the user said that it takes velocity alone
    return model_of(found, evidence_of(vehicle).flights), notes
