"""Routes from GPX and KML."""

from __future__ import annotations

import io
import re
from dataclasses import replace
from typing import Any

import numpy as np
from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from vip_core.errors import RouteError
from vip_core.io.routes.data import RouteData, geodetic_route
from vip_core.io.routes.documents import number, require_depth, require_size

_Place = tuple[float, float, float | None]


def route_from_xml(source: str, text: str) -> RouteData:
    root = _parsed(text)
    if root.tag not in ("gpx", "kml"):
        raise RouteError(f"XML of the kind <{root.tag}> is neither GPX nor KML")
    places = _gpx_places(root) if root.tag == "gpx" else _kml_places(root)
    if len(places) < 2:
        raise RouteError(f"holds {len(places)} point(s); a route needs two")
    known = [place[2] is not None for place in places]
    if any(known) and not all(known):
        raise RouteError(f"point {known.index(False) + 1} has no altitude, while others have one")
    table = np.array([(*place[:2], place[2] or 0.0) for place in places])
    modes = {(mode.text or "").strip() for mode in root.iter("altitudeMode")}
    if not table[:, 2].any() or modes == {"relativeToGround"}:
        return geodetic_route(source, table, ())
    # Heights above the sea give the route's shape, but not how high above the ground it is.
    note = f"heights count from the first point, at {table[0, 2]:g} m"
    table[:, 2] -= table[0, 2]
    return replace(geodetic_route(source, table, (note,)), on_the_ground=True)


def _parsed(text: str) -> Any:
    """The root element, with namespaces dropped."""
    require_size(text)
    depth, element = 0, None
    try:
        for event, element in iterparse(io.StringIO(text.lstrip()), ("start", "end")):
            depth += 1 if event == "start" else -1
            require_depth(depth)
            element.tag = element.tag.rpartition("}")[2]
    except (ParseError, DefusedXmlException) as error:
        raise RouteError(f"not valid XML: {error}") from None
    return element


def _only(lines: list[Any], what: str) -> Any:
    if len(lines) > 1:
        raise RouteError(f"holds {len(lines)} {what}; save the one to fly in a file of its own")
    return lines[0] if lines else None


def _gpx_places(root: Any) -> list[_Place]:
    lines = [
        [*line.iter("rtept"), *line.iter("trkpt")] for line in root if line.tag in ("rte", "trk")
    ]
    points = _only(list(filter(None, lines)), "routes and tracks") or root.findall("wpt")
    return [
        _place(n, p.get("lat"), p.get("lon"), p.findtext("ele")) for n, p in enumerate(points, 1)
    ]


def _kml_places(root: Any) -> list[_Place]:
    lines = [each for each in root.iter() if each.tag in ("LineString", "LinearRing", "Track")]
    line = _only(lines, "lines")
    if line is not None and line.tag == "Track":
        tuples = [",".join((each.text or "").split()) for each in line.iter("coord")]
    else:
        holders = list(root.iter("Point")) if line is None else [line]
        text = " ".join(each.findtext("coordinates", "") for each in holders)
        tuples = re.sub(r" ?, ?", ",", " ".join(text.split())).split()
    places = []
    for index, each in enumerate(tuples, 1):
        if len(cells := each.split(",")) not in (2, 3):
            raise RouteError(f"point {index} is {each[:40]!r}, not longitude,latitude[,altitude]")
        places.append(_place(index, cells[1], cells[0], cells[2] if cells[2:] else None))
    return places


def _place(index: int, latitude: Any, longitude: Any, altitude: Any) -> _Place:
    height_m = number(altitude, f"point {index}: altitude") if altitude else None
    where = f"point {index}: "
    return number(latitude, where + "latitude"), number(longitude, where + "longitude"), height_m
