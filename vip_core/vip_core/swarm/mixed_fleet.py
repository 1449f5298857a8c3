"""Robots differ: each is measured by itself, and the common profile is made for the weakest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any

from vip_core.geometry.route import Route
from vip_core.laps.data import LapData
from vip_core.laps.trace import Trace, tracking_energy
from vip_core.learning.guarded_law import next_vehicle
from vip_core.learning.state import LearnedState
from vip_core.settings import Settings
from vip_core.swarm.traces import unbroken_parts
from vip_core.vehicle.envelope import Envelope
from vip_core.vehicle.model import VehicleModel


def measured_robots(
    route: Route,
    settings: Settings,
    learned: LearnedState,
    lap: LapData,
    traces: Sequence[Trace],
    error_radii: float,
) -> tuple[VehicleModel, ...]:
    """Each robot's model after the lap. `lap` is the leader's, and `error_radii` the worst."""
    known = len(learned.robots) == len(traces)
    before = learned.robots if known else [learned.vehicle] * len(traces)
    robots = []
    for model, trace in zip(before, map(_longest_unbroken, traces), strict=True):
        if len(trace.time_s) < 2:
            robots.append(model)
            continue
        own = replace(lap, trace=trace, before=None, energy_m2=tracking_energy(trace))
        robots.append(next_vehicle(route, settings, model, own, error_radii))
    return tuple(robots)


def weakest(robots: Sequence[VehicleModel], settings: Settings) -> VehicleModel:
    """A vehicle that answers as late as the slowest robot, and has the lowest of every limit."""
    found = [each.as_identification(settings) for each in robots]
    slowest = max(found, key=lambda each: (not each.horizontal.measured, each.horizontal.lag_s))
    least: dict[str, Any] = {
        field.name: min(getattr(each.envelope, field.name) for each in found)
        for field in fields(Envelope)
    }
    least["laps_at_limit"] = min(
        (each.envelope for each in found), key=lambda each: each.demonstrated_m_s2
    ).laps_at_limit
    capped = min(found, key=lambda each: each.distortion.speed_cap_m_s)
    jerk_m_s3 = min(each.distortion.jerk_m_s3 for each in found)
    return VehicleModel.identified(
        replace(
            slowest,
            envelope=Envelope(**least),
            distortion=capped.distortion._replace(
                frame_rad=0.0, heading_rad=0.0, jerk_m_s3=jerk_m_s3
            ),
            laps_since_cap=capped.laps_since_cap,
        )
    )


def _longest_unbroken(trace: Trace) -> Trace:
    return max(unbroken_parts(trace), key=lambda part: len(part.time_s))
