"""Routes from GeoJSON."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from vip_core.errors import RouteError
from vip_core.io.plausibility import ACCEPT_HEIGHTS, Cure, Doubt
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.quantities import unused_remarks
from vip_core.io.routes.shapes import AREA, LINE, PIN, Shape, chosen, place, route_of

# What each kind of geometry is made of, and in how many lists its positions are nested.
_GEOMETRIES = {
    "Point": (PIN, 0),
    "MultiPoint": (PIN, 1),
    "LineString": (LINE, 1),
    "MultiLineString": (LINE, 2),
    "Polygon": (AREA, 2),
    "MultiPolygon": (AREA, 3),
}
_MEMBERS = {"FeatureCollection": "features", "GeometryCollection": "geometries"}


def is_geojson(document: Any) -> bool:
    kind = document.get("type") if isinstance(document, dict) else None
    return isinstance(kind, str) and kind in (*_GEOMETRIES, *_MEMBERS, "Feature")


def route_from_geojson(source: str, document: dict[str, Any], part: int) -> RouteData:
    system = str(document.get("crs") or "CRS84")
    if "CRS84" not in system and "4326" not in system and "4979" not in system:
        raise RouteError(
            "its coordinates are not longitudes and latitudes; "
            "convert it with `ogr2ogr -t_srs EPSG:4326`"
        )
    keys: dict[str, Any] = {}
    try:
        shape, notes, remarks = chosen(list(_shapes(document, keys)), part)
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise RouteError(f"not whole GeoJSON: {error!r}") from None
    relative = keys.pop("altitudeMode", None) == "relativeToGround"
    unused, warnings = unused_remarks(keys)
    data = route_of(source, replace(shape, above_ground=True), notes + unused, remarks + warnings)
    if relative or not data.has_altitude:
        return data
    # The standard has them above the ellipsoid, and most drone tools above the take-off place.
    cures = (Cure("altitude_m", "-N", "if that place is N m above the sea"), ACCEPT_HEIGHTS)
    return replace(data, doubts=(Doubt("its heights are read as above the take-off place", cures),))


def _shapes(node: dict[str, Any], keys: dict[str, Any]) -> Iterator[Shape]:
    """`keys` collects the features' properties."""
    kind = node["type"]
    if kind == "Feature":
        keys |= node.get("properties") or {}
        yield from _shapes(node["geometry"], keys) if node["geometry"] else ()
    elif kind in _MEMBERS:
        for member in node[_MEMBERS[kind]]:
            yield from _shapes(member, keys)
    else:
        what, depth = _GEOMETRIES[kind]
        parts = [node["coordinates"]] if depth else [[node["coordinates"]]]
        for _ in range(depth - 1):
            parts = [inner for outer in parts for inner in outer]
        yield from (Shape(what, [place(n, p) for n, p in enumerate(each, 1)]) for each in parts)
