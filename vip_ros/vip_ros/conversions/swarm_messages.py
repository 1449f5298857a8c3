"""The messages between a swarm's nodes, to and from the core's types."""

from __future__ import annotations

import json
from array import array
from dataclasses import asdict
from itertools import islice
from typing import Any

import numpy as np
from rclpy.qos import QoSProfile, ReliabilityPolicy
from std_msgs.msg import Header

from vip_core.control.plan import Plan
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.waypoints import Waypoints
from vip_core.profile.limits import Limits
from vip_core.settings import SwarmSettings
from vip_core.swarm.neighbours import VECTOR_FIELDS, SharedState
from vip_core.swarm.protocol import Configuration, Order, Report
from vip_core.vehicle.dynamics import Distortion, Dynamics, Response
from vip_msgs import msg
from vip_ros.conversions import messages

CONFIGURATION_TOPIC, ORDER_TOPIC, REPORT_TOPIC = "swarm_briefing", "swarm_order", "swarm_report"
ALL_RECENT = QoSProfile(depth=50, reliability=ReliabilityPolicy.BEST_EFFORT)
_STATE = SharedState._fields[:-1]
_REST = Report._fields[len(_STATE) :]
_FIELDS = {"configuration": "briefing"}  # where a message has another name for it


def _field(name: str) -> str:
    return _FIELDS.get(name, name)


def report_message(report: Report) -> msg.SwarmReport:
    state = np.hstack(report[: len(_STATE)])
    return msg.SwarmReport(state=state, **{_field(name): getattr(report, name) for name in _REST})


def report_from(message: msg.SwarmReport) -> Report:
    numbers = iter(message.state.tolist())
    state: list[Any] = [
        tuple(islice(numbers, 3)) if name in VECTOR_FIELDS else next(numbers) for name in _STATE
    ]
    report = Report(*state, *(getattr(message, _field(name)) for name in _REST))
    return report._replace(origin_deg=tuple(message.origin_deg), unheard=tuple(message.unheard))


def order_message(order: Order, time_s: float) -> msg.SwarmOrder:
    message = msg.SwarmOrder(**{_field(name): value for name, value in order._asdict().items()})
    messages.fill_stamp(message.header.stamp, max(time_s, 0.0))
    return message


def order_from(message: msg.SwarmOrder) -> Order:
    order = Order(*(getattr(message, _field(name)) for name in Order._fields))
    return order._replace(start_m=tuple(order.start_m), missing=tuple(order.missing))


def configuration_message(header: Header, configuration: Configuration) -> msg.SwarmBriefing:
    figures = {"swarm": asdict(configuration.swarm), "plan": configuration.plan[1:-1]}
    return msg.SwarmBriefing(
        number=configuration.number,
        profile=messages.profile_message(
            header, configuration.route, configuration.plan.speed_m_s, 0
        ),
        speed_cap_m_s=array("d", configuration.route.track.speed_cap_m_s.tobytes()),
        return_speed_m_s=array("d", configuration.return_m_s.tobytes()),
        origin_deg=configuration.origin or (),
        figures=json.dumps(figures),
    )


def configuration_from(message: msg.SwarmBriefing) -> Configuration:
    profile, figures = message.profile, json.loads(message.figures)
    points_m = np.column_stack([profile.x_m, profile.y_m, profile.z_m])
    tables: Any = (np.array(profile.radius_m), np.array(message.speed_cap_m_s), profile.closed)
    route = Route(
        Waypoints(points_m, *tables), make_track(points_m, profile.arc_length_m[-1], *tables)
    )
    limits, listed, *paper = figures["plan"]
    vehicle = Dynamics._make(listed)  # JSON has turned its own named tuples into lists
    vehicle = vehicle._replace(
        horizontal=Response(*vehicle.horizontal),
        vertical=Response(*vehicle.vertical),
        distortion=Distortion(*vehicle.distortion),
    )
    return Configuration(
        message.number,
        route,
        SwarmSettings(**figures["swarm"]),
        Plan(np.array(profile.speed_m_s), Limits(*limits), vehicle, *paper),
        np.array(message.return_speed_m_s),
        Origin(*message.origin_deg) if message.origin_deg else None,
    )
