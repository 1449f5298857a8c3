"""Learning and saving, off the thread that commands the vehicle."""

from __future__ import annotations

import logging
from collections.abc import Callable
from concurrent.futures import Executor, Future
from queue import SimpleQueue
from typing import Generic, NamedTuple, Protocol

from vip_core.errors import VipError
from vip_core.job.logbook import Logbook
from vip_core.laps.result import LapResult
from vip_core.laps.seen import SeenLaps
from vip_core.learning.base import AnyLearner, BaseLearner

_LOG = logging.getLogger(__name__)
Change = Callable[[BaseLearner], object]


class Journal(Protocol):
    """Where events are kept: `record` is quick and cannot fail, `flush` may be neither."""

    def record(self, learner: BaseLearner, what: str, result: LapResult | None = None) -> None: ...

    def keep(self, logbook: Logbook) -> None: ...

    def flush(self) -> None: ...


class JobResult(NamedTuple):
    """A finished job: a lap's result, a change, or the reason that either failed."""

    what: str
    result: LapResult | None = None
    error: str = ""


class LearningWorker(Generic[AnyLearner]):
    """Runs jobs on the learner in order. Each executor must have one worker.

    One thread submits them all, and may ask the learner for a plan only while it is not `busy`.
    """

    def __init__(
        self,
        learner: AnyLearner,
        journal: Journal | None,
        learning: Executor,
        saving: Executor,
        seen: SeenLaps | None = None,
        logbook: Logbook | None = None,
    ) -> None:
        """`seen` are the recorded laps that the learner has had."""
        self.learner, self.seen, self.logbook = learner, seen or SeenLaps(), logbook
        self.job_results: SimpleQueue[JobResult] = SimpleQueue()
        self.save_error = ""
        self._journal, self._learning, self._saving = journal, learning, saving
        self._job: Future[object] | None = None
        self._save: Future[None] | None = None
        self._prepare: Callable[[AnyLearner], object] = lambda _: None
        self.save()

    @property
    def busy(self) -> bool:
        """Whether the profile may still change. A slow disk does not count."""
        return self._job is not None and not self._job.done()

    @property
    def saving(self) -> bool:
        return self._save is not None and not self._save.done()

    def keep_ready(self, prepare: Callable[[AnyLearner], object]) -> None:
        """Run `prepare` now and after every job, so that the control thread finds it done."""
        self._prepare = prepare
        self._job = self._learning.submit(prepare, self.learner)

    def finish(self, lap: object, **options: bool) -> None:
        self.change("lap", lambda learner: learner.finish_lap(lap, **options))

    def change(self, what: str, change: Change) -> None:
        self._job = self._learning.submit(self._run, what, change)

    def keep(self, logbook: Logbook) -> None:
        if logbook is not self.logbook:
            self.logbook = logbook
            if self._journal is not None:
                self._journal.keep(logbook)
                self.save()

    def save(self) -> None:
        """Write whatever is unsaved, also after an earlier failure."""
        self._save = self._saving.submit(self._flush)

    def _run(self, what: str, change: Change) -> None:
        try:
            outcome = change(self.learner)
            result = outcome if isinstance(outcome, LapResult) else None
            if self._journal is not None:
                self._journal.record(self.learner, what, result)
            self._prepare(self.learner)
        except Exception as error:  # the flight has to hear of it, whatever it is
            if not isinstance(error, VipError):
                _LOG.exception("%s failed", what)
            self.job_results.put(JobResult(what, error=str(error) or type(error).__name__))
        else:
            self.job_results.put(JobResult(what, result))
            self.save()

    def _flush(self) -> None:
        try:
            if self._journal is not None:
                self._journal.flush()
            self.save_error = ""
        except Exception as error:  # or the laps would pass for saved
            self.save_error = str(error) or type(error).__name__
