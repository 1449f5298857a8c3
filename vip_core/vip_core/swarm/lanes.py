"""A tube as a swarm uses it: a disc of lanes that widens and narrows inside a margin.

A lane is a point of the unit disc. It keeps its place in the cross-section, so a swarm that fits
the narrowest disc fits the whole tube.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from vip_core.arrays import Floats
from vip_core.compiled import compilable, compiled
from vip_core.errors import RouteError
from vip_core.geometry.line import Line
from vip_core.geometry.route import Route
from vip_core.geometry.track import Track, cell_at, length_of
from vip_core.geometry.vector import (
    Vector,
    across,
    add,
    between,
    cross,
    dot,
    norm,
    place,
    put,
    row,
    scaled,
    unit,
)
from vip_core.settings import SwarmSettings
from vip_core.swarm.overlaps import Overlaps, find_overlaps

# The margin is this share of the usable radius, kept between so many clearances. A wider one allows
# more tracking error, and so more speed, but leaves fewer lanes.
_MARGIN_SHARE = 0.45
_MARGIN_CLEARANCES = (1.1, 2.0)
_LEAST_SPARE_M = 0.1  # between a robot and the wall; a tube with less is refused
_MOST_OUTER_EXCESS = 0.3  # by which the outermost lane may corner harder than the centre line
_STEEPEST_TAPER = 0.1  # of the room: steeper frees lanes sooner, but moves robots sideways faster
_FUNNEL_M = 170.0  # before a neck, a swarm gets this far to make up for each spacing of room
# Of the room's corners: longer loses room, and shorter bends the outer lanes more.
_ROUNDING_M = 1.5
_LEVELLING_PER_M = 0.1  # the rate of the axes' return to horizontal; quicker swirls the lanes


class Lanes(NamedTuple):
    """Tables on the route's grid."""

    track: Track  # its radius is the margin: how far a robot can be off any lane unharmed
    left: Floats  # with `up`, the axes of each cross-section
    up: Floats
    room_m: Floats  # the radius of the disc of lanes
    neck_m: Floats  # the room as it will be, if a narrower place is coming
    wait_m: Floats  # see `Overlaps`
    progress_limit_m: Floats
    body_m: float  # the safety radius
    spacing_m: float  # kept between centres
    planar: bool
    height_scale: float  # the share of a difference in height that counts towards the spacing


def make_lanes(route: Route, swarm: SwarmSettings) -> tuple[Lanes, Overlaps]:
    body_m, clearance_m, planar = swarm.safety_radius_m, swarm.clearance_m, swarm.planar
    usable_m, spacing_m = route.radius_m - body_m, swarm.spacing_m
    height_scale = spacing_m / max(swarm.downwash_m, spacing_m)
    if usable_m.min() < _LEAST_SPARE_M:
        at = int(usable_m.argmin())
        raise RouteError(
            f"the tube is too narrow for one robot {where(route, at)}: after smoothing its radius "
            f"is {route.radius_m[at]:.2f} m, and a robot needs more than "
            f"{body_m + _LEAST_SPARE_M:.2f} m"
        )
    # Steeper than 64°. Towards the vertical, a horizontal `left` loses its direction.
    if planar and np.abs(route.track.tangents[:, 2]).max() > 0.9:
        at = int(np.abs(route.track.tangents[:, 2]).argmax())
        raise RouteError(f"a planar swarm cannot fly straight up or down {where(route, at)}")
    least_m, most_m = (count * clearance_m for count in _MARGIN_CLEARANCES)
    room_m = np.maximum(usable_m - np.clip(_MARGIN_SHARE * usable_m, least_m, most_m), 0.0)
    bend_per_m = np.maximum(np.linalg.norm(route.curvature_per_m, axis=1), 1e-9)
    room_m = _tapered(route, np.minimum(room_m, _MOST_OUTER_EXCESS / bend_per_m))
    overlaps = find_overlaps(route, room_m, spacing_m, swarm.robots, height_scale)
    room_m = _rounded(route, _tapered(route, np.minimum(room_m, overlaps.room_m)))
    neck_m = _tapered(route, room_m, spacing_m / _FUNNEL_M, math.inf)
    left, up = _axes(route.track.tangents, route.track.spacing_m, route.closed, planar)
    track = route.track._replace(radius_m=usable_m - room_m)
    tables = (left, up, room_m, neck_m, overlaps.wait_m, overlaps.progress_limit_m)
    return Lanes(track, *tables, body_m, spacing_m, planar, height_scale), overlaps


def where(route: Route, index: int) -> str:
    return f"{route.arc_length_m[index]:.1f} m along it, at {place(route.points_m[index])}"


