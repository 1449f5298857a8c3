"""A route as a file or a message gives it, before the user's options fill the gaps."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError
from vip_core.geometry.fence import Zone, fenced
from vip_core.geometry.geodesy import Origin, to_metres
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import arc_lengths
from vip_core.geometry.waypoints import Waypoints, looks_closed
from vip_core.io.plausibility import ACCEPT_HEIGHTS, Cure, Doubt, height_doubts
from vip_core.settings import DEFAULT_RADIUS_M, RouteOptions

_FARTHEST_DEG = 2.0  # about 200 km; a point beyond is more likely a typing error than a waypoint
_MOST_LISTED = 12


@dataclass(frozen=True, eq=False)
class RouteData:
    """`None` stands for what the source does not say."""

    source: str
    points_m: Floats  # (n, 3), or (n, 2) with no altitude
    radius_m: Floats | None = None
    speed_cap_m_s: Floats | None = None
    closed: bool | None = None
    notes: tuple[str, ...] = ()  # how the source was understood
    origin: Origin | None = None
    on_the_ground: bool = False  # its heights are those of the terrain, or of unknown datum
    remarks: tuple[str, ...] = ()  # warnings that keep no vehicle on the ground
    doubts: tuple[Doubt, ...] = ()
    takes_axes: bool = False  # it is a table or a list, to which `axes` and `units` apply
    taught: bool = False  # it is the way that a log flew
    mission: str = ""  # its text, if it is an autopilot's mission
    fence: tuple[Zone, ...] = ()
    items: tuple[int, ...] = ()  # of a mission: the item that each point leads to
    pinned: tuple[
        tuple[int, int], ...
    ] = ()  # first and last points of where it takes photos or acts

    @property
    def warnings(self) -> list[str]:
        return [*(doubt.message() for doubt in self.doubts), *self.remarks]

    def checked(self, options: RouteOptions) -> RouteData:
        """The check that every reader ends in. What the options settle becomes a note."""
        settled = [doubt for doubt in self.doubts if doubt.settled_by(options)]
        doubts = [doubt for doubt in self.doubts if doubt not in settled]
        placed = self.has_altitude or (self.on_the_ground and options.altitude_m != 0)
        if placed and not options.accept_heights:
            in_metres = self.takes_axes and self.origin is None
            doubts += height_doubts(self.points_m[:, 2], options.altitude_m, in_metres)
        remarks = self.remarks
        if not self.takes_axes and (options.axes, options.units) != ("auto", "auto"):
            remarks += ("this format fixes its axes and units, so those options are not used",)
        notes = (*self.notes, *(doubt.text for doubt in settled))
        return replace(self, notes=notes, remarks=remarks, doubts=tuple(doubts))

    @property
    def has_altitude(self) -> bool:
        """A route that lies wholly at z = 0 was drawn on a map, whatever its columns."""
        raised = self.points_m.shape[1:] == (3,) and bool(self.points_m[:, 2].any())
        return raised and not self.on_the_ground

    def require_shorter(self, radii: float) -> None:
        """A route's cost grows with its length over its least radius."""
        least_m = (
            DEFAULT_RADIUS_M if self.radius_m is None else np.min(self.radius_m, initial=np.inf)
        )
        if arc_lengths(self.points_m)[-1] > radii * least_m > 0:
            raise RouteError(f"{self.source}: it is more than {radii:g} of its radii long")

    def corridor(self, options: RouteOptions) -> Waypoints:
        radius_m = DEFAULT_RADIUS_M if self.radius_m is None else self.radius_m
        caps_m_s = np.inf if self.speed_cap_m_s is None else self.speed_cap_m_s
        with self._naming():
            given = Waypoints.checked(self.points_m, options.radius_m or radius_m, caps_m_s, False)
            if options.shape != "auto":
                closed = options.shape == "closed"
            else:
                closed = looks_closed(given.points_m) if self.closed is None else self.closed
            points_m = given.points_m + np.array([0.0, 0.0, options.altitude_m])
            given = replace(given, points_m=points_m, closed=closed)
            if not self.fence:
                return given
            return fenced(given, self.fence, lambda at: f"the leg to item {self.items[at]}")

    def route(self, options: RouteOptions) -> Route:
        given = self.corridor(options)
        with self._naming():
            route = Route.from_points(
                given.points_m, given.radius_m, given.closed, speed_cap_m_s=given.speed_cap_m_s
            )
        route.origin = self.origin
        if self.pinned:
            points_m = np.vstack([self.points_m, self.points_m[:1]]) + np.array(
                [0, 0, options.altitude_m]
            )
            route.pinned_m = route.arcs_of(points_m)[np.array(self.pinned)].clip(0, route.length_m)
        return route

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except RouteError as error:
            raise RouteError(f"{self.source}: {error}") from None


def geodetic_route(
    source: str, places: Floats, notes: tuple[str, ...] = (), origin: Origin | None = None
) -> RouteData:
    """`places` are rows of latitude, longitude and height. The origin defaults to the first."""
    Origin(*places[np.abs(places[:, :2] / (90, 180)).max(axis=1).argmax(), :2]).checked()
    origin = origin or Origin(*places[0, :2].tolist())
    apart_deg = degrees_apart(places[:, :2], np.array(origin))
    if apart_deg.max() > _FARTHEST_DEG:
        index = int(apart_deg.argmax()) + 1
        raise RouteError(f"point {index} is more than {_FARTHEST_DEG:g}° from the origin")
    points_m = np.column_stack([*to_metres(origin, places[:, 0], places[:, 1]), places[:, 2]])
    return RouteData(source, points_m, notes=notes, origin=origin)


def degrees_apart(places: Floats, place: Floats) -> Floats:
    """The more of latitude and longitude, for each row of `places`."""
    apart: Floats = np.abs((places - place + 180) % 360 - 180).max(axis=1)
    return apart


def above_the_sea(data: RouteData) -> RouteData:
    """Such heights give the route's shape, but not how high above the ground it is."""
    if not data.points_m[:, 2].any():
        return data
    first_m = float(data.points_m[0, 2])
    text = f"its heights are above the sea, so they count from the first point's, {first_m:g} m"
    doubt = Doubt(text, (Cure("altitude_m", "N", "to fly that point N m above the take-off"),))
    points_m = data.points_m - (0.0, 0.0, first_m)
    return replace(data, points_m=points_m, on_the_ground=True, doubts=(*data.doubts, doubt))


def above_terrain(what: str) -> Doubt:
    text = f"the heights of {what} are above the terrain, and are read as above the take-off place"
    return Doubt(text, (ACCEPT_HEIGHTS,))


def listed(kind: str, numbers: Iterable[object]) -> str:
    """For example "items 2, 5 and 7"."""
    names = list(dict.fromkeys(map(str, numbers)))
    if len(names) > _MOST_LISTED:
        names[_MOST_LISTED - 1 :] = [f"{len(names) - _MOST_LISTED + 1} more"]
    if len(names) == 1:
        return f"{kind} {names[0]}"
    return f"{kind}s {', '.join(names[:-1])} and {names[-1]}"
