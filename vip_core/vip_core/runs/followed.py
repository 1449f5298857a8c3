"""What a node that follows a planner takes in, and the model that it leaves."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from vip_core.errors import ParameterError, RouteError, VipError
from vip_core.geometry.waypoints import Waypoints
from vip_core.io import atomic
from vip_core.io.routes.data import RouteData
from vip_core.runs.models import MODEL_FILE, model_bytes, read_model, read_prior
from vip_core.runs.preparation import NO_ALTITUDE, unused_directory
from vip_core.runs.run import is_run
from vip_core.settings import RouteOptions, Settings
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.vehicle.findings import evidence_of
from vip_core.vehicle.model import VehicleModel

MOST_POINTS = 20_000  # a kilometre on a grid of 5 cm; it is searched between two control steps


def path_of(data: RouteData, options: RouteOptions, on_autopilot: bool) -> Waypoints:
    """A planner's path ends where it ends, however near its start that is."""
    if len(data.points_m) > MOST_POINTS:
        raise RouteError(f"it has {len(data.points_m):,} points, and the limit is {MOST_POINTS:,}")
    if on_autopilot and not (options.altitude_m or data.has_altitude):
        raise RouteError(NO_ALTITUDE)
    return replace(data, closed=bool(data.closed)).corridor(options)


def vehicle_to_follow(
    model: str, prior: str, settings: Settings
) -> tuple[VehicleModel | None, bool]:
    """What is known of the vehicle, and whether the flight has to bear that out."""
    if model and prior:
        raise ParameterError("give `model` or `prior`, not both")
    if prior:
        return read_prior(Path(prior).expanduser()), True
    if model.startswith("sim:") and model[4:] in AIRFRAMES:
        return model_of(AIRFRAMES[model[4:]]), False
    if model:
        return read_model(Path(model).expanduser()), False
    if not settings.learn_in_flight:
        raise ParameterError(
            "without `learn_in_flight`, following needs `prior`, or `model`: a file that "
            "`vip fit` made for this vehicle"
        )
    return None, False


class ModelKeeper:
    """Keeps the newest model in `out`, or else in a new directory in `runs`."""

    def __init__(self, out: Path | None, runs: Path) -> None:
        if out is not None and (is_run(out) or out.is_file()):
            raise ParameterError(f"{out}: is a file or a run of laps; choose another directory")
        self.trouble = ""
        self.saved: Path | None = None
        self._directory, self._runs = out, runs
        self._written = b""

    @property
    def earlier(self) -> str:
        """The file that an earlier flight left, if there is one."""
        there = self._directory is not None and (self._directory / MODEL_FILE).exists()
        return str(self._directory) if there else ""

    def keep(self, model: VehicleModel | None) -> None:
        if model is None:
            return
        content = model_bytes(
            replace(model, evidence=evidence_of(model, ["paths that were followed"]))
        )
        try:
            if content != self._written:
                self._directory = self._directory or unused_directory(self._runs, "follow")
                atomic.write_output(self._directory / MODEL_FILE, content)
                self._written, self.saved = content, self._directory / MODEL_FILE
            self.trouble = ""
        except VipError as error:
            self.trouble = f"the vehicle's model is not saved: {error}"
