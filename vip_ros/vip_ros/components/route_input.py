"""Take routes from a file or a topic, and prepare each one's learner and store off the spin."""

from __future__ import annotations

import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

from rclpy.node import Node
from std_msgs.msg import String

from vip_core.errors import ParameterError, VipError
from vip_core.flight.planner_watch import PlannerWatch
from vip_core.flight.route_switch import Prepared
from vip_core.flight.worker import LearningWorker
from vip_core.io.routes import read_route, route_from_autopilot
from vip_core.io.routes.data import RouteData
from vip_core.learning.base import BaseLearner
from vip_core.runs.models import read_prior
from vip_core.runs.preparation import MakeLearner, Preparation, Purpose
from vip_core.runs.store import Source
from vip_core.settings import AUTOPILOT, FollowSettings, RouteOptions, Settings
from vip_ros.components.path_input import Heard, PathInput
from vip_ros.conversions import messages
from vip_ros.options import RunOptions, runs_directory
from vip_ros.runtime import spin


class RouteInput:
    """`take` hands over each new route. A repeated one is not new, and so resets nothing."""

    def __init__(
        self,
        node: Node,
        run: RunOptions,
        options: RouteOptions,
        airborne: bool,
        steers: bool,
        make: MakeLearner,
        flies_jobs: bool,
    ) -> None:
        self.warnings: tuple[str, ...] = ()  # of the latest route that was taken
        self.trouble, self._settled = "", False
        self._node, self._options = node, options
        if run.route == AUTOPILOT and not flies_jobs:
            raise ParameterError(
                "route:=autopilot needs one vehicle that VIP flies over link:=mavlink"
            )
        prior = read_prior(Path(run.prior).expanduser()) if run.prior else None
        purpose = Purpose(
            source=Source(run.simulated, run.vehicle),
            steers=steers,
            on_autopilot=airborne,
            from_file=bool(run.route),
            out=Path(run.out).expanduser() if run.out else None,
            runs=runs_directory(),
            flies_jobs=flies_jobs,
            resumes=run.resume,
            prior=Path(run.prior).expanduser() if run.prior else None,
        )
        self._preparation = Preparation(purpose, options, prior, make)
        self._building, self._learning, self._saving = (ThreadPoolExecutor(1) for _ in range(3))
        self._waiting: tuple[Callable[[], RouteData], str] | None = None
        self._job: Future[Prepared | None] | None = None
        self._paths = None if run.route else PathInput(node)
        self._planner = PlannerWatch(FollowSettings.path_timeout_s)
        if run.route == AUTOPILOT:
            node.create_subscription(String, "mission", self._on_mission, messages.LATCHED)
        elif run.route:
            file = Path(run.route).expanduser()
            self._waiting = (lambda: read_route(file, options), run.route_frame)

    @property
    def advice(self) -> str:
        changing = self._planner.replanning and not self._planner.silent(time.monotonic())
        return (
            "the path keeps changing; to fly beneath a planner, give follow:=true"
            if changing
            else ""
        )

    def take(self, settings: Settings) -> Prepared | None:
        """Call often. Afterwards `trouble` says why the latest route was refused, if it was."""
        if self._paths is not None and (heard := self._paths.take()) is not None:
            self._queue(heard)
        if self._job is None and self._waiting is not None:
            self._job = self._building.submit(self._prepare, *self._waiting, settings)
            self._waiting = None
        if self._job is None or not self._job.done():
            return None
        job, self._job, self.trouble = self._job, None, ""
        try:
            return job.result()
        except VipError as error:
            self.trouble = f"route refused: {error}"
        except Exception as error:  # whatever it is, the vehicle may be flying
            self._node.get_logger().debug(traceback.format_exc())
            self.trouble = f"route refused: {error!r}"
        return None

    def on_taken(self, learner: BaseLearner) -> None:
        """Its route is now the one that is flown, so earlier runs can be released."""
        self._saving.submit(self._close_before, learner)

    def close(self) -> None:
        """Finish learning and saving, then release the run."""
        for executor in (self._building, self._learning, self._saving):
            executor.shutdown()
        self._close_before(None)

    def _on_mission(self, plan: String) -> None:
        self._waiting = (lambda: route_from_autopilot(plan.data, self._options), "")

    def _queue(self, heard: Heard) -> None:
        def read() -> RouteData:
            data = heard.data().checked(self._options)
            self._planner.is_new(time.monotonic(), data.corridor(self._options))
            return data

        self._waiting = (read, heard.frame)

    def _prepare(
        self, read: Callable[[], RouteData], frame: str, settings: Settings
    ) -> Prepared | None:
        if (ready := self._preparation.prepare(read(), frame, settings)) is None:
            return None
        if not self._settled:
            self._settled = True
            spin.settle_memory()
        self.warnings, store = ready.warnings, ready.store
        for note in ready.notes:
            self._node.get_logger().info(note)
        worker = LearningWorker(
            ready.learner, store, self._learning, self._saving, store.seen, ready.logbook
        )
        return Prepared(worker, frame)

    def _close_before(self, learner: BaseLearner | None) -> None:
        for text in self._preparation.close_before(learner):
            self._node.get_logger().error(text)
