"""The quantities that a table or a list of points may hold, and the route that they make."""

from __future__ import annotations

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError
from vip_core.io.columns import DEGREES, LENGTHS, Column, Quantity, length, speed, words_of
from vip_core.io.plausibility import Cure, Doubt, look_like_degrees
from vip_core.io.routes.data import RouteData, above_the_sea, geodetic_route
from vip_core.settings import RouteOptions

_ALTITUDE = ("alt", "altitude", "height")


def _axis(letter: str) -> tuple[str, ...]:
    prefixes = ("", "p", "pos", "position", "poseposition")
    return (*(prefix + letter for prefix in prefixes), letter + "pos")


def _altitude(*datums: str) -> tuple[str, ...]:
    pairs = [(name, datum) for name in _ALTITUDE for datum in datums]
    return (*(name + datum for name, datum in pairs), *(datum + name for name, datum in pairs))


def _degrees(*names: str) -> Quantity:
    prefixes = ("", "gps", "osd", "position", "drone")
    return Quantity(tuple(prefix + name for prefix in prefixes for name in names), DEGREES)


# The heights are in the order of preference.
HEIGHTS = {
    "above take-off": length(
        *_altitude("rel", "relative", "relhome", "abovetakeoff", "abovehome", "ato")
    ),
    "z": length(*_axis("z")),
    "up": length("up"),
    "down": length("down"),
    "altitude": length("alt", "altitude"),
    "height": length("height", "osdheight"),
    "above ground": length("agl", *_altitude("agl", "aboveground")),
    "above sea": length(
        *("ele", "elevation", "amsl", "msl"),
        *_altitude("amsl", "msl", "asl", "abovesealevel", "abs", "absolute", "gps", "ellipsoid"),
    ),
}
GEODETIC = {
    "latitude": _degrees("lat", "latitude"),
    "longitude": _degrees("lon", "lng", "long", "longitude"),
}
QUANTITIES = {
    "x": length(*_axis("x")),
    "y": length(*_axis("y")),
    "east": length("east", "easting"),
    "north": length("north", "northing"),
    **GEODETIC,
    **HEIGHTS,
    "radius": length("radius", "r", "tuberadius", "halfwidth"),
    "width": length("width"),
    "left": length("wtrleft", "widthleft", "leftwidth"),
    "right": length("wtrright", "widthright", "rightwidth"),
    "max_speed": speed(
        *("maxspeed", "speedmax", "speedcap", "speedlimit", "vmax", "maxvelocity", "maxvel")
    ),
    "speed": speed("speed", "velocity", "cruisespeed", "targetspeed", "flightspeed"),
}
UNNAMED = ("x", "y", "z", "radius")
# A round tube has to fit the narrower side of a track.
RADIUS_SHARES = {"radius": 1.0, "left": 1.0, "right": 1.0, "width": 0.5}
CAPS = ("max_speed", "speed")
_PLACES = (("x", "y"), ("east", "north"), ("latitude", "longitude"))
# Beside one of these, a speed is what was flown or planned, and not a limit.
_RECORDED = {"t", "time", "timestamp", "stamp", "datetime", "arc", "s"}
_CHANGES_THE_FLIGHT = {
    *("speed", "hold", "wait", "delay", "dwell", "hover", "loiter", "pause", "stop", "action"),
    *("actions", "command", "alt", "altitude", "height", "z", "radius", "radii", "unit", "units"),
    *("origin", "offset", "scale", "rotation", "obstacles", "geofence", "limits", "repeat"),
    *("loop", "start", "end"),
}


@dataclass(frozen=True)
class Values:
    """A column for each quantity, in SI units if its name had a unit."""

    columns: Mapping[str, Floats]
    unitless: frozenset[str]
    other_units: bool  # some length is named in another unit than metres
    named: bool

    @classmethod
    def of(cls, cells: Mapping[str, Floats], found: Mapping[str, Column], named: bool) -> Values:
        lengths = [each for key, each in found.items() if QUANTITIES[key].units is LENGTHS]
        return cls(
            {key: cells[key] * each.to_si for key, each in found.items()},
            frozenset(key for key, each in found.items() if not each.names_unit),
            any(each.to_si != 1.0 for each in lengths),
            named,
        )


def gives_a_place(found: Iterable[str]) -> bool:
    return any(set(pair) <= set(found) for pair in _PLACES)


def best_height(found: Container[str]) -> str:
    """The preferred key of `HEIGHTS` among these, or none."""
    return next((key for key in HEIGHTS if key in found), "")


def used_keys(found: Iterable[str], titles: Iterable[str]) -> list[str]:
    """Of the quantities found among these titles, those that make the route."""
    found = list(found)
    place = next(pair for pair in _PLACES if set(pair) <= set(found))
    heights = [key for key in HEIGHTS if key in found]
    if place[0] != "latitude":  # beside local metres, z comes before any altitude
        heights.sort(key=lambda key: key not in ("z", "up", "down"))
    others = [*RADIUS_SHARES, *CAPS[: 1 if _is_recorded(titles) else 2]]
    return [*place, *heights[:1], *(key for key in others if key in found)]


