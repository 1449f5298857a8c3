"""The files of a run directory, to and from objects. docs/formats.md describes them.

Every release must open what an earlier one stored: add keys, and never change the meaning of one
without a new `VERSION` and a migration.
"""

from __future__ import annotations

import io
import json
import math
from collections.abc import Mapping
from dataclasses import fields
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np

from vip_core import __version__
from vip_core.arrays import Floats
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.waypoints import Waypoints
from vip_core.laps.result import LapResult
from vip_core.laps.trace import Trace
from vip_core.swarm.network.links import LapLink
from vip_core.swarm.result import SwarmLapResult

FORMAT, VERSION = "vip-run", 2
RUN_FILE, ROUTE_FILE, EVENTS = "run.json", "route.npz", "events"
MISSION_FILE, JOB_FILE = "mission.txt", "job.json"
EVENT_FILE, LAP_FILE, STATE_FILE = "event.json", "lap.npz", "knowledge.npz"

Json = dict[str, Any]
_CHORD_SHARE = 0.005  # by which the straightest cell of a route can fall short of its arc
_LAP_FACTS = ("number", "status", "reason", "time_s", "peak_error_m", "left_tube", "converged")
_SWARM_DISTANCES = ("robot_distance_m", "wall_distance_m")
_SWARM_ARRAYS = ("robot_distances_m", "wall_distances_m", "density_energy", "density_zeta")
# Where a field's name is not the key that it is stored under.
_HISTORY_KEYS = {"history_time_s": "film_time_s", "history_m": "film_m"}


def json_bytes(content: Json) -> bytes:
    stamp = {"written": datetime.now(timezone.utc).isoformat(timespec="seconds")}
    return json.dumps(content | stamp, indent=2, allow_nan=False).encode() + b"\n"


def npz_bytes(arrays: Mapping[str, Any]) -> bytes:
    buffer = io.BytesIO()
    np.savez_compressed(buffer, **arrays)
    return buffer.getvalue()


def read_arrays(path: Path) -> dict[str, Floats]:
    with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
        return {name: np.array(archive[name], dtype=np.float64) for name in archive.files}


def run_header(route: Route, name: str) -> Json:
    return {
        "format": FORMAT,
        "version": VERSION,
        "vip_version": __version__,
        "frame": "ENU, SI units",
        "route": {
            "name": name,
            "length_m": route.length_m,
            "closed": route.closed,
            "origin": route.origin and route.origin._asdict(),
        },
    }


def route_arrays(route: Route) -> dict[str, Floats]:
    """The smoothed tube is stored too, so that a better smoother cannot move an old run's grid."""
    given = route.waypoints
    return {
        "given_points_m": given.points_m,
        "given_radius_m": given.radius_m,
        "given_speed_cap_m_s": given.speed_cap_m_s,
        "points_m": route.points_m,
        "radius_m": route.radius_m,
        "speed_cap_m_s": route.track.speed_cap_m_s,
    }


def route_from(facts: Json, arrays: Mapping[str, Floats]) -> Route:
    closed = facts["closed"]
    given = [arrays[f"given_{name}"] for name in ("points_m", "radius_m", "speed_cap_m_s")]
    tables = arrays["radius_m"], arrays["speed_cap_m_s"]
    track = make_track(arrays["points_m"], facts["length_m"], *tables, closed)
    route = Route(Waypoints.checked(given[0], given[1], given[2], closed), track)
    route.origin = Origin(**facts["origin"]).checked() if facts.get("origin") else None
    return route


def require_fit(facts: Json, arrays: Mapping[str, Floats]) -> None:
    """Of a route's facts to its arrays. Its grid points are even steps along a smooth line."""
    points_m = arrays["points_m"]
    length_m = np.linalg.norm(np.diff(points_m, axis=0), axis=1).max() * (len(points_m) - 1)
    if not math.isclose(length_m, facts["length_m"], rel_tol=_CHORD_SHARE):
        raise ValueError(
            f"route.length_m is {facts['length_m']:g}, but {ROUTE_FILE} gives {length_m:.4g}"
        )
    if facts["closed"] and not np.allclose(points_m[0], points_m[-1], rtol=0):
        raise ValueError(f"route.closed is true, but the line in {ROUTE_FILE} is open")
    given_m, reach_m = arrays["given_points_m"], arrays["given_radius_m"].max()
    if not facts["closed"] and math.dist(points_m[-1], given_m[-1]) > reach_m:
        raise ValueError(f"route.closed is false, but the line in {ROUTE_FILE} ends elsewhere")
    if (np.abs(np.clip(points_m, given_m.min(0), given_m.max(0)) - points_m) > reach_m).any():
        raise ValueError(f"the line in {ROUTE_FILE} is not among the points that were given")
    if arrays["radius_m"].max() > (1 + _CHORD_SHARE) * arrays["given_radius_m"].max():
        raise ValueError(f"the tube in {ROUTE_FILE} is wider than the radius that was given")


def lap_facts(result: LapResult) -> Json:
    facts = {name: getattr(result, name) for name in _LAP_FACTS}
    if result.notes:
        facts["notes"] = list(result.notes)
    if isinstance(result, SwarmLapResult):
        facts["contact"] = result.contact
        facts |= {name: _finite_or_none(getattr(result, name)) for name in _SWARM_DISTANCES}
        if result.links:
            facts["links"] = [link._asdict() for link in result.links]
    return facts


def lap_arrays(result: LapResult) -> dict[str, Floats]:
    trace = {field.name: getattr(result.trace, field.name) for field in fields(Trace)}
    arrays = trace | {"planned_m_s": result.planned_m_s, "energy_m2": result.energy_m2}
    if isinstance(result, SwarmLapResult):
        arrays |= {name: getattr(result, name) for name in _SWARM_ARRAYS}
        arrays |= {key: getattr(result, name) for name, key in _HISTORY_KEYS.items()}
    return arrays


def lap_from(facts: Json, arrays: Mapping[str, Floats]) -> LapResult:
    parts = {name: facts[name] for name in _LAP_FACTS}
    parts |= {name: arrays[name] for name in ("planned_m_s", "energy_m2")}
    parts["trace"] = Trace(**{field.name: arrays[field.name] for field in fields(Trace)})
    parts["notes"] = tuple(map(str, facts.get("notes", ())))
    if "contact" not in facts:
        return LapResult(**parts)
    parts |= {name: math.inf if facts[name] is None else facts[name] for name in _SWARM_DISTANCES}
    parts |= {name: arrays[name] for name in _SWARM_ARRAYS}
    parts |= {name: arrays[key] for name, key in _HISTORY_KEYS.items()}
    return SwarmLapResult(**parts, contact=facts["contact"], links=links_from(facts))


def links_from(facts: Json) -> tuple[LapLink, ...]:
    return tuple(
        LapLink(int(sender), int(receiver), *map(float, figures))
        for sender, receiver, *figures in (LapLink(**each) for each in facts.get("links", ()))
    )


def _finite_or_none(value: float) -> float | None:
    return value if math.isfinite(value) else None
