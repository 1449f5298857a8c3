"""The corridor: the room within the given radius of the polyline that the user gave."""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, lean
from vip_core.geometry.smoothing import arc_lengths
from vip_core.geometry.track import Track
from vip_core.geometry.vector import Vector, between, clipped, minus, nearest_on_segment, norm, row
from vip_core.geometry.waypoints import Waypoints

# How far along the centre line, each way, the balls that hold it lend their room. With a ball's own
# radius that makes three, which spans both legs of a corner wherever its inside is cut.
_REACH_RADII = 2.0
_ROUNDING_M = 1e-9

Ball = tuple[Vector, float]


class Corridor:
    """The room that the user gave, by arc length of the centre line.

    Only the legs within a few radii along the route count, so a crossing or a neighbouring branch
    lends no room. Nor does a wide leg lend any to a narrow place beside it. The tube is part of the
    corridor. On a closed route an arc length may count on past the length.
    """

    def __init__(self, given: Waypoints, track: Track) -> None:
        self._spacing_m, self._closed = track.spacing_m, track.closed
        self._length_m = track.spacing_m * (len(track.radius_m) - 1)
        # A table of balls has a row of x, y, z and radius for each.
        self._balls_m = _in_short_legs(_given_balls(given, track.points_m[0]))
        earliest, latest = _holding_legs(self._balls_m, track)
        self._spans = _spans(self._balls_m, track, earliest, latest)
        given_m = np.full(len(earliest), np.inf)
        _fill_given_radius(self._balls_m, track.points_m, earliest, latest, given_m)
        # The tube's balls have a fifth column: the radius that was given at that place.
        self._tube_m = np.column_stack([track.points_m, track.radius_m, given_m])
        self._gates_m: list[float] = (track.spacing_m * _narrowest(given_m, track.closed)).tolist()

    @property
    def has_gates(self) -> bool:
        return bool(self._gates_m)

    def nearest(self, arc_m: ArrayLike, points_m: ArrayLike) -> tuple[Floats, Floats]:
        """Centre (n, 3) and radius (n,) of the ball that gives each point the most room."""
        points = np.array(points_m, dtype=np.float64, order="C")
        places = np.array(arc_m, dtype=np.float64) / self._spacing_m
        if places.ndim != 1 or points.shape != (len(places), 3):
            raise ValueError(f"{places.shape} arc lengths do not go with {points.shape} points")
        found_m = np.empty((len(places), 4))
        _fill_roomiest(
            self._balls_m, self._spans, self._tube_m, self._closed, places, points, found_m
        )
        return found_m[:, :3], found_m[:, 3]

    def clearance_m(self, arc_m: ArrayLike, points_m: ArrayLike) -> Floats:
        """How far each of (n, 3) points is inside the wall. It is negative outside."""
        centres_m, radius_m = self.nearest(arc_m, points_m)
        clearance_m: Floats = radius_m - np.linalg.norm(np.asarray(points_m) - centres_m, axis=1)
        return clearance_m

    def clearance_at_m(self, arc_m: float, point_m: Vector) -> float:
        """As `clearance_m` for one point, and cheap enough for a control step."""
        point_m = (float(point_m[0]), float(point_m[1]), float(point_m[2]))
        place = float(arc_m / self._spacing_m)
        ball = _roomiest(self._balls_m, self._spans, self._tube_m, self._closed, place, point_m)
        return ball[1] - math.dist(ball[0], point_m)

    def misses_a_gate(self, from_m: float, start_m: Vector, to_m: float, end_m: Vector) -> bool:
        """Whether the step between two samples, at these arc lengths, passes beside a narrow place.

        At speed, both samples can lie in the wide parts on either side of it.
        """
        for gate in range(self._gates_before(from_m), self._gates_before(to_m)):
            lap, index = divmod(gate, len(self._gates_m))
            arc_m = lap * self._length_m + self._gates_m[index]
            passing_m = between(start_m, end_m, (arc_m - from_m) / (to_m - from_m))
            if self.clearance_at_m(arc_m, passing_m) < 0.0:
                return True
        return False

    def left_by(self, arc_m: Floats, points_m: Floats) -> bool:
        """Whether a flight of (n, 3) samples was ever outside."""
        if (self.clearance_m(arc_m, points_m) < 0).any():
            return True
        laps, on_lap_m = np.divmod(arc_m, self._length_m)
        passed = laps * len(self._gates_m) + np.searchsorted(self._gates_m, on_lap_m, "right")
        return any(
            self.misses_a_gate(arc_m[at], row(points_m, at), arc_m[at + 1], row(points_m, at + 1))
            for at in np.flatnonzero(np.diff(passed) > 0).tolist()
        )

    def _gates_before(self, arc_m: float) -> int:
        laps, on_lap_m = divmod(arc_m, self._length_m)
        return int(laps) * len(self._gates_m) + bisect_right(self._gates_m, on_lap_m)


