"""Flights from a GPX track whose points have times."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError, VipError
from vip_core.io.flights.geodetic import in_metres
from vip_core.io.flights.recording import SLOWEST_STEP_S, Recording
from vip_core.io.flights.stamps import stamp_s
from vip_core.io.routes.xml import gpx_places, gpx_points, parse_xml


def is_xml(text: str) -> bool:
    return text.lstrip().startswith("<")


def is_timed_track(text: str) -> bool:
    """A planner may stamp its points too, but not every second or two."""
    try:
        steps_s = np.diff(_times_s(_track(text)))
    except RouteError:
        return False  # as a route, one of its tracks can be picked
    return len(steps_s) > 10 and bool(0 < np.median(np.nan_to_num(steps_s)) <= SLOWEST_STEP_S)


def read_gpx(path: Path, text: str) -> Recording:
    points = _track(text)
    if not np.isfinite(time_s := _times_s(points)).any():
        raise VipError("not a flight: of XML, only a GPX track with times is one")
    places = np.array(gpx_places(points), dtype=np.float64)
    notes = ("it has no elevation, so z is 0",) if np.isnan(places[:, 2]).all() else ()
    places[:, 2] = 0.0 if notes else places[:, 2]
    return in_metres(Recording.of_positions(path, "track", time_s, places, notes), above_sea=True)


def _track(text: str) -> list[Any]:
    root = parse_xml(text)
    return gpx_points(root) if root.tag == "gpx" else []


def _times_s(points: list[Any]) -> Floats:
    return np.array([stamp_s(point.findtext("time", "")) for point in points])
