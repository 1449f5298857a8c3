"""The VIP node: odometry in, one core call, command out."""

from __future__ import annotations

import sys
from functools import partial
from pathlib import Path
from typing import Any

from rclpy.node import Node

from vip_core import precompile
from vip_core.flight.flight import Flight
from vip_core.flight.states import Cause
from vip_core.flight.tasks.advise import Advise
from vip_core.flight.tasks.job import JobTask
from vip_core.flight.tasks.laps import Laps
from vip_core.laps.trace import energy_function
from vip_core.px4.supervisor import Supervisor
from vip_core.runs.run import Run, is_run
from vip_core.runs.store import RunStore
from vip_core.settings import AutopilotSettings, FlightSettings, FollowSettings, RouteOptions
from vip_ros.components.follower import Follower
from vip_ros.components.frames import FrameLookup
from vip_ros.components.learning_node import LearningNode
from vip_ros.components.vehicle_port import VehiclePort
from vip_ros.options import ModeOptions, RunOptions
from vip_ros.runtime import parameters, spin


class Vip(LearningNode):
    _session: Flight[Any]

    def __init__(self, node: Node, run: RunOptions, route: RouteOptions) -> None:
        flight = parameters.declare(node, FlightSettings)
        autopilot = parameters.declare(node, AutopilotSettings)
        parameters.declare(node, FollowSettings)
        supervised = autopilot.autopilot and not flight.advisory
        supervisor = Supervisor(autopilot, route.accept_heights) if supervised else None
        task = Advise() if flight.advisory else JobTask() if supervised else Laps()
        session = Flight(flight, task, supervisor)
        make = partial(RunStore.learner, energy=energy_function(run.energy))
        super().__init__(node, session, run, route, make, supervised, task.steers, supervised)
        self._frames = FrameLookup(node, flight.transform_timeout_s)
        self._vehicle = VehiclePort(
            node, session, autopilot.autopilot, self._wind_down.on_input, self._look_up_frames
        )
        if self._vehicle.feedforward.open and run.out and is_run(out := Path(run.out).expanduser()):
            self._vehicle.feedforward.set(Run(out).settings.acceleration_feedforward)

    def close(self) -> None:
        self._vehicle.close()
        super().close()

    @property
    def _frame(self) -> str:
        return self._switch.frame or self._vehicle.frame

    def _work(self) -> None:
        self._look_up_frames()
        self._vehicle.on_tick()

    def _look_up_frames(self) -> None:
        session, vehicle = self._session, self._vehicle
        origin = session.worker.learner.route.origin if session.worker else None
        if origin is not None and vehicle.autopilot is not None:
            self._frames.update_geodetic(origin, vehicle.autopilot.status)
        else:
            self._frames.update(self._switch.frame, vehicle.frame)
        vehicle.transform = self._frames.transform
        if trouble := self._frames.trouble:
            session.abort(trouble, Cause.INPUT)
        reason = trouble or vehicle.trouble or self._frames.outdated or self._route_trouble
        session.block(reason, placed=not trouble)


def vip(node: Node) -> spin.Program:
    run, route = parameters.declare(node, RunOptions), parameters.declare(node, RouteOptions)
    return (Follower if parameters.declare(node, ModeOptions).follow else Vip)(node, run, route)


def main() -> int:
    return spin.run("vip", vip, precompile.FOLLOW)


if __name__ == "__main__":
    sys.exit(main())