def _given_balls(given: Waypoints, start_m: Floats) -> Floats:
    """In the order that the centre line passes them. A loop ends with its first."""
    balls_m = np.column_stack([given.points_m, given.radius_m])
    if not given.closed:
        return balls_m
    # The centre line of a reversed loop still starts where it did, which is now the last point.
    first_m, last_m = np.linalg.norm(given.points_m[[0, -1]] - start_m, axis=1)
    return np.vstack([balls_m, balls_m[:1]] if first_m <= last_m else [balls_m[-1:], balls_m])


def _in_short_legs(balls_m: Floats) -> Floats:
    """The same corridor with no leg longer than its radius, so that part of a leg can count."""
    narrower_m = np.minimum(balls_m[:-1, 3], balls_m[1:, 3])
    counts = np.maximum(np.ceil(np.diff(arc_lengths(balls_m[:, :3])) / narrower_m), 1).astype(int)
    leg = np.repeat(np.arange(len(counts)), counts)
    share = (np.arange(len(leg)) - (np.cumsum(counts) - counts)[leg]) / counts[leg]
    starts_m = balls_m[leg] + share[:, None] * np.diff(balls_m, axis=0)[leg]
    return np.vstack([starts_m, balls_m[-1:]])


def _holding_legs(balls_m: Floats, track: Track) -> tuple[Ints, Ints]:
    """The earliest and the latest leg that each grid point can have come from.

    A stored route does not say which leg a grid point came from. But the centre line passes the
    legs in order and inside them, so that leg lies between the earliest that could hold the point
    and the latest. A walk from each end finds those, and neither can be led onto another branch.
    """
    legs, cells = len(balls_m) - 1, len(track.points_m) - 1
    earliest, from_end = np.empty(cells + 1, np.int64), np.empty(cells + 1, np.int64)
    _fill_earliest(balls_m, track.points_m, earliest)
    _fill_earliest(balls_m[::-1].copy(), track.points_m[::-1].copy(), from_end)
    return earliest, legs - 1 - from_end[::-1]


