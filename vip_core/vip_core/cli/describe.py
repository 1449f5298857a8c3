"""What was read from a path, as facts for programs and as lines for people."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.smoothing import arc_lengths
from vip_core.geometry.vector import place
from vip_core.geometry.waypoints import looks_closed
from vip_core.io.clouds import is_cloud, read_cloud
from vip_core.io.clouds.cloud import Cloud
from vip_core.io.flights import binary_kind, read_flight
from vip_core.io.flights.recording import Recording, from_ned
from vip_core.io.routes import is_flight_in_text, read_route
from vip_core.io.routes.data import RouteData
from vip_core.runs.run import Run, is_run
from vip_core.runs.run_format import Json
from vip_core.settings import LogOptions, RouteOptions
from vip_core.vehicle.findings import amiss


@dataclass(frozen=True, eq=False)
class Description:
    facts: Json
    lines: list[str]
    warnings: Sequence[str]
    points_m: Floats


def path(where: Path, options: RouteOptions, log_options: LogOptions) -> Description:
    """Either option for NED holds for whatever kind of file it is."""
    ned = log_options.ned or options.axes == "ned"
    if is_run(where):
        return run(Run(where))
    if is_cloud(where):
        found = read_cloud(where)
        return cloud(where, found._replace(points_m=from_ned(found.points_m)) if ned else found)
    if binary_kind(where) or is_flight_in_text(where):
        return flight(read_flight(where, log_options.changed(ned=ned)))
    options = options.changed(axes="ned") if ned else options
    return route(read_route(where, options), options)


def flight(log: Recording) -> Description:
    extent_m, duration_s = np.ptp(log.position_m, axis=0), float(np.ptp(log.time_s) + log.slip_s)
    speeds_m_s = np.percentile(np.linalg.norm(log.velocity_m_s, axis=1), [50, 100])
    facts = {
        "kind": "flight",
        "samples": len(log.time_s),
        "extent_m": extent_m.tolist(),
        "height_m": _heights_m(log.position_m),
        "duration_s": duration_s,
        "length_m": float(arc_lengths(log.position_m)[-1]),
        "closed": looks_closed(log.position_m),
        "topic": log.topic,
        "median_speed_m_s": float(speeds_m_s[0]),
        "max_speed_m_s": float(speeds_m_s[1]),
        "dropped": dict(log.dropped),
        "origin": log.origin and log.origin._asdict(),
        "notes": list(log.notes),
    }
    lines = [
        f"{log.path}: flight, {len(log.time_s)} samples, {duration_s:.1f} s",
        _extent_line(log.position_m),
        "speed: median {:.1f} m/s, highest {:.1f} m/s".format(*speeds_m_s),
        *log.notes,
        *([f"route: the topic {log.route.source}"] if log.route else []),
    ]
    return Description(facts, lines, log.warnings, log.position_m)


def cloud(where: Path, found: Cloud) -> Description:
    points_m, extent_m = found.points_m, np.ptp(found.points_m, axis=0)
    corners_m = [points_m.min(axis=0).tolist(), points_m.max(axis=0).tolist()]
    facts = {"kind": "map", "samples": found.samples, "points": len(points_m)}
    facts |= {"extent_m": extent_m.tolist(), "corners_m": corners_m}
    facts |= {"dropped": dict(found.dropped), "notes": found.notes}
    lines = [f"{where}: map, {len(points_m):,} of {found.samples:,} points", _extent_line(points_m)]
    lines += ["from {} to {}".format(*map(place, corners_m)), *found.notes]
    return Description(facts, lines, found.warnings, points_m)


def _heights_m(points_m: Floats) -> list[float]:
    return [float(points_m[:, 2].min()) + 0.0, float(points_m[:, 2].max()) + 0.0]


def _extent_line(points_m: Floats) -> str:
    figures = (*np.ptp(points_m[:, :2], axis=0), *_heights_m(points_m))
    return "extent: {:.1f} m east, {:.1f} m north; heights from {:.1f} to {:.1f} m".format(*figures)


def run(stored: Run) -> Description:
    stored.history()  # read in full, so that damage is reported now and not before a flight
    lines = [f"{stored.directory}: run on {stored.route_name}, {stored.route.description}"]
    events = [event for event in stored.events if "lap" in event]
    for event, result in zip(events, stored.lap_results(), strict=True):
        about = "simulated" if event["lap"]["simulated"] else "flown"
        if "swarm" in event:
            about += f", swarm of {event['swarm']['robots']}"
        lines.append(f"{result.line()}  ({about})")
    lines += amiss(stored.learned().belief)
    return Description(stored.summary(), lines, stored.warnings, stored.route.points_m)


def route(data: RouteData, options: RouteOptions) -> Description:
    built = data.route(options)
    given = built.waypoints
    points_m = given.points_m[np.arange(len(given.points_m) + built.closed) % len(given.points_m)]
    extent_m, length_m = np.ptp(points_m, axis=0), float(arc_lengths(points_m)[-1])
    caps_m_s = given.speed_cap_m_s[np.isfinite(given.speed_cap_m_s)]
    facts = {
        "kind": "route",
        "samples": len(given.points_m),
        "extent_m": extent_m.tolist(),
        "height_m": _heights_m(points_m),
        "length_m": length_m,
        "closed": built.closed,
        "has_altitude": data.has_altitude or options.altitude_m != 0,
        "radius_m": [float(given.radius_m.min()), float(given.radius_m.max())],
        "centre_line_length_m": built.length_m,
        "origin": data.origin and data.origin._asdict(),
        "notes": list(data.notes),
    }
    lines = [
        f"{data.source}: route, {built.shape}, {len(given.points_m)} points, {length_m:.1f} m",
        _extent_line(points_m),
        f"radius: {given.radius_m.min():.2f} to {given.radius_m.max():.2f} m",
        f"after smoothing: {built.length_m:.1f} m, narrowest radius {built.radius_m.min():.2f} m",
        *([] if facts["has_altitude"] else ["no altitude: give one before a drone flies it"]),
        *(["origin: {:.7f}, {:.7f}".format(*data.origin)] if data.origin else []),
        *([f"speed caps: {caps_m_s.min():g} to {caps_m_s.max():g} m/s"] if len(caps_m_s) else []),
        *data.notes,
    ]
    return Description(facts, lines, data.warnings, points_m)
