"""Read a route file of any supported kind. The content decides, helped by the name."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import naming
from vip_core.examples import refuse_mistyped
from vip_core.io.routes.data import RouteData
from vip_core.io.text import head_of, read_text
from vip_core.io.unread import refuse_unread
from vip_core.settings import AUTOPILOT, RouteOptions


def text_kind(path: Path, text: str) -> str:
    start = text.lstrip()[:8]
    if start.startswith("QGC WPL"):
        return "waypoints"
    if path.suffix.lower() in (".yaml", ".yml") or start.startswith(("- ", "---")):
        return "yaml"
    if path.suffix.lower() in (".json", ".geojson", ".plan") and start:
        return "json"
    return {"{": "json", "[": "json", "<": "xml"}.get(start[:1], "table")


def is_archive(path: Path) -> bool:
    return head_of(path, 4) == b"PK\x03\x04"


def read_route(path: Path, options: RouteOptions | None = None) -> RouteData:
    """The options say what the file leaves open, and settle what would be in doubt."""
    options = options or RouteOptions()
    refuse_mistyped(path)
    refuse_unread(path)
    with naming(path):
        if is_archive(path):
            from vip_core.io.routes.kmz import unpacked

            return _parsed(path, "xml", unpacked(path), options).checked(options)
        text = read_text(path)
        return _parsed(path, text_kind(path, text), text, options).checked(options)


def route_from_autopilot(plan: str, options: RouteOptions) -> RouteData:
    """`plan` is what a link has read from PX4."""
    with naming(path := Path(AUTOPILOT)):
        return _parsed(path, "json", plan, options).checked(options)


def _parsed(path: Path, kind: str, text: str, options: RouteOptions) -> RouteData:
    # Imported by kind, so that a node loads no library for a format that it does not read.
    if kind == "table":
        from vip_core.io.routes.table import route_from_table

        return route_from_table(path, text, options)
    if kind == "xml":
        from vip_core.io.routes.xml import route_from_xml

        return route_from_xml(str(path), text)
    from vip_core.io.routes import documents, geojson, lists, missions

    if kind == "waypoints":
        return missions.route_from_mission(str(path), text)
    document = documents.parse_json(text) if kind == "json" else documents.parse_yaml(text)
    if kind == "json" and isinstance(document, dict) and "mission" in document:
        if not lists.holds_points(document["mission"]):
            return missions.route_from_mission(str(path), text)
    elif geojson.is_geojson(document):
        return geojson.route_from_geojson(str(path), document)
    return lists.route_from_list(str(path), document, options)