def rim_derivatives(route: Route, lanes: Lanes) -> tuple[Floats, Floats]:
    """First and second derivatives by arc length of eight lanes on the rim, as (8, n, 3)."""
    angle = np.arange(8) * np.pi / (1 if lanes.planar else 4)
    across_m = np.cos(angle)[:, None, None] * lanes.left + np.sin(angle)[:, None, None] * lanes.up
    offset_m = lanes.room_m[:, None] * across_m
    width = 0.5 * _ROUNDING_M / route.track.spacing_m
    mode = route.edge_mode

    def rate(values: Floats) -> Floats:
        slope: Floats = np.gradient(values, route.track.spacing_m, axis=1)
        return slope

    first = gaussian_filter1d(rate(offset_m), width, axis=1, mode=mode)
    return route.track.tangents + first, route.curvature_per_m + rate(first)


@compilable
def axes_at(lanes: Lanes, arc_m: float) -> tuple[Vector, Vector, float, float]:
    """The cross-section's left and up, its room and its margin."""
    index, share = cell_at(lanes.track, arc_m)
    room_m, margin_m = lanes.room_m, lanes.track.radius_m
    return (
        between(row(lanes.left, index), row(lanes.left, index + 1), share),
        between(row(lanes.up, index), row(lanes.up, index + 1), share),
        room_m[index] + share * (room_m[index + 1] - room_m[index]),
        margin_m[index] + share * (margin_m[index + 1] - margin_m[index]),
    )


@compilable
def flattened(lanes: Lanes, offset_m: Vector) -> Vector:
    """In these coordinates the space that a robot needs, with its downwash, is a ball."""
    return (offset_m[0], offset_m[1], lanes.height_scale * offset_m[2])


def all_flattened(lanes: Lanes, points_m: Floats) -> Floats:
    return points_m * (1.0, 1.0, lanes.height_scale)


@compilable
def lane_line(lanes: Lanes, lane: Vector, margin_share: float, arc_m: float) -> Line:
    return Line(lanes.left, lanes.up, lanes.room_m, lane, margin_share, arc_m)


@compilable
def cross_track_of(left: Vector, up: Vector, offset_m: Vector) -> Vector:
    """An offset in the cross-section's own axes. The third component is always zero."""
    return (dot(offset_m, left), dot(offset_m, up), 0.0)


@compilable
def limit_at(track: Track, lines_m: Floats, arc_m: float) -> float:
    """Look up a table of arc lengths, which count on round a loop."""
    laps = math.floor(arc_m / length_of(track)) if track.closed else 0
    wait_at_m: float = lines_m[cell_at(track, arc_m)[0]] + laps * length_of(track)
    return wait_at_m


def _tapered(
    route: Route, room_m: Floats, before: float = _STEEPEST_TAPER, after: float = _STEEPEST_TAPER
) -> Floats:
    """Lowered until it is no steeper than this before and after each narrow place."""
    cells = len(room_m) - 1
    room_m = np.tile(room_m[:-1], 3) if route.closed else room_m
    arc_m = route.track.spacing_m * np.arange(len(room_m))
    if math.isfinite(after):
        room_m = np.minimum.accumulate(room_m - after * arc_m) + after * arc_m
    room_m = np.minimum.accumulate((room_m + before * arc_m)[::-1])[::-1] - before * arc_m
    return np.maximum(room_m[cells : 2 * cells + 1] if route.closed else room_m, 0.0)


def _rounded(route: Route, room_m: Floats) -> Floats:
    """Smooth enough to be flown at speed, and nowhere wider than before."""
    mode, width = route.edge_mode, _ROUNDING_M / route.track.spacing_m
    eroded_m = minimum_filter1d(room_m, 2 * math.ceil(width) + 1, mode=mode)
    rounded_m: Floats = np.minimum(gaussian_filter1d(eroded_m, width, mode=mode), room_m)
    if route.closed:
        rounded_m[-1] = rounded_m[0]
    return rounded_m


@compiled
def _axes(tangents: Floats, spacing_m: float, closed: bool, planar: bool) -> tuple[Floats, Floats]:
    """Axes that twist as little as they can, and slowly return to horizontal after a slope."""
    lefts, ups = np.empty_like(tangents), np.empty_like(tangents)
    left = unit((-tangents[0, 1] + 1e-7, tangents[0, 0] + 2e-7, 0.0))
    for _ in range(2 if closed else 1):
        for index in range(len(tangents)):
            tangent = row(tangents, index)
            horizontal = (-tangent[1], tangent[0], 0.0)
            if planar:
                left = horizontal
            pull = math.copysign(_LEVELLING_PER_M * spacing_m, dot(horizontal, left))
            turned = across(add(left, horizontal, pull), tangent)
            left = unit(turned) if norm(turned) > 1e-6 else left
            put(lefts, index, left)
            put(ups, index, cross(tangent, left))
    if closed:
        # Whatever twist is left after a lap is spread over the whole of it.
        twist = math.atan2(dot(row(lefts, 0), row(ups, -1)), dot(row(lefts, 0), row(lefts, -1)))
        for index in range(len(tangents)):
            angle = twist * index / (len(tangents) - 1)
            left = add(scaled(row(lefts, index), math.cos(angle)), row(ups, index), math.sin(angle))
            put(lefts, index, left)
            put(ups, index, cross(row(tangents, index), left))
    return lefts, ups
