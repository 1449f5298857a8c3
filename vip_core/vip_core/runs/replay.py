"""From recorded flights to a route and its laps."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.fitting.response import forces_in
from vip_core.geometry.geodesy import GeodeticTransform, to_degrees, to_metres
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.io.flights.cleaning import longest_gap_s
from vip_core.io.flights.recording import Recording
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.taught import loop_route
from vip_core.laps.lap import ABORTED, Lap
from vip_core.laps.observed import observed_laps
from vip_core.laps.progress import LONGEST_GAP_S
from vip_core.vehicle.model import VehicleModel

_NOTABLE_ERROR_SHARE = 0.4  # of the radius; an unfinished lap with less error is skipped
_FILLED_STEP_S = 0.1


def own_route(logs: Sequence[Recording], given_radius_m: float) -> RouteData:
    """A log's path topic, or else the lap that one of them repeats."""
    for log in logs:
        if log.route is not None:
            return replace(log.route, notes=(f"route: the topic {log.route.source}",))
    for log in logs:
        if data := loop_route(log, np.vstack([part[1] for part in _parts(log)])):
            guess = (
                "; its radius is a guess, so set --radius, with a new --out"
                if not given_radius_m
                else ""
            )
            return replace(
                data, notes=(data.notes[0] + guess,), origin=log.origin if log.geodetic else None
            )
    names = ", ".join(str(log.path) for log in logs)
    raise VipError(f"{names}: no path topic and no repeated lap; give the route with --route")


def in_route_frame(log: Recording, route: Route) -> Recording:
    """Place the log on a geodetic route. If the route has no altitude, heights are ignored."""
    position_m, velocity_m_s, notes = log.position_m, log.velocity_m_s, log.notes
    warnings = log.warnings
    if route.origin is not None and log.origin is None:
        warnings += ("the log has no global position; its origin is taken as the route's",)
    elif route.origin is None and log.geodetic:
        place = "{:.7f}, {:.7f}".format(*log.origin or ())
        warnings += (f"the route has no global position; its origin is taken as {place}",)
    elif route.origin is not None and log.origin is not None and log.geodetic:
        degrees = to_degrees(log.origin, position_m[:, 0], position_m[:, 1])
        position_m = np.column_stack([*to_metres(route.origin, *degrees), position_m[:, 2]])
    elif route.origin is not None and log.origin is not None:
        parked = np.linalg.norm(velocity_m_s[0]) < 0.3
        ground_m = position_m[0, 2] if parked else 0.0
        transform = GeodeticTransform(log.origin, route.origin, ground_m)
        position_m = np.column_stack(transform.point(position_m.T))
    if not route.points_m[:, 2].any() and position_m[:, 2].any():
        position_m, velocity_m_s = position_m * (1, 1, 0), velocity_m_s * (1, 1, 0)
        notes += ("the route has no altitude, so the flight's is ignored",)
    moved = replace(log, position_m=position_m, velocity_m_s=velocity_m_s)
    return replace(moved, notes=notes, warnings=warnings)


def _parts(log: Recording) -> list[tuple[Floats, Floats, Floats]]:
    """Time, position and velocity of each unbroken stretch. A slow log is filled in."""
    slow, parts = longest_gap_s(log.time_s) > LONGEST_GAP_S, []
    for rows in np.split(np.arange(len(log.time_s)), np.flatnonzero(np.diff(log.segment)) + 1):
        time_s, position_m, velocity_m_s = (
            log.time_s[rows],
            log.position_m[rows],
            log.velocity_m_s[rows],
        )
        if slow and len(rows) > 1:
            curve = CubicSpline(time_s, position_m)
            time_s = np.linspace(time_s[0], time_s[-1], 2 + int(np.ptp(time_s) / _FILLED_STEP_S))
            position_m, velocity_m_s = curve(time_s), curve(time_s, 1)
        parts.append((time_s, position_m, velocity_m_s))
    return parts


def laps_of(log: Recording, plan: Plan, model: VehicleModel | None = None) -> Iterator[Lap]:
    """With a model that was fitted to the log's commands, each lap has the forces that it met."""
    parts, route = _parts(log), plan.route
    forces = forces_in(log, model) if model else None
    for samples in parts:
        for lap in observed_laps(plan, *samples):
            lap.abort(
                "the log ends" if samples is parts[-1] else "the log has a gap, reset or jump"
            )
            trace = lap.trace()
            room_m = _NOTABLE_ERROR_SHARE * along_route(route, trace.arc_length_m, route.radius_m)
            if lap.verdict()[0] == ABORTED and (trace.error_m < room_m).all():
                continue  # an unfinished lap can only slow things down, and this one would not
            if forces is not None:
                lap.take_forces(log.time_s, forces)
            yield lap


def why_no_laps(log: Recording, route: Route) -> str:
    nearest_m = float(np.min(cKDTree(route.points_m).query(log.position_m[::10])[0]))
    if nearest_m > route.radius_m.max():
        return f"{log.path}: never comes within {nearest_m:.1f} m of the route; check the frames"
    return f"{log.path}: holds no whole lap of the route; check its direction, --radius and --open"
