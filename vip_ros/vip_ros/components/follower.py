"""The VIP node beneath a planner: it follows the newest path, and flies no laps."""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from rclpy.node import Node

from vip_core.errors import ParameterError, VipError
from vip_core.flight.flight import Flight
from vip_core.flight.tasks.follow import EMPTY, Follow
from vip_core.flight.wind_down import WindDown
from vip_core.geometry.frames import Transform
from vip_core.geometry.free_line import between_lines
from vip_core.laps.trace import energy_function
from vip_core.px4.supervisor import Supervisor
from vip_core.runs.followed import ModelKeeper, path_of, vehicle_to_follow
from vip_core.settings import (
    AutopilotSettings,
    FlightSettings,
    FollowSettings,
    RouteOptions,
    Settings,
)
from vip_msgs import msg
from vip_ros.components.frames import FrameLookup
from vip_ros.components.outputs import StatusReports, header_now
from vip_ros.components.path_input import Heard, PathInput
from vip_ros.components.requests import Goals
from vip_ros.components.vehicle_port import VehiclePort
from vip_ros.conversions import messages
from vip_ros.options import RunOptions, runs_directory
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import Standstill

_SAVING_PERIOD_S = 5.0
_MOST_BYTES = 4e6  # more than the most points take, and still decoded in a second


class Follower:
    """A `model` is taken to be exact, where the run's prior is checked in flight."""

    def __init__(
        self,
        node: Node,
        run: RunOptions,
        options: RouteOptions,
        topics: tuple[str, ...] = ("path", "tube"),
        model: str = "",
    ) -> None:
        self.exit_status: int | None = None
        self._node, self._options = node, options
        autopilot, flight = (
            parameters.declare(node, AutopilotSettings),
            parameters.declare(node, FlightSettings),
        )
        settings = parameters.declare(node, Settings, live=True)
        if flight.advisory or run.route:
            raise ParameterError("follow takes its paths from a topic, and is never advisory")
        self._linked = autopilot.autopilot
        self._keeper = ModelKeeper(
            Path(run.out).expanduser() if run.out else None, runs_directory()
        )
        known = vehicle_to_follow(model, run.prior or self._keeper.earlier, settings)
        self._workers = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        following, energy = parameters.declare(node, FollowSettings), energy_function(run.energy)
        if options.altitude_m and "takeoff_height_m" not in parameters.given(node):
            following = following.changed(takeoff_height_m=options.altitude_m)
        task = Follow(settings, following, self._workers[0], *known, energy)
        supervisor = Supervisor(autopilot, self._options.accept_heights) if self._linked else None
        self._flight = Flight(flight, task, supervisor)
        parameters.watch(node, settings, lambda changed: task.configure(self._flight, changed))
        self._vehicle = VehiclePort(node, self._flight, self._linked, self._on_sample)
        self._paths, self._frames = (
            PathInput(node, topics, _MOST_BYTES),
            FrameLookup(node, flight.transform_timeout_s),
        )
        self._unplaced: Heard | None = None  # the newest path, until its frame is joined
        self._statuses, self._goals = StatusReports(node), Goals(node, self._flight)
        self._profiles = node.create_publisher(msg.SpeedProfile, "speed_profile", messages.LATCHED)
        self._lines = node.create_publisher(msg.SpeedProfile, "line", messages.LATCHED)
        self._published, self._saving = task.profile, Future[None]()
        self._saving.set_result(None)
        self._wind_down = WindDown(self._flight, time.monotonic, Standstill(node).lasts)
        spin.every(node, spin.TICK_S, self._on_tick)
        spin.every(node, _SAVING_PERIOD_S, self._save)
        self._flight.start(1)

    def interrupt(self) -> None:
        self._wind_down.begin()

    def close(self) -> None:
        self._vehicle.close()
        for worker in self._workers:
            worker.shutdown()
        self._keeper.keep(self._flight.task.vehicle_model)
        if self._keeper.trouble:
            self._node.get_logger().error(self._keeper.trouble)
            self.exit_status = spin.STOPPED_EARLY
        elif self._keeper.saved:
            self._node.get_logger().info(f"the vehicle's model is in {self._keeper.saved}")

    def _on_sample(self) -> None:
        self._wind_down.on_input()
        task = self._flight.task
        self._unplaced = self._paths.take() or self._unplaced
        if self._unplaced is not None and (at := self._flight.odometry.latest) is not None:
            try:
                self._offer(self._unplaced, at.time_s)
            except VipError as error:
                task.withdraw(self._flight, f"path refused: {error}")
        task.attend(self._flight)
        if (profile := task.profile) is not None and profile is not self._published:
            self._published, plan = profile, profile.plan
            header = header_now(self._node, self._vehicle.frame)
            centre_m_s = between_lines(plan.speed_m_s, plan.line, None)
            self._profiles.publish(messages.profile_message(header, plan.centre, centre_m_s, 0))
            line = plan.line.as_tube() if plan.line else plan.centre
            self._lines.publish(messages.profile_message(header, line, plan.speed_m_s, 0))

    def _offer(self, heard: Heard, now_s: float) -> None:
        """It is moved into the odometry's frame, so a transform that jumps moves no vehicle."""
        frames, flight = self._frames, self._flight
        self._unplaced = None
        if len((data := heard.data()).points_m) <= 1:
            flight.task.withdraw(flight, EMPTY)
            return
        frames.update(heard.frame, self._vehicle.frame)
        if trouble := frames.trouble or frames.outdated:
            self._unplaced = heard
            flight.task.withdraw(flight, trouble)
            return
        path = path_of(data, self._options, self._linked)
        if isinstance(transform := frames.transform, Transform):
            path = replace(path, points_m=transform.inner_points(path.points_m))
        flight.task.offer(now_s, path)

    def _on_tick(self) -> None:
        flight = self._flight
        flight.block(self._vehicle.trouble, placed=True)
        self._vehicle.on_tick()
        self._goals.on_tick()
        idle = not (flight.in_flight or self._wind_down.begun)
        problems = [flight.stop_reason, flight.waiting_for if idle else "", flight.task.refusal]
        self._statuses.status(flight, [*problems, self._keeper.trouble, *flight.notes])
        if self._wind_down.advance():
            self.exit_status = 0

    def _save(self) -> None:
        if self._saving.done():
            self._saving = self._workers[1].submit(
                self._keeper.keep, self._flight.task.vehicle_model
            )
