"""A route as tables on an even grid of arc length, and look-ups by arc length."""

from __future__ import annotations

from typing import NamedTuple

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.geometry.vector import (
    Vector,
    between,
    clipped,
    dot,
    minus,
    row,
    scaled,
    unit,
)

# Tangents further apart than this within one cell mark a reversal, which cannot be interpolated.
_KINK_COSINE = 0.7


class Track(NamedTuple):
    """Each table has one row per grid point. On a closed route the last repeats the first."""

    spacing_m: float
    closed: bool
    points_m: Floats
    tangents: Floats
    radius_m: Floats
    speed_cap_m_s: Floats  # infinite where the route sets none


@compilable
def length_of(track: Track) -> float:
    return track.spacing_m * (len(track.radius_m) - 1)


@compilable
def cell_at(track: Track, arc_m: float) -> tuple[int, float]:
    """The cell that holds `arc_m` and the share of the way through it. Wraps or clamps."""
    cells = len(track.radius_m) - 1
    place = arc_m / track.spacing_m
    place = place % cells if track.closed else clipped(place, 0.0, float(cells))
    # A grid point belongs to the cell that it begins. Rounding must not decide which way the route
    # leads at the tip of a reversal.
    index = min(int(place + 1e-9), cells - 1)
    return index, max(place - index, 0.0)


@compilable
def value_at(track: Track, table: Floats, arc_m: float) -> float:
    index, share = cell_at(track, arc_m)
    value: float = table[index] + share * (table[index + 1] - table[index])
    return value


@compilable
def speed_cap_at(track: Track, arc_m: float) -> float:
    index, _ = cell_at(track, arc_m)
    cap: float = min(track.speed_cap_m_s[index], track.speed_cap_m_s[index + 1])
    return cap


@compilable
def point_at(track: Track, arc_m: float) -> Vector:
    index, share = cell_at(track, arc_m)
    return between(row(track.points_m, index), row(track.points_m, index + 1), share)


@compilable
def chord_of(track: Track, index: int) -> Vector:
    return minus(row(track.points_m, index + 1), row(track.points_m, index))


@compilable
def tangent_at(track: Track, arc_m: float) -> Vector:
    index, share = cell_at(track, arc_m)
    first, second = row(track.tangents, index), row(track.tangents, index + 1)
    if dot(first, second) < _KINK_COSINE:
        return unit(chord_of(track, index))
    return unit(between(first, second, share))


@compilable
def mean_curvature(track: Track, arc_m: float, span_m: float) -> Vector:
    """The curvature vector in 1/m, averaged over `span_m` around `arc_m`."""
    half_m = 0.5 * max(span_m, track.spacing_m)
    turn = minus(tangent_at(track, arc_m + half_m), tangent_at(track, arc_m - half_m))
    return scaled(turn, 0.5 / half_m)
