"""A line that uses the tube's width, and the way between its arc length and the centre line's."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.smoothing import arc_lengths, resampled


class FreeLine:
    """`offset_m` leads from each grid point of `centre` to the line.

    It is flown as `route`, which has as many grid points, evenly spaced along the line itself.
    """

    def __init__(self, centre: Route, offset_m: Floats) -> None:
        self.centre, self.offset_m = centre, offset_m
        self.points_m = centre.points_m + offset_m
        self._own_m = arc_lengths(self.points_m)  # per grid point of the centre line

    @cached_property
    def route(self) -> Route:
        """It keeps the tube's radius, although the wall is nearer on one side."""
        centre, length_m = self.centre, float(self._own_m[-1])
        even_m = np.linspace(0.0, length_m, len(self._own_m))
        points_m = through(self._own_m, self.points_m, even_m, centre.closed)
        tables = self.from_centre(centre.radius_m), self.lowest_of(centre.track.speed_cap_m_s)
        return Route(centre.waypoints, make_track(points_m, length_m, *tables, centre.closed))

    @cached_property
    def own_offset_m(self) -> Floats:
        """`offset_m` on the grid of `route`."""
        return resampled(self.offset_m, self._own_m, self.route.arc_length_m)

    @property
    def clearance_m(self) -> Floats:
        """From the line to the tube's wall, on the grid of `route`."""
        clearance_m: Floats = self.route.radius_m - np.linalg.norm(self.own_offset_m, axis=1)
        return clearance_m

    def as_tube(self) -> Route:
        """`route` with the clearance for its radius, for whoever knows nothing of the centre."""
        return Route(self.centre.waypoints, self.route.track._replace(radius_m=self.clearance_m))

    def centre_arc_m(self, own_m: Floats) -> Floats:
        """Both arc lengths count on from lap to lap of a loop."""
        return _converted(own_m, self._own_m, self.centre.arc_length_m, self.centre.closed)

    def own_arc_m(self, centre_m: Floats) -> Floats:
        return _converted(centre_m, self.centre.arc_length_m, self._own_m, self.centre.closed)

    def from_centre(self, table: Floats) -> Floats:
        """A table of the centre line's grid on the line's own."""
        return np.interp(np.linspace(0.0, self._own_m[-1], len(table)), self._own_m, table)

    def to_centre(self, table: Floats) -> Floats:
        return np.interp(self._own_m, np.linspace(0.0, self._own_m[-1], len(table)), table)

    def lowest_of(self, caps: Floats) -> Floats:
        """As `from_centre`, for caps: none is skipped, and an infinite one is not blended."""
        places = self._own_m / self._own_m[-1] * (len(caps) - 1)
        lowest: Floats = caps[
            np.rint(self.from_centre(np.arange(len(caps), dtype=float))).astype(int)
        ]
        for rounded in (np.floor(places), np.ceil(places)):
            np.minimum.at(lowest, np.minimum(rounded.astype(int), len(caps) - 1), caps)
        return lowest


def between_lines(table: Floats, old: FreeLine | None, new: FreeLine | None) -> Floats:
    """A table of one line's grid on another's. None is the centre line."""
    table = old.to_centre(table) if old else table
    return new.from_centre(table) if new else table


def arc_between_lines(arc_m: Floats, old: FreeLine | None, new: FreeLine | None) -> Floats:
    arc_m = old.centre_arc_m(arc_m) if old else arc_m
    return new.own_arc_m(arc_m) if new else arc_m


def through(at_m: Floats, points_m: Floats, wanted_m: Floats, closed: bool) -> Floats:
    """A cubic spline, since the chords of a finer one would put ripples in the curvature."""
    from scipy.interpolate import CubicSpline  # slow to load, and the centre line needs none

    knots_m = np.vstack([points_m[:-1], points_m[:1]]) if closed else points_m
    at_m = at_m + 1e-9 * np.arange(len(at_m))  # two points may coincide inside a tight turn
    spline_m: Floats = CubicSpline(at_m, knots_m, bc_type="periodic" if closed else "natural")(
        wanted_m
    )
    return spline_m


def _converted(arc_m: Floats, from_m: Floats, to_m: Floats, closed: bool) -> Floats:
    laps = np.floor(arc_m / from_m[-1]) if closed else 0.0
    converted_m: Floats = laps * to_m[-1] + np.interp(arc_m - laps * from_m[-1], from_m, to_m)
    return converted_m