def unused_remarks(titles: Iterable[str]) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """A note that lists what is not used, and a warning of what would change the flight."""
    titles = list(dict.fromkeys(filter(None, titles)))
    if not titles:
        return (), ()
    weighty = [each for each in titles if _CHANGES_THE_FLIGHT.intersection(words_of(each)[:2])]
    warning = f"not used, though it may change the flight: {', '.join(weighty)}"
    notable = bool(weighty) and not _is_recorded(titles)
    return ("not used: " + ", ".join(titles),), (warning,) if notable else ()


def _is_recorded(titles: Iterable[str]) -> bool:
    return any(_RECORDED.intersection(words_of(title)[:1]) for title in titles)


def route_from_values(source: str, values: Values, options: RouteOptions) -> RouteData:
    columns, doubts = _in_metres(values, options.units)
    if not values.named and "radius" in columns and _looks_like_heading(values.columns["radius"]):
        del columns["radius"]
        text = "the fourth value looks like a heading, so it is not taken as the radius"
        doubts.append(Doubt(text, (Cure("radius_m", "N", "or name the columns"),)))
    axes = options.axes
    if "x" in columns and axes == "auto" and look_like_degrees(*_as_given(values)):
        first, second = (np.abs(each).max() for each in _as_given(values))
        axes = "lat_lon" if second > 90 or (not values.named and first <= 90) else "lon_lat"
        doubts.append(_degrees_doubt(axes))
    data = _placed(source, _renamed(columns, values, axes))
    if "x" not in columns and axes != "auto":
        data = replace(data, remarks=("its columns name their axes, so that option is not used",))
    radii_m = [share * columns[key] for key, share in RADIUS_SHARES.items() if key in columns]
    caps_m_s = [np.where(columns[key] > 0, columns[key], np.inf) for key in CAPS if key in columns]
    if "max_speed" in columns and (columns["max_speed"] <= 0).any():
        raise RouteError("max_speed must be above 0")
    return replace(
        data,
        radius_m=np.min(radii_m, axis=0) if radii_m else None,
        speed_cap_m_s=np.min(caps_m_s, axis=0) if caps_m_s else None,
        doubts=(*doubts, *data.doubts),
        takes_axes=True,
    )


def _as_given(values: Values) -> tuple[Floats, Floats]:
    if {"x", "y"} <= values.unitless:
        return values.columns["x"], values.columns["y"]
    return np.zeros(1), np.zeros(1)


def _in_metres(values: Values, units: str) -> tuple[dict[str, Floats], list[Doubt]]:
    bare = [k for k in values.columns if QUANTITIES[k].units is LENGTHS and k in values.unitless]
    scaled = {key: values.columns[key] * LENGTHS.get(units, 1.0) for key in bare}
    doubts = []
    if bare and values.other_units and units == "auto":
        text = f"some lengths are not in metres, and {', '.join(bare)} names no unit"
        doubts.append(Doubt(text, (Cure("units", "m", "(or cm, mm, ft)"),)))
    return {**values.columns, **scaled}, doubts


def _degrees_doubt(axes: str) -> Doubt:
    order = ["latitude", "longitude"][:: 1 if axes == "lat_lon" else -1]
    other = "lon_lat" if axes == "lat_lon" else "lat_lon"
    cures = ((axes, "if so"), (other, "for the other order"), ("enu", "for metres"))
    return Doubt(
        "its first two values look like degrees, and are read as {} and {}".format(*order),
        tuple(Cure("axes", *cure) for cure in cures),
    )


def _renamed(columns: dict[str, Floats], values: Values, axes: str) -> dict[str, Floats]:
    """With x, y and z under the names of what they are."""
    if "x" not in columns:
        return columns
    names = {
        "ned": ("north", "east", "down"),
        "lat_lon": ("latitude", "longitude", "altitude"),
        "lon_lat": ("longitude", "latitude", "altitude"),
    }.get(axes, ("east", "north", "up"))
    if "latitude" in names:
        columns = columns | {axis: values.columns[axis] for axis in "xy"}
    return {dict(zip("xyz", names, strict=True)).get(k, k): each for k, each in columns.items()}


def _placed(source: str, columns: Mapping[str, Floats]) -> RouteData:
    key = best_height(columns)
    up_m = [0.0 - columns[key] if key == "down" else columns[key]] if key else []
    if "east" in columns:
        data = RouteData(source, np.column_stack([columns["east"], columns["north"], *up_m]))
    else:
        degrees = columns["latitude"], columns["longitude"]
        places = np.column_stack([*degrees, *(up_m or [np.zeros_like(degrees[0])])])
        note = "altitudes are taken as heights above take-off"
        data = geodetic_route(source, places, (note,) if key not in ("", "above sea") else ())
    return above_the_sea(data) if key == "above sea" else data


def _looks_like_heading(values: Floats) -> bool:
    """No radius is 0 or less, is a multiple of π/4 to two places, or varies as a heading does."""
    if np.abs(values).max() > 360:
        return False
    eighths = values / (np.pi / 4)
    in_radians = (np.abs(eighths - np.round(eighths)) < 0.003) & (np.round(values, 1) != values)
    in_degrees = (values % 45 == 0).all()
    return bool(values.min() <= values.max() / 20 or in_radians.mean() >= 0.5 or in_degrees)
