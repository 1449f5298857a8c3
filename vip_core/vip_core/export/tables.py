"""The learned profile, for other tools."""

from __future__ import annotations

import io
from collections.abc import Mapping

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.learning.state import LearnedState
from vip_core.profile.caps import braked_speed
from vip_core.profile.course import course_of
from vip_core.profile.speed import from_rest, speed_profile
from vip_core.runs.run import Run

_MOST_ROWS = 5_000_000


def exported_speed(run: Run, learned: LearnedState) -> Floats:
    """From rest and to rest, on thrust that was shown: another stack cannot test for more."""
    settings, belief = run.settings, learned.belief
    course = course_of(run.law_route, learned.line, learned.memory, settings)
    thrust_m_s2 = min(settings.acceleration_share * belief.sure_m_s2(settings), course.most_m_s2)
    if settings.law == "guarded":
        course.places["ceiling_m_s"] = learned.speed_m_s
        speed_m_s = speed_profile(course._replace(most_m_s2=thrust_m_s2), belief, settings)
        speed_m_s = np.minimum(speed_m_s, learned.speed_m_s)
    else:  # a printed law leaves the stop to its controller
        speed_m_s = braked_speed(run.law_route, learned.speed_m_s, thrust_m_s2)
    return from_rest(course, belief, settings, speed_m_s)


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


def _named(pattern: str, vectors: Floats) -> dict[str, Floats]:
    return {pattern.format(axis): column for axis, column in zip("xyz", vectors.T, strict=True)}


def _csv(columns: Mapping[str, Floats]) -> str:
    text = io.StringIO()
    table = np.round(np.column_stack(list(columns.values())), 4) + 0.0
    np.savetxt(text, table, "%.4f", ",", header=",".join(columns), comments="")
    return text.getvalue()
