"""Routes from GPX and KML."""

from __future__ import annotations

import io
import re
from collections.abc import Iterator
from typing import Any

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, iterparse

from vip_core.errors import RouteError
from vip_core.io.routes import dji_pilot, wpml
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.documents import require_depth, require_size
from vip_core.io.routes.shapes import AREA, LINE, PIN, Place, Shape, chosen, place, route_of

_KML_SHAPES = {"LineString": LINE, "Track": LINE, "Point": PIN, "Polygon": AREA, "LinearRing": LINE}


def route_from_xml(source: str, text: str) -> RouteData:
    root = parse_xml(text)
    if root.tag not in ("gpx", "kml"):
        raise RouteError(f"XML of the kind <{root.tag}> is neither GPX nor KML; save it as either")
    if wpml.is_wpml(root):
        return wpml.route_from_wpml(source, root)
    if root.tag == "kml":
        return dji_pilot.with_mission(route_of(source, *chosen(list(_kml_shapes(root)))), root)
    return route_of(source, Shape(LINE, gpx_places(gpx_points(root))))


def parse_xml(text: str) -> Any:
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


def gpx_points(root: Any) -> list[Any]:
    """The elements of the one route or track, or else the single points."""
    lines = [[*e.iter("rtept"), *e.iter("trkpt")] for e in root if e.tag in ("rte", "trk")]
    if len(lines := list(filter(None, lines))) > 1:
        raise RouteError(
            f"holds {len(lines)} routes and tracks; save the one to fly in a file of its own"
        )
    return lines[0] if lines else list(root.findall("wpt"))


def gpx_places(points: list[Any]) -> list[Place]:
    return [
        place(index, [each.get("lon"), each.get("lat"), each.findtext("ele")])
        for index, each in enumerate(points, 1)
    ]


def _kml_shapes(parent: Any) -> Iterator[Shape]:
    for element in parent:
        if element.tag not in _KML_SHAPES:
            yield from _kml_shapes(element)
            continue
        if element.tag == "Track":
            tuples = [(each.text or "").split() for each in element.iter("coord")]
        else:
            outline = element.find("outerBoundaryIs") if element.tag == "Polygon" else element
            text = "" if outline is None else outline.findtext(".//coordinates", "")
            joined = re.sub(r" ?, ?", ",", " ".join(text.split()))
            tuples = [each.split(",") for each in joined.split()]
        # A camera has an altitudeMode too. Only the shape's own counts.
        above_ground = element.findtext("altitudeMode", "").strip() == "relativeToGround"
        places = [place(index, each) for index, each in enumerate(tuples, 1)]
        yield Shape(_KML_SHAPES[element.tag], places, above_ground)
