"""Routes from GPX and KML."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from vip_core.errors import RouteError
from vip_core.io.routes import dji_pilot, wpml
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.documents import require_size
from vip_core.io.routes.shapes import AREA, LINE, PIN, Place, Shape, chosen, picked, place, route_of

_KML_SHAPES = {"LineString": LINE, "Track": LINE, "Point": PIN, "Polygon": AREA, "LinearRing": LINE}


def route_from_xml(source: str, text: str, part: int) -> RouteData:
    root = parse_xml(text)
    if root.tag not in ("gpx", "kml"):
        raise RouteError(f"XML of the kind <{root.tag}> is neither GPX nor KML; save it as either")
    if wpml.is_wpml(root):
        return wpml.route_from_wpml(source, root, part)
    if root.tag == "kml":
        shape = chosen(list(_kml_shapes(root)), part)
        return dji_pilot.with_mission(route_of(source, *shape), root)
    return route_of(source, Shape(LINE, gpx_places(gpx_points(root, part))))


def parse_xml(text: str) -> Any:
    """The root element, with namespaces dropped."""
    require_size(text)
    try:
        root = fromstring(text.lstrip())
    except (ParseError, DefusedXmlException) as error:
        raise RouteError(f"not valid XML: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def gpx_points(root: Any, part: int = 0) -> list[Any]:
    """The elements of a route or a track, or else the single points."""
    lines = [[*e.iter("rtept"), *e.iter("trkpt")] for e in root if e.tag in ("rte", "trk")]
    return picked(list(filter(None, lines)) or [root.findall("wpt")], part, "routes and tracks")


def gpx_places(points: list[Any]) -> list[Place]:
    return [
        place(index, [each.get("lon"), each.get("lat"), each.findtext("ele")])
        for index, each in enumerate(points, 1)
    ]


def _kml_shapes(root: Any) -> Iterator[Shape]:
    boundaries = set(root.iterfind(".//Polygon/*/LinearRing"))
    for element in root.iter():
        if element.tag not in _KML_SHAPES or element in boundaries:
            continue
        if element.tag == "Track":
            tuples = [(each.text or "").split() for each in element.iterfind("coord")]
        else:
            outline = "outerBoundaryIs/LinearRing/" if element.tag == "Polygon" else ""
            text = element.findtext(f"{outline}coordinates", "")
            joined = re.sub(r" ?, ?", ",", " ".join(text.split()))
            tuples = [each.split(",") for each in joined.split()]
        # A camera has an altitudeMode too. Only the shape's own counts.
        above_ground = element.findtext("altitudeMode", "").strip() == "relativeToGround"
        places = [place(index, each) for index, each in enumerate(tuples, 1)]
        yield Shape(_KML_SHAPES[element.tag], places, above_ground)
