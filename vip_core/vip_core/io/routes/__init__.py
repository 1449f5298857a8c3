"""Read a route file of any supported kind. The content decides, helped by the name."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from vip_core.errors import VipError, naming
from vip_core.examples import refuse_mistyped
from vip_core.io.routes.data import RouteData
from vip_core.io.text import head_of, read_text
from vip_core.settings import AUTOPILOT, RouteOptions


def text_kind(path: Path, text: str) -> str:
    start = text.lstrip()[:8]
    if start.lstrip('"').startswith("QGC WPL"):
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
    # The readers of logs take `RouteData` from this package.
    from vip_core.io.flights import binary_kind
    from vip_core.io.routes.taught import read_log, taught_route

    if binary_kind(path):
        return taught_route(read_log(path, options), options).checked(options)
    return (_taught_in_text(path, options) or _drawn(path, options)).checked(options)


def _drawn(path: Path, options: RouteOptions) -> RouteData:
    with naming(path):
        if is_archive(path):
            from vip_core.io.routes.kmz import unpacked

            return _parsed(path, "xml", unpacked(path), options)
        text = read_text(path)
        return _parsed(path, text_kind(path, text), text, options)


def is_flight_in_text(path: Path) -> bool:
    from vip_core.io.flights.gpx import is_timed_track
    from vip_core.io.flights.table import looks_like_flight

    if is_archive(path):
        return False
    text = read_text(path)
    with naming(path):
        if (kind := text_kind(path, text)) == "xml":
            return is_timed_track(text)
        return kind == "table" and looks_like_flight(path, text)


def _taught_in_text(path: Path, options: RouteOptions) -> RouteData | None:
    """A planned trajectory has times too. It is taken whole, with its radii and its caps."""
    from vip_core.io.routes.taught import read_log, stands_at_an_end, taught_route

    if options.pick or options.units != "auto" or options.axes not in ("auto", "enu", "ned"):
        return None
    try:
        if not is_flight_in_text(path):
            return None
        taught = taught_route(log := read_log(path, options), options)
    except VipError:
        return None  # it may still be read as a route, or its reader will say why not
    with suppress(VipError):
        drawn = _drawn(path, options)
        limited = drawn.radius_m is not None or drawn.speed_cap_m_s is not None
        if limited or not (taught.closed or stands_at_an_end(log)):
            return None
    return taught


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

        return route_from_xml(str(path), text, options.pick)
    from vip_core.io.routes import documents, geojson, lists, missions

    if kind == "waypoints":  # a spreadsheet may have quoted its cells
        return missions.route_from_mission(str(path), text.replace('"', ""))
    document = documents.parse_json(text) if kind == "json" else documents.parse_yaml(text)
    if kind == "json" and isinstance(document, dict) and "mission" in document:
        if not lists.holds_points(document["mission"]):
            return missions.route_from_mission(str(path), text)
    elif geojson.is_geojson(document):
        return geojson.route_from_geojson(str(path), document, options.pick)
    return lists.route_from_list(str(path), document, options)
