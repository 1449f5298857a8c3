"""Write a run directory: one writer at a time, one whole event at a time."""

from __future__ import annotations

import os
import shutil
from collections import deque
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from vip_core.errors import StoreError
from vip_core.geometry.route import Route
from vip_core.io import atomic
from vip_core.io.routes.data import RouteData
from vip_core.job.logbook import Logbook
from vip_core.laps.result import LapResult
from vip_core.laps.seen import SeenLaps
from vip_core.laps.trace import EnergyFunction, tracking_energy
from vip_core.learning.base import AnyLearner, BaseLearner
from vip_core.learning.learner import Learner
from vip_core.learning.state import LearnedState
from vip_core.runs import knowledge
from vip_core.runs import run_format as stored
from vip_core.runs.logbooks import logbook_bytes
from vip_core.runs.run import Run, event_directory, is_run, job_facts
from vip_core.settings import Settings, SwarmSettings
from vip_core.swarm.learner import SwarmLearner
from vip_core.vehicle.findings import evidence_of
from vip_core.vehicle.model import VehicleModel

_BEING_CREATED = stored.RUN_FILE + atomic.UNFINISHED


@dataclass(frozen=True)
class Source:
    """What flies the laps. A profile is only trusted in full on the source that earned it."""

    simulated: bool
    vehicle: str


