"""Carry out a job's actions as the vehicle comes to them, and keep its logbook."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from vip_core.geometry.vector import Vector
from vip_core.job import orders
from vip_core.job.battery import BatteryUse
from vip_core.job.job import LAP, Action, Waypoint
from vip_core.job.logbook import DONE, Entry, Logbook, Progress
from vip_core.job.orders import Order, Outbox

_LONGEST_TURN_S = 10.0  # several times what half a turn takes


class Moment(NamedTuple):
    time_s: float
    place_m: Vector
    arc_m: float
    stands: bool  # at `Crew.stop_m`
    faces: bool  # the way that it should


class _Sent(NamedTuple):
    number: int
    action: Action
    place_m: Vector


class Crew:
    """`begin` each stage or lap, and `step` along it until `through`. `collect` at any time."""

    def __init__(self, logbook: Logbook, outbox: Outbox) -> None:
        self.logbook = logbook
        self.next = self._progress = logbook.progress  # where the next stage or lap begins
        self.failure = ""  # of an essential action
        self.missed = ""  # the latest that the job could do without
        self.index = 0  # of the waypoint that is flown to, or stood at
        self._outbox = outbox
        self.waypoints: tuple[Waypoint, ...] = ()
        self._stops: deque[int] = deque()
        self._to_do: deque[Action | Progress] | None = None  # at the waypoint, once it is reached
        self._stood_s = self._held_s = math.inf
        # In the order of the plan: what awaits its result, and the progress that depends on it.
        self._pending: deque[_Sent | Progress] = deque()
        self._undoing: dict[Order, None] = {}
        self._restored = False  # whether the payload is as the plan has it here
        self._lines_up = False  # it waits to face the first leg, which has photos

    @property
    def through(self) -> bool:
        return self.index == len(self.waypoints)

    @property
    def busy(self) -> bool:
        return bool(self._pending)

    @property
    def facing(self) -> int:
        """The index of the waypoint whose heading holds now."""
        return min(self.index + self._lines_up, len(self.waypoints) - 1)

    def stop_m(self, at_the_end: bool) -> float:
        """The arc length of the next stop, or infinite."""
        if self._stops:
            return self.waypoints[self._stops[0]].arc_m
        return self.waypoints[-1].arc_m if at_the_end else math.inf

    def open(self) -> None:
        """Before a flight, and while not `busy`."""
        self.logbook = self.logbook.to_fly
        self.next, self.failure = self.logbook.progress, ""

    def begin(self, progress: Progress, from_rest: bool) -> None:
        """The vehicle is at the waypoint of `progress`."""
        self.stage = self.logbook.job.stage(*progress[:2])
        self.waypoints = waypoints = self.stage.waypoints
        self._progress, self.index = progress, max(progress.waypoint, 0)
        self._to_do, self._stood_s, self._held_s = None, math.inf, math.inf
        ahead = range(progress.waypoint + 1, len(waypoints))
        self._stops = deque(index for index in ahead if waypoints[index].stops)
        first = waypoints[min(self.index + 1, len(waypoints) - 1)]
        self._lines_up = from_rest and bool(first.photo_spacing_m) and self.index not in self._stops
        if self._lines_up:
            self._stops.appendleft(self.index)

    def end_stage(self, last_lap: bool) -> int | None:
        """Returns the next stage, if there is one."""
        stage, laps = self._progress[:2]
        laps += stage == LAP
        stage += stage != LAP or last_lap
        if stage not in self.logbook.job.stages:
            self.logbook = replace(self.logbook, finished=True)
            return None
        self.next = Progress(stage, laps)
        self._pending.append(self.next)
        return stage

    def note_use(self, use: BatteryUse) -> None:
        if use is not self.logbook.battery:
            self.logbook = replace(self.logbook, battery=use)

    def step(self, now: Moment) -> bool:
        """Goes no further than the next waypoint. True if it has just left that behind."""
        waypoint = self.waypoints[self.index]
        stops = bool(self._stops) and self._stops[0] == self.index
        if self._to_do is None:
            if not (
                self._is_ready(waypoint, now)
                if stops
                else now.stands or now.arc_m >= waypoint.arc_m
            ):
                return False
            self._to_do = deque(self._actions_at(waypoint))
        while self._to_do and not (stops and self._pending) and self._do(self._to_do[0], now):
            self._to_do.popleft()
        if self._to_do or (stops and self._pending) or self.failure:
            return False
        self._pending.append(
            self._progress._replace(waypoint=self.index, actions=self._done_at(self.index + 1))
        )
        self.index, self._to_do, self._stood_s = self.index + 1, None, math.inf
        if stops:
            self._stops.popleft()
        self._lines_up = False
        return True

    def collect(self) -> None:
        """Take the results that have come. Nothing is finished beyond an action that failed."""
        while self._pending:
            first = self._pending[0]
            if isinstance(first, _Sent):
                if (result := self._outbox.take_result(first.number)) is None:
                    return
                self._enter(first.action, first.place_m, result)
            elif not self.failure:
                self.logbook = replace(self.logbook, progress=first)
            self._pending.popleft()

    def pause(self) -> None:
        """The vehicle leaves the plan, so its photos and its video end."""
        for each in self._undoing:
            self._outbox.send(each)
        self._undoing, self._restored = {}, False

    def _is_ready(self, waypoint: Waypoint, now: Moment) -> bool:
        if not now.stands:
            return False
        self._stood_s = min(self._stood_s, now.time_s)
        if not now.faces and now.time_s - self._stood_s > _LONGEST_TURN_S:
            self._write(Action(waypoint.item, "its heading"), now.place_m, "not reached")
        return now.faces

    def _actions_at(self, waypoint: Waypoint) -> Iterator[Action | Progress]:
        """With the progress that each makes. Of what an earlier flight did, only states are set."""
        restores, self._restored = not self._restored and self.logbook.under_way, True
        own = waypoint.actions if self.index > self._progress.waypoint else ()
        if restores:
            yield from (each for each in waypoint.standing if str(each) not in map(str, own))
        done = self._done_at(self.index)
        for count, action in enumerate(own, 1):
            if count > done:
                yield action
                yield self._progress._replace(waypoint=self.index - 1, actions=count)
            elif action.order and (again := orders.restoring(action.order)):
                yield action._replace(order=again)

    def _done_at(self, index: int) -> int:
        """How many of that waypoint's actions an earlier flight did."""
        return self._progress.actions if index == self._progress.waypoint + 1 else 0

    def _do(self, action: Action | Progress, now: Moment) -> bool:
        """False while a hold lasts."""
        if self.failure:
            return False
        if isinstance(action, Progress):
            self._pending.append(action)
            return True
        if action.order is not None:
            self._pending.append(_Sent(self._outbox.send(action.order), action, now.place_m))
            if undoing := orders.undoing(action.order):
                self._undoing[undoing] = None
            return True
        self._held_s = min(self._held_s, now.time_s)
        if now.time_s - self._held_s < action.hold_s:
            return False
        self._held_s = math.inf
        self._write(action, now.place_m, DONE)
        return True

    def _enter(self, action: Action, place_m: Vector, result: int) -> None:
        outcome = DONE if result == orders.ACCEPTED else orders.result_text(result)
        self._write(action, place_m, outcome)

    def _write(self, action: Action, place_m: Vector, outcome: str) -> None:
        entry = Entry(action.item, action.name, place_m, outcome)
        self.logbook = replace(self.logbook, entries=(*self.logbook.entries, entry))
        if outcome != DONE and action.essential:
            self.failure = self.failure or f"{action} was {outcome}"
        elif outcome != DONE:
            self.missed = f"{action} was {outcome}"
