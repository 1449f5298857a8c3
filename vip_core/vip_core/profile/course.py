"""A line, what is remembered along it and the user's limits, as compiled code takes them."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from vip_core.compiled import compilable
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.route import Route
from vip_core.geometry.track import Track, cell_at
from vip_core.geometry.vector import Vector, between, vector
from vip_core.profile.caps import Limits, limits_of
from vip_core.profile.memory import Memory, looked_up
from vip_core.settings import Settings

_VECTOR = (np.float64, 3)
_PLACE = np.dtype(
    [
        ("curvature_per_m", *_VECTOR),
        ("heading_rad", np.float64),
        ("offset_m", *_VECTOR),  # from the tube's centre to the line
        ("force_m_s2", *_VECTOR),  # this and the rest are the memory's
        ("scatter_m_s2", np.float64),
        ("effort", np.float64),
        ("ceiling_m_s", np.float64),
    ],
    align=True,
)


class Course(NamedTuple):
    track: Track
    places: Any  # a record of `_PLACE` for each of the track's grid points
    limits: Limits
    most_m_s2: float
    thrust_share: float
    feedforward: bool


def course_of(centre: Route, line: FreeLine | None, memory: Memory, settings: Settings) -> Course:
    route = line.route if line else centre
    arc_m = line.from_centre(centre.arc_length_m) if line else centre.arc_length_m
    places, tangents = np.zeros(len(arc_m), _PLACE).view(np.recarray), route.track.tangents
    places["curvature_per_m"] = route.curvature_per_m
    places["heading_rad"] = np.arctan2(tangents[:, 1], tangents[:, 0])
    places["offset_m"] = line.own_offset_m if line else 0.0
    places["ceiling_m_s"] = line.lowest_of(memory.ceiling_m_s) if line else memory.ceiling_m_s
    for name in ("force_m_s2", "scatter_m_s2", "effort"):
        places[name] = looked_up(centre, getattr(memory, name), arc_m)
    thrust = settings.max_acceleration_m_s2, settings.acceleration_share
    return Course(
        route.track, places, limits_of(settings), *thrust, settings.acceleration_feedforward
    )


@compilable
def remembered_m_s2(course: Course, arc_m: float) -> Vector:
    index, share = cell_at(course.track, arc_m)
    before, after = course.places[index].force_m_s2, course.places[index + 1].force_m_s2
    return between(vector(before), vector(after), share)
