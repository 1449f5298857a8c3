"""The learned profile, for other tools."""

from __future__ import annotations

import io
import json
from collections.abc import Mapping

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin, to_degrees
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.io.run import Run
from vip_core.learning.state import LearnedState
from vip_core.profile.passes import flyable_speed
from vip_core.profile.speed import efforts

_MOST_ROWS = 5_000_000
_CHORD_RADII = 0.2  # how far a mission's straight leg may be from the centre line
_SPEED_SPREAD = 1.25  # within one leg, which is flown at its lowest; less needs more waypoints
# No leg is halved below this length for its speed's sake, nor rounded down below this speed.
_LEAST_LEG_M, _LEAST_SPEED_M_S = 2.0, 0.3
_WAYPOINT, _CHANGE_SPEED, _ABOVE_HOME, _NO_PLACE = 16, 178, 3, 2


def exported_speed(run: Run, learned: LearnedState) -> Floats:
    """The profile without its thrust tests: another stack cannot tell that they may fall short."""
    ceiling_m_s = learned.speed_m_s.copy()
    ceiling_m_s[0] *= run.route.closed
    braking, speed_up = efforts(learned.vehicle, run.law_route.median_radius_m, run.settings)
    return flyable_speed(
        learned.route_in(run.law_route),
        ceiling_m_s,
        braking,
        speed_up._replace(budget_m_s2=braking.budget_m_s2),
    )


def profile_csv(route: Route, speed_m_s: Floats) -> str:
    columns = {"arc_length_m": route.arc_length_m, **_named("{}_m", route.points_m)}
    return _csv(columns | {"radius_m": route.radius_m, "speed_m_s": speed_m_s})


def tube_csv(points_m: Floats, radius_m: Floats) -> str:
    return _csv(_named("{}", points_m) | {"radius": radius_m})


def trajectory_csv(route: Route, speed_m_s: Floats, rate_hz: float) -> str:
    """Evenly timed setpoints: rest to rest on an open route, one flying lap on a loop."""
    cell_s = 2 * route.track.spacing_m / np.maximum(speed_m_s[1:] + speed_m_s[:-1], 1e-3)
    passed_s = np.append(0.0, np.cumsum(cell_s))
    if passed_s[-1] * rate_hz > _MOST_ROWS:
        raise VipError(f"the trajectory would have more than {_MOST_ROWS:,} rows; lower --rate")
    time_s = np.append(np.arange(0, passed_s[-1] - 0.1 / rate_hz, 1 / rate_hz), passed_s[-1])
    cell = np.minimum(np.searchsorted(passed_s, time_s, "right") - 1, len(cell_s) - 1)
    reference_m_s2, since_s = (np.diff(speed_m_s) / cell_s)[cell], time_s - passed_s[cell]
    reference_m_s = speed_m_s[cell] + reference_m_s2 * since_s
    arc_m = route.arc_length_m[cell] + 0.5 * (speed_m_s[cell] + reference_m_s) * since_s
    place_m, tangent, curvature = (
        resampled(table, route.arc_length_m, arc_m)
        for table in (route.points_m, route.track.tangents, route.curvature_per_m)
    )
    acceleration_m_s2 = reference_m_s2[:, None] * tangent + reference_m_s[:, None] ** 2 * curvature
    acceleration_m_s2[-1] *= route.closed
    columns = {"time_s": time_s, **_named("{}_m", place_m)}
    columns |= _named("v{}_m_s", reference_m_s[:, None] * tangent)
    return _csv(columns | _named("a{}_m_s2", acceleration_m_s2))


def plan_json(route: Route, speed_m_s: Floats, origin: Origin) -> str:
    """A QGroundControl plan. Each leg has the lowest learned speed along it."""
    if route.points_m[:, 2].min() <= 0:
        raise VipError(
            "the route touches the ground, so it makes no mission; learn it with --altitude"
        )
    stops = _leg_ends(route, speed_m_s)
    items, asked_m_s = [], None
    for begin, end in zip([0, *stops], stops, strict=False):
        along_m_s = speed_m_s[begin : max(end, stops[1]) + 1]
        # A leg from or to rest takes its highest: the autopilot starts and stops by itself.
        leg_m_s = max(np.floor(10 * (along_m_s.min() or along_m_s.max())) / 10, _LEAST_SPEED_M_S)
        leg_m_s = min(leg_m_s, float(along_m_s.max()))
        if leg_m_s != asked_m_s:
            items.append(_item(_CHANGE_SPEED, _NO_PLACE, [1, asked_m_s := leg_m_s, -1, 0, 0, 0, 0]))
        east_m, north_m, up_m = route.points_m[end].tolist()
        place = [*map(float, to_degrees(origin, east_m, north_m)), round(up_m, 3)]
        items.append(_item(_WAYPOINT, _ABOVE_HOME, [0, 0, 0, None, *place]))
        items[-1] |= {"Altitude": place[2], "AltitudeMode": 1, "AMSLAltAboveTerrain": None}
    mission = {
        "version": 2,
        "firmwareType": 12,  # PX4
        "vehicleType": 2,  # quadrotor
        "plannedHomePosition": [*origin, 0],
        "items": [item | {"doJumpId": number} for number, item in enumerate(items, 1)],
    }
    plan = {"fileType": "Plan", "version": 1, "groundStation": "VIP", "mission": mission}
    plan["geoFence"] = {"version": 2, "circles": [], "polygons": []}
    plan["rallyPoints"] = {"version": 2, "points": []}
    return json.dumps(plan, indent=2) + "\n"


def _item(command: int, frame: int, parameters: list[float | None]) -> dict[str, object]:
    kind = {"type": "SimpleItem", "autoContinue": True}
    return kind | {"command": command, "frame": frame, "params": parameters}


def _leg_ends(route: Route, speed_m_s: Floats) -> list[int]:
    """Split until each leg stays near the centre line and has about one speed."""
    ends, pending = [0], [(0, len(speed_m_s) - 1)]
    while pending:
        begin, end = pending.pop()
        reach_m = route.points_m[begin : end + 1] - route.points_m[begin]
        share = np.clip(reach_m @ reach_m[-1] / max(reach_m[-1] @ reach_m[-1], 1e-12), 0, 1)
        off = (
            np.linalg.norm(reach_m - share[:, None] * reach_m[-1], axis=1)
            / route.radius_m[begin : end + 1]
        )
        speeds_m_s = speed_m_s[begin : end + 1]
        long_enough = (end - begin) * route.track.spacing_m > 2 * _LEAST_LEG_M
        if off.max() > _CHORD_RADII:
            middle = begin + int(off.argmax())
        elif long_enough and speeds_m_s.max() > _SPEED_SPREAD * speeds_m_s.min():
            middle = (begin + end) // 2
        else:
            ends.append(end)
            continue
        pending += [(middle, end), (begin, middle)]
    return ends


def _named(pattern: str, vectors: Floats) -> dict[str, Floats]:
    return {pattern.format(axis): column for axis, column in zip("xyz", vectors.T, strict=True)}


def _csv(columns: Mapping[str, Floats]) -> str:
    text = io.StringIO()
    table = np.round(np.column_stack(list(columns.values())), 4) + 0.0
    np.savetxt(text, table, "%.4f", ",", header=",".join(columns), comments="")
    return text.getvalue()
