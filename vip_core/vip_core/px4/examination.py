"""Put the node's pre-flight check to a PX4 on MAVLink. Nothing is armed, moved or written."""

from __future__ import annotations

import time
from collections.abc import Callable

from vip_core.errors import VipError
from vip_core.flight.flight import AnyFlight
from vip_core.flight.odometry import Odometry
from vip_core.geometry.geodesy import GeodeticTransform, Origin
from vip_core.job.probes import ASKING
from vip_core.px4.link import Link
from vip_core.px4.supervisor import Supervisor

_PATIENCE_S = 15.0  # to be heard, to read parameters and the fence, and to ask each payload
_DOWNLOAD_S = 120.0  # for 500 items, twice, over a radio
_TICK_S = 0.005
_NO_ORIGIN = "the route is geodetic, and PX4 has no global position yet"


def downloaded_plan(link: Link) -> str:
    def heard() -> bool:
        link.receive(time.monotonic())
        return not link.autopilot(time.monotonic()).trouble

    if not _wait(link, heard, _PATIENCE_S):
        raise VipError(link.autopilot(time.monotonic()).trouble)
    if not _wait(link, lambda: heard() and bool(link.errands.plan(wanted=True)), _DOWNLOAD_S):
        raise VipError("PX4 does not give its mission")
    return link.errands.plan(wanted=False)


def objections(link: Link, flight: AnyFlight, supervisor: Supervisor) -> list[str]:
    """`flight` has its route, and no goal."""
    route, found = flight.task.route, list[str]()
    assert route is not None

    def answered() -> bool:
        poses, status = link.receive(now_s := time.monotonic()), link.autopilot(now_s)
        transform = None
        if route.origin and status.origin_deg:
            transform = GeodeticTransform(Origin(*status.origin_deg), route.origin, status.ground_m)
        supervisor.on_status(flight, now_s, status, transform)
        if trouble := status.trouble or (_NO_ORIGIN if route.origin and not transform else ""):
            found[:] = [trouble]
            return False
        for sample in (Odometry(*pose[:3]) for pose in poses):
            flight.on_odometry(now_s, sample.through(transform) if transform else sample)
        flight.on_tick(now_s)
        link.errands.on_request(dict(flight.task.outbox.waiting), "")
        found[:] = supervisor.objections(flight)
        if (at := flight.odometry.latest) is None or not flight.odometry.steady:
            found.append(flight.own_objection)
            return False
        if not status.airborne and (refusal := flight.task.departure(at, flight.settings).refusal):
            found.append(refusal)
        return ASKING not in found

    _wait(link, answered, _PATIENCE_S)
    return list(dict.fromkeys(found))


def _wait(link: Link, done: Callable[[], bool], most_s: float) -> bool:
    until_s = time.monotonic() + most_s
    while not done():
        if time.monotonic() > until_s:
            return False
        link.on_tick(time.monotonic())
        time.sleep(_TICK_S)
    return True
