"""The line that a vehicle follows, which need not be the centre of its tube."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.geometry.track import Track, cell_at, mean_curvature, tangent_at
from vip_core.geometry.vector import ZERO, Vector, add, between, minus, row, scaled

# A vehicle that began outside the room is led back over this distance: a few seconds of a first
# lap, and too gentle a curve to matter beside the route's own.
MARGIN_FADING_M = 8.0


class Line(NamedTuple):
    """An offset from the centre line of a `Track`. Arc length still refers to the centre line.

    The offset is `lane` in the axes `left` and `up`, times the room and a share of the margin
    around the room. That margin is the track's radius.
    """

    left: Floats
    up: Floats
    room_m: Floats
    lane: Vector  # a point of the unit disc
    margin_share: float  # at `arc_m`; it fades from there on
    arc_m: float


@compilable
def centre_line(track: Track) -> Line:
    """Its tables are never read, and are there because compiled code needs one type."""
    return Line(track.tangents, track.tangents, track.radius_m, ZERO, 0.0, 0.0)


@compilable
def offset_at(track: Track, line: Line, arc_m: float) -> Vector:
    """From the centre line to the line."""
    index, share = cell_at(track, arc_m)
    left = between(row(line.left, index), row(line.left, index + 1), share)
    up = between(row(line.up, index), row(line.up, index + 1), share)
    reach_m = line.room_m[index] + share * (line.room_m[index + 1] - line.room_m[index])
    margin_m = track.radius_m[index] + share * (track.radius_m[index + 1] - track.radius_m[index])
    reach_m += line.margin_share * math.exp((line.arc_m - arc_m) / MARGIN_FADING_M) * margin_m
    return scaled(add(scaled(left, line.lane[0]), up, line.lane[1]), reach_m)


@compilable
def shape_at(track: Track, line: Line, arc_m: float, span_m: float) -> tuple[Vector, Vector]:
    """The line's first and second derivative by arc length, averaged over about `span_m`."""
    tangent, curvature = tangent_at(track, arc_m), mean_curvature(track, arc_m, span_m)
    if line.lane == ZERO:
        return tangent, curvature
    half_m = max(0.5 * span_m, 3.0 * track.spacing_m)
    before_m = offset_at(track, line, arc_m - half_m)
    after_m = offset_at(track, line, arc_m + half_m)
    bend_m = add(add(before_m, after_m, 1.0), offset_at(track, line, arc_m), -2.0)
    along = add(tangent, minus(after_m, before_m), 0.5 / half_m)
    return along, add(curvature, bend_m, 1.0 / half_m**2)
