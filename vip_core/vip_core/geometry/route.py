"""The route: a smooth centre line by arc length, in a tube."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Bools, Floats, Ints
from vip_core.errors import RouteError
from vip_core.geometry.corridor import Corridor
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.projection import project_in_turn
from vip_core.geometry.smoothing import smooth_centre_line
from vip_core.geometry.track import Track
from vip_core.geometry.tube import fit_to_corridor
from vip_core.geometry.vector import TINY
from vip_core.geometry.waypoints import Waypoints
from vip_core.settings import DEFAULT_RADIUS_M


class Route:
    """Where to fly. Make one with `Route.from_points`.

    The arrays have one row per grid point, evenly spaced from 0 to `length_m`; on a closed
    route the last row repeats the first.
    """

    def __init__(self, waypoints: Waypoints, track: Track) -> None:
        self.waypoints = waypoints
        self.track = track
        self.origin: Origin | None = None  # known if it was given in latitude and longitude
        # Rows of first and last arc length, between which a free line keeps to the centre line.
        self.pinned_m: Floats = np.empty((0, 2))

    @classmethod
    def from_points(
        cls,
        points_m: ArrayLike,
        radius_m: ArrayLike = DEFAULT_RADIUS_M,
        closed: bool = False,
        *,
        speed_cap_m_s: ArrayLike = np.inf,
    ) -> Route:
        """Smooth (n, 3) or (n, 2) ENU points into a route.

        `radius_m` is one radius or one per point. The tube is narrowed by as much as smoothing
        moves the centre line, so it stays inside the corridor given. `speed_cap_m_s` is one cap
        or one per point, which holds from that point to the next; `inf` sets none.
        """
        given = Waypoints.checked(points_m, radius_m, speed_cap_m_s, closed)
        order = np.arange(len(given.points_m) + given.closed) % len(given.points_m)
        points, radii = given.points_m[order], given.radius_m[order]
        line = smooth_centre_line(points, radii, given.closed)
        rooms, caps = fit_to_corridor(line, points, radii, given.speed_cap_m_s[order], given.closed)
        if rooms.min() <= 0:
            place = ", ".join(f"{axis:.2f}" for axis in line.points_m[rooms.argmin()])
            raise RouteError(f"the corridor narrows too abruptly to hold a tube near ({place})")
        return cls(given, make_track(line.points_m, line.length_m, rooms, caps, given.closed))

    @property
    def length_m(self) -> float:
        return self.track.spacing_m * (len(self.radius_m) - 1)

    @property
    def closed(self) -> bool:
        return self.track.closed

    @property
    def shape(self) -> str:
        return "closed" if self.closed else "open"

    @property
    def edge_mode(self) -> Literal["wrap", "nearest"]:
        """How SciPy's filters are to go on past the ends."""
        return "wrap" if self.closed else "nearest"

    @property
    def description(self) -> str:
        given_m = self.waypoints.radius_m
        radii = " to ".join(dict.fromkeys(f"{r:.3g}" for r in (given_m.min(), given_m.max())))
        return f"{self.length_m:.1f} m, {self.shape}, radius {radii} m"

    @cached_property
    def arc_length_m(self) -> Floats:
        return np.linspace(0.0, self.length_m, len(self.radius_m))

    @property
    def points_m(self) -> Floats:
        return self.track.points_m

    @property
    def radius_m(self) -> Floats:
        return self.track.radius_m

    @cached_property
    def corridor(self) -> Corridor:
        """The room that was given, which inside and outside are judged against."""
        return Corridor(self.waypoints, self.track)

    @cached_property
    def lowest_m(self) -> float:
        return float(self.points_m[:, 2].min())

    @cached_property
    def median_radius_m(self) -> float:
        return float(np.median(self.radius_m))

    @cached_property
    def curvature_per_m(self) -> Floats:
        """Curvature vectors (n, 3), pointing to the centre of each turn."""
        before, after = _directions(self.points_m, self.closed)
        return (after - before) / self.track.spacing_m

    @property
    def pinned(self) -> Bools:
        """Per grid point."""
        pinned = np.zeros(len(self.radius_m), bool)
        for first, last in self.pinned_m / self.track.spacing_m:
            pinned[int(first) : int(last) + 2] = True
        return pinned

    def arcs_of(self, points_m: Floats) -> Floats:
        """The arc lengths of points that follow the route from its start."""
        arc_m = np.empty(len(points_m))
        project_in_turn(self.track, np.array(points_m, order="C"), arc_m)
        return arc_m

    def same_as(self, other: Route) -> bool:
        return self.origin == other.origin and self.waypoints.same_as(other.waypoints)

    def stretch(self, points: Ints) -> Route:
        """An open route of these consecutive grid points, for planning speeds on."""
        track = self.track
        tables = (table[points] for table in track[2:])
        part = Route(self.waypoints, Track(track.spacing_m, False, *tables))
        part.curvature_per_m = self.curvature_per_m[points]
        part.median_radius_m = self.median_radius_m
        return part

    def reversed(self) -> Route:
        """The same tube, from its end to its start."""
        given, track = self.waypoints, self.track
        caps = np.roll(given.speed_cap_m_s[::-1], -1)
        tables = (track.radius_m[::-1], track.speed_cap_m_s[::-1])
        return Route(
            Waypoints(given.points_m[::-1], given.radius_m[::-1], caps, self.closed),
            make_track(track.points_m[::-1], self.length_m, *tables, self.closed),
        )


def make_track(
    points_m: Floats, length_m: float, radius_m: Floats, speed_cap_m_s: Floats, closed: bool
) -> Track:
    """Tables for compiled code, from a centre line that is already smooth and even."""
    before, after = _directions(points_m, closed)
    tables = (points_m, _unit_rows(before + after), radius_m, speed_cap_m_s)
    contiguous = (np.array(table, dtype=np.float64, order="C") for table in tables)
    return Track(float(length_m) / (len(points_m) - 1), bool(closed), *contiguous)


def _unit_rows(vectors: Floats) -> Floats:
    units: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), TINY)
    return units


def _directions(points_m: Floats, closed: bool) -> tuple[Floats, Floats]:
    """Direction of the cell before and of the cell after each point."""
    chords = _unit_rows(np.diff(points_m, axis=0))
    padded = np.pad(chords, ((1, 1), (0, 0)), mode="wrap" if closed else "edge")
    return padded[:-1], padded[1:]
