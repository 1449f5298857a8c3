"""Which routes a node may fly, with what prior, and where their laps are saved."""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from itertools import count
from pathlib import Path

from vip_core.errors import StoreError, VipError
from vip_core.geometry.route import Route
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.mission_job import job_of
from vip_core.io.routes.missions import NOT_LEARNED, WAY_IN
from vip_core.job.job import BEFORE, Job
from vip_core.job.logbook import Logbook
from vip_core.learning.base import BaseLearner
from vip_core.runs import logbooks
from vip_core.runs.models import taught_prior
from vip_core.runs.run import Run, job_facts
from vip_core.runs.run_format import JOB_FILE, Json
from vip_core.runs.store import RunStore, Source
from vip_core.settings import RouteOptions, Settings
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of

MakeLearner = Callable[[RunStore, Settings, Source, VehicleModel | None], BaseLearner]
NO_ALTITUDE = "it has no altitude; give one with altitude_m"


@dataclass(frozen=True)
class Purpose:
    """What the routes are for."""

    source: Source
    steers: bool
    on_autopilot: bool
    from_file: bool
    out: Path | None  # the one run, if the user named it
    runs: Path  # otherwise each route gets a new directory in this one
    flies_jobs: bool = False
    resumes: bool = True  # a job that was left unfinished
    prior: Path | None = None  # a run also knows what the battery lasts for


@dataclass(frozen=True)
class Ready:
    learner: BaseLearner
    store: RunStore
    frame: str
    warnings: tuple[str, ...]
    notes: tuple[str, ...]
    logbook: Logbook | None
    mission: str


