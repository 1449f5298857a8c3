"""What was read from a path, as facts for programs and as lines for people."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from vip_core.geometry.smoothing import arc_lengths
from vip_core.io.route_data import RouteData
from vip_core.io.routes import read_route
from vip_core.io.run import Run
from vip_core.io.run_format import Json
from vip_core.learning.result import lap_line
from vip_core.settings import RouteOptions

Description = tuple[Json, list[str]]


def path(where: Path, options: RouteOptions) -> Description:
    return run(Run(where)) if where.is_dir() else route(read_route(where), options)


def run(stored: Run) -> Description:
    stored.history()  # read in full, so that damage is reported now and not before a flight
    lines = [f"{stored.directory}: run on {stored.route_name}, {stored.route.description}"]
    for facts, result in zip(stored.laps, stored.lap_results(), strict=True):
        lines.append(f"{lap_line(result)}  ({'simulated' if facts['simulated'] else 'flown'})")
    return stored.summary(), lines


def route(data: RouteData, options: RouteOptions) -> Description:
    built = data.route(options)
    given = built.waypoints
    points_m = given.points_m[np.arange(len(given.points_m) + built.closed) % len(given.points_m)]
    extent_m, length_m = np.ptp(points_m, axis=0), float(arc_lengths(points_m)[-1])
    facts = {
        "kind": "route",
        "samples": len(given.points_m),
        "extent_m": extent_m.tolist(),
        "length_m": length_m,
        "closed": built.closed,
        "has_altitude": data.has_altitude or options.altitude_m != 0,
        "radius_m": [float(given.radius_m.min()), float(given.radius_m.max())],
        "centre_line_length_m": built.length_m,
        "notes": list(data.notes),
    }
    lines = [
        f"{data.source}: route, {built.shape}, {len(given.points_m)} points, {length_m:.1f} m",
        "extent: {:.1f} m east, {:.1f} m north, {:.1f} m up".format(*extent_m),
        f"radius: {given.radius_m.min():.2f} to {given.radius_m.max():.2f} m",
        f"after smoothing: {built.length_m:.1f} m, narrowest radius {built.radius_m.min():.2f} m",
        *([] if facts["has_altitude"] else ["no altitude: give one before a drone flies it"]),
        *data.notes,
    ]
    return facts, lines
