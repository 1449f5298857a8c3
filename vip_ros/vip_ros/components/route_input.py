"""Take routes from a file or a topic, and prepare each one's learner and store off the spin."""

from __future__ import annotations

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

from vip_core.errors import VipError
from vip_core.flight.route_switch import Prepared
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.route import Route
from vip_core.io.models import read_prior
from vip_core.io.routes import read_route
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.messages import route_from_tube, route_in_one_frame
from vip_core.io.routes.trails import TrailFilter
from vip_core.io.store import RunStore, Source
from vip_core.learning.base import BaseLearner
from vip_core.settings import RouteOptions, Settings
from vip_core.vehicle.model import VehicleModel
from vip_msgs.msg import Tube
from vip_ros.conversions import messages
from vip_ros.options import RunOptions
from vip_ros.runtime import spin

MakeLearner = Callable[[Route, Settings, RunStore | None, Source, VehicleModel | None], BaseLearner]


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
    ) -> None:
        self.warnings: list[str] = []  # of the latest route that was taken
        # A topic's route may be in any frame, such as an estimator's that began on a table. Only
        # an autopilot's take-off says where the ground is.
        self._refuses_doubts = steers and (airborne or bool(run.route))
        self.trouble, self._make = "", make
        self._node, self._run, self._options = node, run, options
        self._prior = read_prior(FilePath(run.prior).expanduser()) if run.prior else None
        self._learner: BaseLearner | None = None
        self._needs_altitude = airborne and options.altitude_m == 0
        self._building, self._learning, self._saving = (ThreadPoolExecutor(1) for _ in range(3))
        self._waiting: tuple[Callable[[], RouteData], str] | None = None
        self._job: Future[Prepared | None] | None = None
        self._latest: tuple[Route, str] | None = None
        self._store: RunStore | None = None
        self._unlatched: dict[str, tuple[Any, Callable[[Any], None]]] = {}
        self._paths: TrailFilter[Path] = TrailFilter()
        if run.route:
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

    def close(self) -> None:
        """Finish learning and saving, then release the run."""
        self._learning.shutdown()
        self._saving.shutdown()
        # On the thread that took the lock, which newer versions of filelock insist on.
        self._building.submit(lambda: self._store.close() if self._store else None)
        self._building.shutdown()

    def _subscribe(self, kind: Any, topic: str, on_message: Callable[[Any], None]) -> None:
        # Two, so that an estimator's trail on the same topic cannot displace a route.
        self._node.create_subscription(kind, topic, on_message, 2)
        self._unlatched[topic] = (kind, on_message)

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

    def _next_prior(self, settings: Settings) -> VehicleModel | None:
        """Where first laps are flown at speed, each route hands the vehicle on to the next."""
        known = self._learner and self._learner.vehicle_model
        if known and known.horizontal.measured and (self._prior or settings.learn_in_flight):
            return known
        return self._prior

    def _prepare(
        self, read: Callable[[], RouteData], frame: str, settings: Settings
    ) -> Prepared | None:
        data = read()
        route = data.route(self._options)
        if self._needs_altitude and not data.has_altitude:
            raise VipError(f"{data.source}: it has no altitude; give one with altitude_m")
        doubts = [doubt.message(for_launch=True) for doubt in data.doubts]
        if doubts and self._refuses_doubts:
            raise VipError(f"{data.source}: {'. Also, '.join(doubts)}")
        if self._latest is not None:
            latest, latest_frame = self._latest
            if latest.same_as(route) and frame == latest_frame:
                return None
        if self._store is not None:
            raise VipError(f"{self._store.directory} holds a run on another route")
        store, source = None, Source(self._run.simulated, self._run.vehicle)
        if self._run.out:
            directory = FilePath(self._run.out).expanduser()
            store = RunStore(directory, route, FilePath(data.source).name, data)
        try:
            learner = self._make(route, settings, store, source, self._next_prior(settings))
        except Exception:
            if store is not None:
                store.close()
            raise
        self._store, self._learner = store, learner
        if self._latest is None:
            spin.settle_memory()
        self._latest, self.warnings = (route, frame), [*doubts, *data.remarks]
        self._node.get_logger().info(f"route {FilePath(data.source).name}: {route.description}")
        for note in store.notes if store else ():
            self._node.get_logger().info(note)
        return Prepared(LearningWorker(learner, self._store, self._learning, self._saving), frame)