class Preparation:
    def __init__(
        self, purpose: Purpose, options: RouteOptions, prior: VehicleModel | None, make: MakeLearner
    ) -> None:
        self._purpose, self._options, self._prior, self._make = purpose, options, prior, make
        self._open: list[Ready] = []

    def prepare(self, data: RouteData, frame: str, settings: Settings) -> Ready | None:
        """None for the latest route again, which is not new and so resets nothing."""
        purpose, route, name = self._purpose, data.route(self._options), Path(data.source).name
        job = job_of(data, route, self._options) if purpose.flies_jobs else None
        leads_in = job is not None and BEFORE in job.stages  # by legs of its own
        doubts = [
            each.message(for_launch=True)
            for each in data.doubts
            if not (leads_in and each is WAY_IN)
        ]
        if refusal := self._refusal(data, frame, doubts):
            raise VipError(f"{data.source}: {refusal}")
        if job and job.refusals:
            raise VipError(f"{data.source}: {'; '.join(job.refusals)}")
        latest = self._open[-1] if self._open else None
        if (
            latest
            and latest.learner.route.same_as(route)
            and (latest.frame, latest.mission) == (frame, data.mission)
        ):
            return None
        if latest and purpose.out:
            raise VipError(f"{purpose.out} holds a run on another route")
        mark = logbooks.mark_of(data.mission, purpose.source.simulated)
        earlier = None if purpose.out else self._unfinished(route, mark)
        same = earlier is not None and earlier.route.same_as(route)
        directory = purpose.out or (
            earlier.directory if earlier and same else unused_directory(purpose.runs, name)
        )
        prior, taught = taught_prior(data, self._options, settings, self._next_prior(settings))
        store = RunStore(directory, route, name, data, purpose.steers)
        try:
            learner = self._make(store, settings, purpose.source, prior)
        except Exception:
            self._close(store, 0)
            raise
        notes = (
            f"route {name}: {route.description}",
            f"saving to {store.directory}",
            *taught,
            *store.notes,
        )
        warnings, logbook = (*doubts, *data.remarks), None
        if job is not None:
            facts = job_facts(earlier.directory) if earlier else store.job_facts
            # The learner has the route as the run stored it.
            logbook = self._logbook(job_of(data, learner.route, self._options), facts, mark)
            notes += _resuming(logbook)
            if len(job.stages) > 1:
                warnings = tuple(each for each in warnings if NOT_LEARNED not in each)
        elif purpose.steers and any(job_of(data, route, self._options).actions):
            warnings += (
                "its actions are left out: only one vehicle on a link to PX4 carries them out",
            )
        self._open.append(Ready(learner, store, frame, warnings, notes, logbook, data.mission))
        return self._open[-1]

    def close_before(self, learner: BaseLearner | None) -> list[str]:
        """The runs that came before this learner's, or all. Says where unsaved laps went."""
        said = []
        while self._open and self._open[0].learner is not learner:
            ready = self._open.pop(0)
            said.append(self._close(ready.store, ready.learner.laps))
        return list(filter(None, said))

    def _unfinished(self, route: Route, mark: str) -> Run | None:
        """Its tube may have another radius, but its photos have to be from the same height."""
        purpose = self._purpose
        found = (
            purpose.flies_jobs and purpose.resumes and logbooks.unfinished_run(purpose.runs, mark)
        )
        run = Run(found) if found else None
        level = run and run.route.waypoints.points_m[0, 2] == route.waypoints.points_m[0, 2]
        return run if level else None

    def _logbook(self, job: Job, facts: Json | None, mark: str) -> Logbook:
        prior = self._purpose.prior
        if facts and self._purpose.resumes and logbooks.goes_on(facts, mark):
            return logbooks.resumed(job, facts)
        facts = facts or (job_facts(prior) if prior else None)
        return Logbook.blank(job, logbooks.battery_of(facts, self._purpose.source.simulated))

    def _refusal(self, data: RouteData, frame: str, doubts: list[str]) -> str:
        purpose = self._purpose
        if purpose.on_autopilot and not self._options.altitude_m and not data.has_altitude:
            return NO_ALTITUDE
        # A topic's route may be in any frame, such as an estimator's that began on a table. Only
        # an autopilot's take-off says where the ground is.
        if doubts and purpose.steers and (purpose.on_autopilot or purpose.from_file):
            return ". Also, ".join(doubts)
        placed = purpose.on_autopilot or purpose.source.simulated or frame
        if data.origin and purpose.steers and not placed:
            return (
                "it is in latitude and longitude, and with no link to PX4 nothing places it. If "
                "the odometry's origin is at {:.7f}, {:.7f} and its x points east, give its frame "
                "as route_frame".format(*data.origin)
            )
        return ""

    def _next_prior(self, settings: Settings) -> VehicleModel | None:
        """Where first laps are flown at speed, each route hands the vehicle on to the next."""
        known = self._open[-1].learner.vehicle_model if self._open else None
        if known and belief_of(known).responds and (self._prior or settings.learn_in_flight):
            return known
        return self._prior

    def _close(self, store: RunStore, laps: int) -> str:
        try:
            if laps or (store.directory / JOB_FILE).exists():
                return self._rescue(store)
            if not self._purpose.out:
                shutil.rmtree(store.directory, ignore_errors=True)  # made here, and never flown
            return ""
        finally:
            store.close()

    def _rescue(self, store: RunStore) -> str:
        """Laps that wait for a full or failed disk would end with the process."""
        own = store.directory
        with suppress(StoreError):
            store.flush()
            return ""
        for place in (self._purpose.runs, Path(tempfile.gettempdir()), Path("/dev/shm")):
            with suppress(OSError, StoreError):
                store.move_to(unused_directory(place, own.name))
                store.flush()
                return f"{own} could not be written, so the whole run is now in {store.directory}"
        return f"{own}: laps are lost, since no place could be written"


def _resuming(logbook: Logbook) -> tuple[str, ...]:
    if not logbook.under_way:
        return ()
    where = f"item {logbook.waypoint.item}, waypoint {max(logbook.progress.waypoint, 0) + 1}"
    return (f"the job goes on from {where}; resume:=false would begin it anew",)


def unused_directory(parent: Path, name: str) -> Path:
    """A new and empty directory, which no other process can have been given too."""
    stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{re.sub(r'[^A-Za-z0-9-]+', '_', Path(name).stem)}"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in count(1):
            with suppress(FileExistsError):
                (directory := parent / (stem if number == 1 else f"{stem}_{number}")).mkdir()
                break
    except OSError as error:
        raise StoreError(f"{parent}: cannot be written: {error.strerror}; give `out`") from None
    return directory
