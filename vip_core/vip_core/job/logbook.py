"""How far a job has come, and what became of each action."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import NamedTuple

from vip_core.geometry.vector import Vector
from vip_core.job.battery import BatteryUse
from vip_core.job.job import LAP, Action, Job, Stage, Waypoint

DONE = "done"


class Progress(NamedTuple):
    stage: int
    laps: int = 0  # that are finished
    waypoint: int = -1  # the last of this stage or lap at which everything is finished
    actions: int = 0  # that are done at the next one

    @classmethod
    def start_of(cls, job: Job) -> Progress:
        return cls(min(job.stages, default=LAP))


class Entry(NamedTuple):
    item: int
    name: str
    place_m: Vector
    outcome: str  # `DONE`, or why not


@dataclass(frozen=True)
class Logbook:
    job: Job
    progress: Progress
    finished: bool = False
    entries: tuple[Entry, ...] = ()
    battery: BatteryUse = field(default_factory=BatteryUse)

    @classmethod
    def blank(cls, job: Job, battery: BatteryUse | None = None) -> Logbook:
        return cls(job, Progress.start_of(job), battery=battery or BatteryUse())

    @property
    def under_way(self) -> bool:
        return not self.finished and self.progress != Progress.start_of(self.job)

    @property
    def laps_left(self) -> int:
        """Of those that the job has by itself. What comes after them belongs to the last."""
        return max(self.job.laps - self.to_fly.progress.laps, 1)

    @property
    def to_fly(self) -> Logbook:
        """A job that is finished is flown anew."""
        return Logbook.blank(self.job, self.battery) if self.finished else self

    @property
    def stage(self) -> Stage:
        return self.job.stage(*self.progress[:2])

    @property
    def waypoint(self) -> Waypoint:
        """Where the job goes on from."""
        return self.stage.waypoints[max(self.progress.waypoint, 0)]

    @property
    def left(self) -> Iterator[Action]:
        """The actions that are still to come, with a lap's only once."""
        if self.finished or not self.job.stages:
            return iter(())
        later = (stage for number, stage in self.job.stages.items() if number > self.progress.stage)
        ahead = chain(
            self.stage.waypoints[self.progress.waypoint + 1 :], *(each.waypoints for each in later)
        )
        return islice((each for at in ahead for each in at.actions), self.progress.actions, None)