def _spans(balls_m: Floats, track: Track, earliest: Ints, latest: Ints) -> Ints:
    """The first and last leg that count at each grid point. On a loop they pass its ends."""
    legs, cells = len(balls_m) - 1, len(track.points_m) - 1
    radius_m = np.minimum(balls_m[earliest, 3], balls_m[latest + 1, 3])
    reach = np.minimum(np.ceil(_REACH_RADII * radius_m / track.spacing_m), cells // 2).astype(int)
    behind, ahead = np.arange(cells + 1) - reach, np.arange(cells + 1) + reach
    if not track.closed:
        return np.column_stack([earliest[np.maximum(behind, 0)], latest[np.minimum(ahead, cells)]])
    first = earliest[behind % cells] + legs * (behind // cells)
    return np.column_stack([first, latest[ahead % cells] + legs * (ahead // cells)])


def _narrowest(radius_m: Floats, closed: bool) -> Ints:
    """The grid points at which the radius stops falling or begins to rise."""
    padded_m = np.pad(radius_m[:-1], 1, mode="wrap") if closed else np.pad(radius_m, 1, "edge")
    rises_m = np.array([padded_m[:-2], padded_m[2:]]) - padded_m[1:-1]
    least = (rises_m.min(axis=0) > -_ROUNDING_M) & (rises_m.max(axis=0) > _ROUNDING_M)
    least[-1] &= closed  # an open route ends at rest, so a sample falls there
    return np.flatnonzero(least)


@lean
def _fill_given_radius(
    balls_m: Floats, points_m: Floats, earliest: Ints, latest: Ints, radius_m: Floats
) -> None:
    """That of the nearest leg. A narrow point between two grid points counts for both."""
    before = 0
    for index in range(len(points_m)):
        point_m, own, least_m = row(points_m, index), earliest[index], math.inf
        for leg in range(earliest[index], max(latest[index], earliest[index]) + 1):
            ball = _on_leg(balls_m, leg, point_m)
            off_m = norm(minus(point_m, ball[0]))
            if off_m < least_m:
                own, least_m, radius_m[index] = leg, off_m, ball[1]
        for passed in range(before + 1, own + 1 if index > 0 else 0):
            if balls_m[passed, 3] < min(radius_m[index - 1], radius_m[index]):
                radius_m[index - 1] = radius_m[index] = balls_m[passed, 3]
        before = own


@lean
def _fill_earliest(balls_m: Floats, points_m: Floats, earliest: Ints) -> None:
    """For each point in turn, the first leg that holds it, from that of the point before."""
    leg = 0
    for index in range(len(points_m)):
        point_m = row(points_m, index)
        while leg < len(balls_m) - 2 and _room_m(_on_leg(balls_m, leg, point_m), point_m) < 0.0:
            leg += 1
        earliest[index] = leg


@compilable
def _room_m(ball: Ball, point_m: Vector) -> float:
    return ball[1] - norm(minus(point_m, ball[0]))


@compilable
def _ball_at(balls_m: Floats, leg: int, share: float) -> Ball:
    radius_m: float = balls_m[leg, 3] + share * (balls_m[leg + 1, 3] - balls_m[leg, 3])
    return between(row(balls_m, leg), row(balls_m, leg + 1), share), radius_m


@compilable
def _on_leg(balls_m: Floats, leg: int, point_m: Vector) -> Ball:
    """The ball of one leg whose centre is nearest to a point."""
    share, _ = nearest_on_segment(row(balls_m, leg), row(balls_m, leg + 1), point_m)
    return _ball_at(balls_m, leg, share)


@lean
def _roomiest(
    balls_m: Floats, spans: Ints, tube_m: Floats, closed: bool, place: float, point_m: Vector
) -> Ball:
    """`place` is an arc length in cells."""
    if not math.isfinite(place):
        return (math.nan, math.nan, math.nan), math.nan
    legs, cells = len(balls_m) - 1, len(tube_m) - 1
    place = place % cells if closed else clipped(place, 0.0, float(cells))
    cell = min(int(place), cells - 1)
    given_m = tube_m[cell, 4] + (place - cell) * (tube_m[cell + 1, 4] - tube_m[cell, 4])
    centre_m, radius_m = _ball_at(tube_m, cell, place - cell)
    best = centre_m, min(radius_m, given_m)
    most_m = _room_m(best, point_m)
    for leg in range(spans[cell, 0], spans[cell + 1, 1] + 1):
        centre_m, radius_m = _on_leg(balls_m, leg % legs, point_m)
        ball = centre_m, min(radius_m, given_m)
        room_m = _room_m(ball, point_m)
        if room_m > most_m:
            best, most_m = ball, room_m
    return best


@lean
def _fill_roomiest(
    balls_m: Floats,
    spans: Ints,
    tube_m: Floats,
    closed: bool,
    places: Floats,
    points_m: Floats,
    found_m: Floats,
) -> None:
    for index in range(len(places)):
        point_m = row(points_m, index)
        centre_m, radius_m = _roomiest(balls_m, spans, tube_m, closed, places[index], point_m)
        found_m[index, 0], found_m[index, 1], found_m[index, 2] = centre_m
        found_m[index, 3] = radius_m
