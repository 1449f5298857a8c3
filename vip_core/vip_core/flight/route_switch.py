"""Hand each new route to a session once it is at rest and has saved its laps."""

from __future__ import annotations

from typing import Any, NamedTuple

from vip_core.flight.session import Session
from vip_core.flight.states import Cause
from vip_core.flight.worker import LearningWorker
from vip_core.job.job import usual_laps
from vip_core.settings import BY_ROUTE, Settings


class Prepared(NamedTuple):
    worker: LearningWorker[Any]
    frame: str


class RouteSwitch:
    """`laps` are flown on the first route without being asked for."""

    def __init__(self, session: Session[Any], settings: Settings, laps: int) -> None:
        self.settings, self.frame = settings, ""
        self._session, self._laps = session, laps
        self._next: Prepared | None = None

    @property
    def trouble(self) -> str:
        """Why the session's route must not be flown."""
        return "" if self._next is None else "the route changed"

    def offer(self, prepared: Prepared) -> None:
        self._next = prepared
        if self._session.worker is not None:
            self._session.stop(self.trouble, Cause.INPUT)

    def configure(self, settings: Settings) -> None:
        """For the present route, and for any later one."""
        self.settings = settings
        self._session.change("new parameters", lambda learner: learner.configure(settings))

    def advance(self) -> bool:
        """Call on every tick. True if the session has just been given a route."""
        session = self._session
        if self._next is None or not session.quiet:
            return False
        first = session.worker is None
        (worker, self.frame), self._next = self._next, None
        session.take_route(worker)
        if worker.learner.settings != self.settings:
            self.configure(self.settings)  # they changed while the route was being prepared
        laps = self._laps
        if laps == BY_ROUTE:
            laps = worker.logbook.laps_left if worker.logbook else usual_laps(worker.learner.route)
        if first and laps and not session.objection_to(laps):
            session.start(laps)
        return True
