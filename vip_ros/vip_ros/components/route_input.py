"""Take routes from a file or a topic, and prepare each one's learner and store off the spin."""

from __future__ import annotations

import os
import time
import traceback
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from pathlib import Path as FilePath
from typing import Any

from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy
from std_msgs.msg import String

from vip_core.errors import ParameterError, VipError
from vip_core.flight.route_switch import Prepared
from vip_core.flight.worker import LearningWorker
from vip_core.io.models import read_prior
from vip_core.io.preparation import MakeLearner, Preparation, Purpose
from vip_core.io.routes import read_route, route_from_autopilot
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.messages import route_from_tube, route_in_one_frame
from vip_core.io.routes.trails import TrailFilter
from vip_core.io.store import Source
from vip_core.learning.base import BaseLearner
from vip_core.settings import AUTOPILOT, RouteOptions, Settings
from vip_msgs.msg import Tube
from vip_ros.conversions import messages
from vip_ros.options import RunOptions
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
        prior = read_prior(FilePath(run.prior).expanduser()) if run.prior else None
        purpose = Purpose(
            source=Source(run.simulated, run.vehicle),
            steers=steers,
            on_autopilot=airborne,
            from_file=bool(run.route),
            out=FilePath(run.out).expanduser() if run.out else None,
            runs=FilePath(os.environ.get("ROS_HOME") or "~/.ros", "vip", "runs").expanduser(),
            flies_jobs=flies_jobs,
            resumes=run.resume,
            prior=FilePath(run.prior).expanduser() if run.prior else None,
        )
        self._preparation = Preparation(purpose, options, prior, make)
        self._building, self._learning, self._saving = (ThreadPoolExecutor(1) for _ in range(3))
        self._waiting: tuple[Callable[[], RouteData], str] | None = None
        self._job: Future[Prepared | None] | None = None
        self._unlatched: dict[str, tuple[Any, Callable[[Any], None]]] = {}
        self._paths: TrailFilter[Path] = TrailFilter()
        if run.route == AUTOPILOT:
            node.create_subscription(String, "mission", self._on_mission, messages.LATCHED)
        elif run.route:
            file = FilePath(run.route).expanduser()
            self._waiting = (lambda: read_route(file, options), run.route_frame)
        else:
            self._subscribe(Path, "path", self._on_path)
            self._subscribe(Tube, "tube", partial(self._queue, route_from_tube))

    def take(self, settings: Settings) -> Prepared | None:
        """Call often. Afterwards `trouble` says why the latest route was refused, if it was."""
        if (path := self._paths.take(time.monotonic())) is not None:
            self._queue(route_in_one_frame, path)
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

    def hear_latched_publishers(self) -> None:
        """Only a latched subscription gets an old message, but it cannot hear plain publishers."""
        for topic, (kind, callback) in list(self._unlatched.items()):
            found = self._node.get_publishers_info_by_topic(self._node.resolve_topic_name(topic))
            if any(p.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for p in found):
                self._node.create_subscription(kind, topic, callback, messages.LATCHED)
                del self._unlatched[topic]

    def on_taken(self, learner: BaseLearner) -> None:
        """Its route is now the one that is flown, so earlier runs can be released."""
        self._saving.submit(self._close_before, learner)

    def close(self) -> None:
        """Finish learning and saving, then release the run."""
        for executor in (self._building, self._learning, self._saving):
            executor.shutdown()
        self._close_before(None)

    def _subscribe(self, kind: Any, topic: str, on_message: Callable[[Any], None]) -> None:
        # Two, so that an estimator's trail on the same topic cannot displace a route.
        self._node.create_subscription(kind, topic, on_message, 2)
        self._unlatched[topic] = (kind, on_message)

    def _on_mission(self, plan: String) -> None:
        self._waiting = (lambda: route_from_autopilot(plan.data, self._options), "")

    def _on_path(self, path: Path) -> None:
        stamps_s = [messages.seconds(pose.header.stamp) for pose in path.poses]
        if self._paths.offer(time.monotonic(), path, stamps_s):
            self._node.get_logger().warning(
                "ignoring a `path` that keeps growing: it is an estimator's trail, not a route"
            )

    def _queue(self, convert: Callable[[Any], RouteData], message: Any) -> None:
        self._waiting = (
            lambda: convert(message).checked(self._options),
            messages.frame_of(message),
        )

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
