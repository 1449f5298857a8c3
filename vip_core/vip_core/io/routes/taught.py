"""The way that a recorded flight went, as a route."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError, VipError
from vip_core.geometry.geodesy import GeodeticTransform
from vip_core.geometry.repeats import repeated_loop
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.io.flights import read_flight
from vip_core.io.flights.recording import Recording
from vip_core.io.routes.data import RouteData
from vip_core.settings import DEFAULT_RADIUS_M, CommandOptions, LogOptions, RouteOptions

_RADIUS_SHARE = 0.2  # of a small flight's size, or its tube would reach the ground
_LONGEST_GAP_M = 3.0  # the way across a longer gap in the log is not known
_STEP_S, _PACE_S = 0.1, 2.0  # a hover wanders, but gets nowhere in this time
_HOVER_SHARE, _FASTEST_HOVER_M_S = 0.15, 0.3  # of the usual speed
_CLEAR_M, _CLEAR_SHARE = 2.0, 0.7  # of the usual height: from there on it is no take-off
_LEAST_HEIGHT_M = 0.3  # a log that rises by less began in the air, or is a rover's
_OVER_THE_PAD_RADII = 0.5
_STANDING_S, _STANDING_M = 1.0, 0.15  # a plan sets off at once, and a vehicle does not


def read_log(
    path: Path, options: RouteOptions, commands: CommandOptions | None = None
) -> Recording:
    try:
        return read_flight(path, LogOptions(options.log_topic, options.axes == "ned"), commands)
    except VipError as error:
        raise RouteError(str(error).replace("--topic", "--log-topic")) from None


def loop_route(log: Recording, position_m: Floats) -> RouteData | None:
    """The mean of the lap that these positions repeat, if they do."""
    if (loop_m := repeated_loop(position_m)) is None:
        return None
    radius_m, notes = (
        np.full(len(loop_m), _radius_m(loop_m)),
        ("route: the mean of the repeated lap",),
    )
    return RouteData(str(log.path), loop_m, radius_m, closed=True, notes=notes)


def stands_at_an_end(log: Recording) -> bool:
    ends = log.time_s < log.time_s[0] + _STANDING_S, log.time_s > log.time_s[-1] - _STANDING_S
    return any(
        np.ptp(log.position_m[end], axis=0).max() < _STANDING_M for end in ends if end.sum() > 1
    )


def taught_route(log: Recording, options: RouteOptions) -> RouteData:
    position_m, notes = _longest_part(log)
    radius_m, ground_m = _radius_m(position_m), _ground_m(log)
    aloft_m = _aloft(position_m, ground_m, radius_m)
    if len(aloft_m) < 2 or arc_lengths(aloft_m)[-1] < 2 * radius_m:
        raise RouteError(f"{log.path}: it only hovers, or flies straight up and down")
    if options.shape == "open" or (data := loop_route(log, aloft_m)) is None:
        note = "route: the way that was flown, without its take-off, hovers and landing"
        radii_m = np.full(len(aloft_m), radius_m)
        data = RouteData(str(log.path), aloft_m, radii_m, closed=False, notes=(note,))
    if log.origin is not None:
        # The next flight has another local origin, and counts its heights from the ground.
        points_m = data.points_m - (0.0, 0.0, ground_m or 0.0)
        if not log.geodetic:
            points_m = np.column_stack(
                GeodeticTransform(log.origin, log.origin, 0.0).point(points_m.T)
            )
        data = replace(data, points_m=points_m, origin=log.origin)
    notes = (*data.notes, *notes, "its radius is a guess unless you give one")
    return replace(data, notes=notes, remarks=log.warnings, takes_axes=log.takes_ned, taught=True)


def _radius_m(points_m: Floats) -> float:
    size_m = float(np.linalg.norm(np.ptp(points_m, axis=0)))
    return min(DEFAULT_RADIUS_M, max(round(_RADIUS_SHARE * size_m, 2), 0.05))


def _longest_part(log: Recording) -> tuple[Floats, tuple[str, ...]]:
    """Its positions at even times, without hovers."""
    steps_m = np.linalg.norm(np.diff(log.position_m, axis=0), axis=1)
    gaps = np.flatnonzero((np.diff(log.segment) != 0) & (steps_m > _LONGEST_GAP_M)) + 1
    rows = max(
        np.split(np.arange(len(log.time_s)), gaps), key=lambda each: steps_m[each[:-1]].sum()
    )
    # A clock may step where the estimate was reset.
    time_s = np.append(0.0, np.diff(log.time_s[rows]).clip(1e-6, _PACE_S).cumsum())
    even_s, logged_m = np.arange(0.0, time_s[-1] + _STEP_S, _STEP_S), log.position_m[rows]
    before_m, position_m, after_m = (
        resampled(logged_m, time_s, even_s + each * _PACE_S / 2) for each in (-1, 0, 1)
    )
    pace_m_s = np.maximum(
        *np.linalg.norm([after_m - position_m, position_m - before_m], axis=2)
    ) / (_PACE_S / 2)
    usual_m_s = np.average(pace_m_s, weights=pace_m_s + 1e-9)
    moving = pace_m_s > min(_HOVER_SHARE * usual_m_s, _FASTEST_HOVER_M_S)
    moving[[0, -1]] = True
    note = f"the log has {len(gaps)} gap(s) or jump(s), and only its longest part is used"
    return position_m[moving], (note,) if len(gaps) else ()


def _ground_m(log: Recording) -> float | None:
    """The height at which it begins, or else ends, if that is far below the flight and at rest."""
    steps_m = np.linalg.norm(np.diff(log.position_m, axis=0), axis=1)
    usual_m = np.average(log.position_m[1:, 2], weights=steps_m + 1e-9)
    for end in (0, -1):
        low = log.position_m[end, 2] < min(
            usual_m - _LEAST_HEIGHT_M, log.position_m[:, 2].min() + _CLEAR_M
        )
        if low and np.linalg.norm(log.velocity_m_s[end, :2]) < _FASTEST_HOVER_M_S:
            return float(log.position_m[end, 2])
    return None


def _aloft(position_m: Floats, ground_m: float | None, radius_m: float) -> Floats:
    """The longest flight between a take-off and a landing."""
    if ground_m is None:
        return position_m
    height_m = position_m[:, 2] - ground_m
    clear_m = min(_CLEAR_M, _CLEAR_SHARE * np.median(height_m))
    # It may pass low in the middle of a flight, but does not touch down there.
    down, arc_m = height_m < 0.1 * clear_m, arc_lengths(position_m)
    flights = np.split(np.arange(len(down)), np.flatnonzero(down[1:] & ~down[:-1]) + 1)
    flight_m = position_m[max(flights, key=lambda rows: np.ptp(arc_m[rows]))]
    for _ in range(2):  # the take-off, and then the landing
        if len(flight_m) and flight_m[0, 2] - ground_m < clear_m:
            away = (
                np.linalg.norm(flight_m[:, :2] - flight_m[0, :2], axis=1)
                > _OVER_THE_PAD_RADII * radius_m
            )
            left = away & (flight_m[:, 2] - ground_m >= clear_m)
            flight_m = flight_m[left.argmax() :] if left.any() else flight_m[:0]
        flight_m = flight_m[::-1]
    return flight_m
