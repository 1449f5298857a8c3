"""The VIP node: odometry in, one core call, command out."""

from __future__ import annotations

import sys
import time

from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

from vip_core.flight.adviser import Adviser
from vip_core.flight.mission import Mission
from vip_core.flight.session import WAITING
from vip_core.flight.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, RouteOptions, Settings
from vip_ros import messages, parameters, spin
from vip_ros.autopilot_port import AutopilotPort
from vip_ros.frames import FrameJoin
from vip_ros.options import RunOptions
from vip_ros.outputs import Reports, Steering
from vip_ros.requests import Requests
from vip_ros.route_input import Prepared, RouteInput

_TICK_S = 0.05
_SILENCE_AT_EXIT_S = 1.0  # of wall time: a simulator that got the same Ctrl-C stops its clock too
STOPPED_EARLY = 1


class Vip:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._node = node
        self._run = parameters.declare(node, RunOptions)
        route_options = parameters.declare(node, RouteOptions)
        flight = parameters.declare(node, FlightSettings)
        autopilot = parameters.declare(node, AutopilotSettings)
        self._settings = parameters.declare(node, Settings, live=True)
        parameters.watch(node, self._settings, self._on_settings)

        self._session = _session(flight, autopilot)
        self._port = AutopilotPort(node, self._session) if autopilot.autopilot else None
        self._routes = RouteInput(
            node, self._run, route_options, isinstance(self._session, Supervisor)
        )
        self._next: Prepared | None = None
        self._route_frame = self._odometry_frame = ""
        self._frames = FrameJoin(node)
        self._steering, self._reports = Steering(node, flight.advisory), Reports(node)
        self._requests = Requests(node, self._session)
        self._heard_s = 0.0
        self._interrupted = False
        node.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        spin.every(node, _TICK_S, self._on_tick)
        spin.every(node, 0.5, self._now_and_then)

    def interrupt(self) -> None:
        self._interrupted = True
        self._session.release("interrupted")

    def close(self) -> None:
        self._routes.close()

    def _on_odometry(self, message: Odometry) -> None:
        now_s, self._heard_s = spin.now_s(self._node), time.monotonic()
        if message.header.frame_id != self._odometry_frame:
            self._session.abort(f"the odometry's frame changed to '{message.header.frame_id}'")
            self._odometry_frame = message.header.frame_id
            self._join_frames()
        sample, join = messages.odometry_from(message, now_s), self._frames.transform
        if join is not None:
            sample = sample.through(join)
        if (output := self._session.on_odometry(now_s, sample)) is not None:
            self._steering.send(message.header, output, join)

    def _on_tick(self) -> None:
        session = self._session
        self._take_route()
        self._join_frames()
        if (output := session.on_tick(spin.now_s(self._node))) is not None:
            self._steering.send(
                self._reports.header(self._odometry_frame), output, self._frames.transform
            )
        if self._port is not None:
            self._port.send_request()
        self._pass_on_news()
        self._requests.on_tick()
        save_error = session.trainer.save_error if session.trainer else ""
        waiting_for = session.waiting_for if session.state == WAITING else ""
        problems = [session.stop_reason, self._routes.trouble, waiting_for, save_error]
        self._reports.status(session, problems)
        self._exit_if_due()

    def _now_and_then(self) -> None:
        self._routes.hear_latched_publishers()
        if self._session.trainer is not None and self._session.trainer.save_error:
            self._session.trainer.save()

    def _take_route(self) -> None:
        session = self._session
        if prepared := self._routes.take(self._settings):
            self._next = prepared
            if session.trainer is not None:
                session.stop("the route changed")
        if self._next is not None and session.quiet:
            first = session.trainer is None
            (session.trainer, self._route_frame), self._next = self._next, None
            self._reports.profile(
                self._route_frame or self._odometry_frame, session.trainer.learner
            )
            if session.trainer.learner.settings != self._settings:
                self._on_settings(self._settings)
            if first and self._run.laps and not session.laps_left and not self._interrupted:
                session.start(self._run.laps)

    def _join_frames(self) -> None:
        session = self._session
        origin = session.trainer.learner.route.origin if session.trainer else None
        if origin is not None and self._port is not None:
            self._frames.update_geodetic(origin, self._port.autopilot)
        else:
            self._frames.update(self._route_frame, self._odometry_frame)
        if self._frames.trouble:
            session.abort(self._frames.trouble)
        session.block(
            self._frames.trouble or self._routes.trouble or "the route changed" * bool(self._next)
        )

    def _pass_on_news(self) -> None:
        for news in self._session.take_news():
            assert self._session.trainer is not None
            frame = self._route_frame or self._odometry_frame
            self._reports.profile(frame, self._session.trainer.learner)
            if news.result is not None:
                self._requests.on_lap(self._reports.lap(frame, news.result))
            if news.error:
                self._node.get_logger().error(f"{news.what} failed: {news.error}")

    def _on_settings(self, settings: Settings) -> None:
        self._settings = settings
        self._session.change("new parameters", lambda learner: learner.configure(settings))

    def _exit_if_due(self) -> None:
        session = self._session
        if self._run.route and self._routes.trouble:
            self.exit_status = spin.BAD_INPUT
        elif self._interrupted:
            if time.monotonic() - self._heard_s > _SILENCE_AT_EXIT_S:
                session.abort("interrupted")
            if session.done:
                unsaved = session.trainer and session.trainer.save_error
                self.exit_status = STOPPED_EARLY if unsaved else 0
        elif self._run.laps and session.trainer and session.done:
            if session.stop_reason or session.trainer.save_error:
                if self._run.exit_when == "done_or_stopped":
                    self.exit_status = STOPPED_EARLY
            elif self._run.exit_when != "never":
                self.exit_status = 0


def _session(flight: FlightSettings, autopilot: AutopilotSettings) -> Adviser | Mission:
    if flight.advisory:
        return Adviser(flight)
    return Supervisor(flight, autopilot) if autopilot.autopilot else Mission(flight)


def main() -> int:
    return spin.run("vip", Vip)


if __name__ == "__main__":
    sys.exit(main())
