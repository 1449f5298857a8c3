"""Flights that were logged in latitude and longitude."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin, to_metres
from vip_core.io.flights.recording import Recording
from vip_core.io.routes.data import degrees_apart

_FARTHEST_DEG = 2.0  # from the middle of the flight; further off is a receiver with no fix


def in_metres(log: Recording, above_sea: bool, origin: Origin | None = None) -> Recording:
    """From a log whose positions are latitude, longitude and height. The origin defaults to the
    first fix."""
    degrees, up_m = log.position_m[:, :2], log.position_m[:, 2]
    with np.errstate(invalid="ignore"):
        fixed = (np.abs(degrees) <= (90, 180)).all(axis=1) & degrees.any(axis=1) & np.isfinite(up_m)
    if not fixed.any():
        raise VipError("it holds no valid latitude and longitude")
    middle = degrees[fixed][np.argsort(degrees[fixed, 0])[fixed.sum() // 2]]
    fixed[fixed] = degrees_apart(degrees[fixed], middle) < _FARTHEST_DEG
    first = int(fixed.argmax())
    if origin is None or not degrees_apart(np.array([origin]), middle)[0] < _FARTHEST_DEG:
        origin = Origin(*degrees[first].tolist())
    position_m = np.full_like(log.position_m, np.nan)
    position_m[fixed] = np.column_stack([*to_metres(origin, *degrees[fixed].T), up_m[fixed]])
    log = replace(log, position_m=position_m, origin=origin, geodetic=True)
    return from_first_height(log) if above_sea else log


def from_first_height(log: Recording) -> Recording:
    """For heights above the sea. They are right if the log begins on the ground."""
    known_m = log.position_m[np.isfinite(log.position_m).all(axis=1), 2]
    if not known_m.any():
        return log
    warning = f"its heights are above the sea, so they count from the first, {known_m[0]:g} m"
    position_m = log.position_m - (0.0, 0.0, known_m[0])
    return replace(log, position_m=position_m, warnings=(*log.warnings, warning))
