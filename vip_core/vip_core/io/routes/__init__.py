"""Read a route file of any supported kind. The content decides, helped by the name."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import naming
from vip_core.io.routes.data import RouteData
from vip_core.io.text import read_text


def text_kind(path: Path, text: str) -> str:
    start = text.lstrip()[:8]
    if start.startswith("QGC WPL"):
        return "waypoints"
    if path.suffix.lower() in (".yaml", ".yml") or start.startswith(("- ", "---")):
        return "yaml"
    if path.suffix.lower() in (".json", ".plan") and start:
        return "json"
    return {"{": "json", "[": "json", "<": "xml"}.get(start[:1], "table")


def read_route(path: Path) -> RouteData:
    text = read_text(path)
    with naming(path):
        return _parsed(path, text)


def _parsed(path: Path, text: str) -> RouteData:
    # Imported by kind, so that a node loads no library for a format that it does not read.
    kind = text_kind(path, text)
    if kind == "table":
        from vip_core.io.routes.table import route_from_table

        return route_from_table(path, text)
    if kind == "xml":
        from vip_core.io.routes.xml import route_from_xml

        return route_from_xml(str(path), text)
    from vip_core.io.routes import documents, lists, missions

    if kind == "waypoints":
        return missions.route_from_waypoints(str(path), text)
    document = documents.parse_json(text) if kind == "json" else documents.parse_yaml(text)
    if isinstance(document, dict) and "mission" in document:
        return missions.route_from_plan(str(path), document)
    return lists.route_from_list(str(path), document)