class RunStore:
    """Opens or creates the run of `route` in `directory`, and holds it until closed."""

    def __init__(
        self,
        directory: Path,
        route: Route,
        route_name: str,
        data: RouteData | None = None,
        steers: bool = True,
    ) -> None:
        """`data` is what the route was made of. Its warnings and its mission are kept.

        Unless VIP `steers`, another controller flies the laps. A damaged run is refused before
        anything is written.
        """
        self.directory, self._steers = directory, steers
        self.warnings = data.warnings if data else []  # stored when a learner is made
        self.notes: list[str] = []  # for the user, on how the learner carries on
        self.seen = SeenLaps()
        self._mission = data.mission if data else ""
        self._logbook: Logbook | None = None
        self._saved_logbook: Logbook | None = None
        self._lock: int | None = None
        try:
            self._open(route, route_name)
            if data and data.mission and data.mission != self.run.mission():
                atomic.write_file(directory / stored.MISSION_FILE, data.mission.encode())
        except BaseException as error:
            self.close()
            if isinstance(error, BlockingIOError):
                raise StoreError(f"{directory}: another process is writing to this run") from None
            if isinstance(error, OSError):
                raise StoreError(f"{directory}: cannot be written: {error.strerror}") from None
            raise
        self._events, self._version = len(self.run.events), self.run.version
        self._unsaved: deque[dict[str, bytes]] = deque()
        self._recorded: list[LearnedState] = []

    def __enter__(self) -> RunStore:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        if self._lock is not None:
            os.close(self._lock)
            self._lock = None

    def learner(
        self,
        settings: Settings,
        source: Source,
        prior: VehicleModel | None = None,
        energy: EnergyFunction = tracking_energy,
    ) -> Learner:
        """A learner that carries on where the run left off, more slowly if the vehicle changed."""
        learner = Learner(self.run.route, energy=energy, prior=prior, **asdict(settings))
        return self._resumed(learner, None, source)

    def swarm_learner(
        self,
        settings: Settings,
        swarm: SwarmSettings,
        source: Source,
        prior: VehicleModel | None = None,
    ) -> SwarmLearner:
        """Likewise. Any change to the swarm counts as another vehicle."""
        learner = SwarmLearner(self.run.route, prior=prior, **asdict(settings), **asdict(swarm))
        return self._resumed(learner, swarm, source)

    def _resumed(
        self, learner: AnyLearner, swarm: SwarmSettings | None, source: Source
    ) -> AnyLearner:
        run = self.run
        if run.laps and (swarm is None) != (run.swarm is None):
            whose = "one vehicle's" if swarm else "a swarm's"
            raise StoreError(f"{self.directory}: holds {whose} run; choose another directory")
        self._source, self._swarm = source, swarm
        if run.laps:
            learner.restore(self._history, len(run.laps))
            self.notes = [f"resuming after lap {len(run.laps)}"]
            if change := _change(run, source, swarm, learner.settings):
                self._transfer(learner, change)
            else:
                self._recorded = learner.history
                if not source.vehicle:
                    learner.doubt_vehicle()
                if learner.checks_vehicle and self._steers:
                    self.notes.append("the vehicle has no name, so the first lap checks it")
                elif learner.vehicle_in_doubt:
                    self._transfer(learner, "the vehicle has no name, and no lap can check it")
        if learner.prior and not learner.learned.untried:
            self.notes.append("the prior is not used, since this vehicle has flown this route")
        self.record(learner, "resume" if run.laps else "start")
        return learner

    def _transfer(self, learner: BaseLearner, why: str) -> None:
        learner.transfer()
        start = f"from {learner.settings.transfer_share:g} of the learned speeds"
        if learner.prior or (isinstance(learner, Learner) and learner.begins_fast):
            start = "as on a new route"
        self.notes.append(f"{why}, so it starts {start}")

    def record(
        self, learner: BaseLearner, what: str, result: LapResult | None = None, **about: str
    ) -> None:
        """Queue the learner's present state as an event; `flush` writes it."""
        history = learner.history
        event: dict[str, Any] = {
            "version": stored.VERSION,
            "event": what,
            "source": asdict(self._source),
            "settings": asdict(learner.settings),
            "depth": len(history),
        }
        if self._swarm is not None:
            event["swarm"] = asdict(self._swarm)
        if what in ("start", "resume") and self.warnings:
            event["warnings"] = self.warnings
        if what in ("start", "resume") and learner.prior and learner.learned.untried:
            evidence = evidence_of(learner.prior).facts()
            event["prior"] = {"figures": learner.prior.figures, "evidence": evidence}
        files = {}
        if result is not None:
            event["lap"] = stored.lap_facts(result) | asdict(self._source) | about
            files[stored.LAP_FILE] = stored.npz_bytes(stored.lap_arrays(result))
        earlier = [learned is history[-1] for learned in reversed(self._recorded)]
        if any(earlier):
            event["undone"] = earlier.index(True)
        else:
            event["knowledge"] = knowledge.state_facts(history[-1])
            files[stored.STATE_FILE] = stored.npz_bytes(knowledge.state_arrays(history[-1]))
        self._recorded = history
        self._unsaved.append(files | {stored.EVENT_FILE: stored.json_bytes(event)})

    def keep(self, logbook: Logbook) -> None:
        """Queue a job's logbook in place of the last; `flush` writes it."""
        self._logbook = logbook

    def flush(self) -> None:
        """Write what is queued. After a failure it stays queued for the next call."""
        self._flush_events()
        if (logbook := self._logbook) is not None and logbook is not self._saved_logbook:
            content = logbook_bytes(logbook, self._mission, self._source.simulated)
            try:
                atomic.write_file(self.directory / stored.JOB_FILE, content)
            except OSError as error:
                raise StoreError(
                    f"{self.directory}: the job's progress is not saved: {error.strerror}"
                ) from None
            self._saved_logbook = logbook

    def _flush_events(self) -> None:
        while self._unsaved:
            path = event_directory(self.directory, self._events + 1)
            try:
                self._renew_header()
                if not path.exists():
                    atomic.write_directory(path, self._unsaved[0])
                elif not _holds(path, self._unsaved[0]):  # else only the last sync had failed
                    raise FileExistsError(0, "another process has written to this run")
            except OSError as error:
                waiting = f"{len(self._unsaved)} event(s) not saved"
                raise StoreError(f"{self.directory}: {waiting}: {error.strerror}") from None
            self._unsaved.popleft()
            self._events += 1

    def move_to(self, directory: Path) -> None:
        """Carry on in a copy of the run, for when its own directory cannot be written."""
        beyond = event_directory(self.directory, self._events + 1).name  # another writer's
        shutil.copytree(
            self.directory,
            directory,
            dirs_exist_ok=True,
            ignore=lambda _, names: [n for n in names if n[:1].isdigit() and n >= beyond],
        )
        self.directory = directory

    def _open(self, route: Route, route_name: str) -> None:
        self.directory.mkdir(parents=True, exist_ok=True)
        if os.name == "posix":
            import fcntl

            # On the directory itself, since a lock file can be deleted.
            self._lock = os.open(self.directory, os.O_RDONLY)
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        if not is_run(self.directory):
            self._require_unused()
            header = stored.run_header(route, route_name)
            (self.directory / _BEING_CREATED).touch()
            atomic.write_file(
                self.directory / stored.ROUTE_FILE, stored.npz_bytes(stored.route_arrays(route))
            )
            atomic.write_file(self.directory / stored.RUN_FILE, stored.json_bytes(header))
        self.run = Run(self.directory)
        if not self.run.route.same_as(route):
            raise StoreError(
                f"{self.directory}: holds a run on a different route "
                f"({_difference(self.run.route, route)}); choose another directory"
            )
        self.run.route.pinned_m = route.pinned_m
        self.job_facts = job_facts(self.directory)
        self._history = self.run.history()
        for result in self.run.lap_results():
            self.seen.add(result.trace)

    def _renew_header(self) -> None:
        """So that an earlier release says why it cannot read the events that follow."""
        if self._version < stored.VERSION:
            header = stored.run_header(self.run.route, self.run.route_name)
            atomic.write_file(self.directory / stored.RUN_FILE, stored.json_bytes(header))
            self._version = stored.VERSION

    def _require_unused(self) -> None:
        """Only what a writer that was killed while creating the run leaves behind may be there."""
        names = {path.name for path in self.directory.iterdir()}
        if _BEING_CREATED in names:
            names -= {stored.ROUTE_FILE}
        others = sorted(n for n in names if not n.endswith(atomic.UNFINISHED) and n[0] != ".")
        if others:
            raise StoreError(
                f"{self.directory}: holds other files ({others[0]}) and no run; "
                "choose a new or empty directory"
            )


def _holds(directory: Path, files: dict[str, bytes]) -> bool:
    return (directory / stored.EVENT_FILE).read_bytes() == files[stored.EVENT_FILE]


def _change(run: Run, source: Source, swarm: SwarmSettings | None, settings: Settings) -> str:
    """Why the run's profile cannot be trusted in full, if it cannot."""
    last = run.events[-1]["source"]
    if Source(last["simulated"], last["vehicle"]) != source:
        return "the vehicle has changed"
    if swarm != run.swarm:
        return "the swarm has changed"
    return "" if settings.flies_like(run.settings) else "the law or the form of command has changed"


def _difference(stored_route: Route, route: Route) -> str:
    old, new = stored_route.waypoints, route.waypoints
    if old.points_m.shape != new.points_m.shape or not np.allclose(old.points_m, new.points_m):
        return f"other points, {stored_route.length_m:.1f} m long"
    if stored_route.origin != route.origin:
        return "the same shape in another place"
    if old.closed != new.closed:
        return "the same points, but " + ("closed" if old.closed else "open")
    if not np.allclose(old.radius_m, new.radius_m):
        return f"the same points, but a radius from {old.radius_m.min():g} m"
    return "other speed caps or slightly other points"
