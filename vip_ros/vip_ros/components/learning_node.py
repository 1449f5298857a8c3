"""What the VIP node and a swarm's coordinator share: the route, the run, reports and the exit."""

from __future__ import annotations

import time
from abc import ABC, abstractmethod
from typing import Any

from rclpy.node import Node

from vip_core.flight.route_switch import RouteSwitch
from vip_core.flight.session import Session
from vip_core.flight.states import WAITING
from vip_core.flight.wind_down import WindDown
from vip_core.laps.result import LapResult
from vip_core.runs.preparation import MakeLearner
from vip_core.settings import RouteOptions, Settings
from vip_msgs.msg import Lap
from vip_ros.components.outputs import Reports
from vip_ros.components.requests import Goals, LearnerServices
from vip_ros.components.route_input import RouteInput
from vip_ros.options import RunOptions
from vip_ros.runtime import parameters, spin
from vip_ros.runtime.clock import Standstill


class LearningNode(ABC):
    def __init__(
        self,
        node: Node,
        session: Session[Any],
        run: RunOptions,
        route_options: RouteOptions,
        make: MakeLearner,
        airborne: bool,
        steers: bool,
        flies_jobs: bool = False,
    ) -> None:
        self.exit_status: int | None = None
        self._node, self._session = node, session
        self._run = run
        settings = parameters.declare(node, Settings, live=True)
        parameters.watch(node, settings, self._on_settings)
        self._switch = RouteSwitch(session, settings, self._run.laps)
        self._may_be_real = airborne or not self._run.simulated
        self._warn_of_law(settings)
        self._routes = RouteInput(
            node, self._run, route_options, airborne, steers, make, flies_jobs
        )
        self._reports, self._goals = Reports(node), Goals(node, session)
        self._services = LearnerServices(node, session)
        self._wind_down = WindDown(session, time.monotonic, Standstill(node).lasts)
        spin.every(node, spin.TICK_S, self._on_tick)
        spin.every(node, 0.5, self._on_slow_tick)

    def interrupt(self) -> None:
        self._wind_down.begin()

    def close(self) -> None:
        self._routes.close()

    @abstractmethod
    def _work(self) -> None:
        """The node's own part of each tick."""

    @property
    def _frame(self) -> str:
        return self._switch.frame

    @property
    def _route_trouble(self) -> str:
        return self._routes.trouble or self._switch.trouble

    def _publish_lap(self, result: LapResult) -> Lap:
        return self._reports.lap(self._frame, result)

    def _on_tick(self) -> None:
        session = self._session
        self._take_route()
        self._work()
        self._publish_job_results()
        self._goals.on_tick()
        save_error = session.worker.save_error if session.worker else ""
        waiting_for = session.waiting_for if session.reported_state == WAITING else ""
        problems = [
            session.stop_reason,
            self._routes.trouble,
            self._routes.advice,
            waiting_for,
            save_error,
            *session.notes,
            *self._routes.warnings,
        ]
        self._reports.status(session, problems)
        self._exit_if_due()

    def _on_slow_tick(self) -> None:
        if self._session.worker is not None and self._session.worker.save_error:
            self._session.worker.save()

    def _take_route(self) -> None:
        if prepared := self._routes.take(self._switch.settings):
            self._switch.offer(prepared)
        if self._switch.advance():
            assert self._session.worker is not None
            self._routes.on_taken(self._session.worker.learner)
            self._reports.profile(self._frame, self._session.worker.learner)

    def _publish_job_results(self) -> None:
        for job in self._session.take_job_results():
            assert self._session.worker is not None
            self._reports.profile(self._frame, self._session.worker.learner)
            if job.result is not None:
                self._goals.on_lap(self._publish_lap(job.result))
            if job.error:
                self._node.get_logger().error(f"{job.what} failed: {job.error}")

    def _on_settings(self, settings: Settings) -> None:
        if settings.law != self._switch.settings.law:
            self._warn_of_law(settings)
        self._switch.configure(settings)

    def _warn_of_law(self, settings: Settings) -> None:
        if settings.law != "guarded" and self._may_be_real:
            self._node.get_logger().warning(
                f"the {settings.law} law is for study and can leave the tube; "
                "fly an aircraft with law:=guarded"
            )

    def _exit_if_due(self) -> None:
        session = self._session
        if self._run.route and self._routes.trouble and not session.committed:
            self.exit_status = spin.BAD_INPUT
        elif self._wind_down.begun:
            if self._wind_down.advance():
                unsaved = session.worker and session.worker.save_error
                self.exit_status = spin.STOPPED_EARLY if unsaved else 0
        elif self._run.laps and session.worker and session.done:
            if session.stop_reason or session.worker.save_error:
                if self._run.exit_when == "done_or_stopped":
                    self.exit_status = spin.STOPPED_EARLY
            elif self._run.exit_when != "never":
                self.exit_status = 0
