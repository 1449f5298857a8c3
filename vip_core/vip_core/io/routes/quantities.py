"""The quantities that a table or a list of points may hold, and the route that they make."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.io.columns import Quantity, length, speed
from vip_core.io.routes.data import RouteData, geodetic_route

_DEGREES = {"deg": 1.0, "degrees": 1.0}


def _axis(letter: str, *words: str) -> tuple[str, ...]:
    prefixes = ("", "p", "pos", "position", "poseposition")
    return (*(prefix + letter for prefix in prefixes), letter + "pos", *words)


QUANTITIES = {
    "x": length(*_axis("x", "east", "easting")),
    "y": length(*_axis("y", "north", "northing")),
    "z": length(*_axis("z", "up", "alt", "altitude", "height")),
    "down": length("down"),
    "latitude": Quantity(("lat", "latitude"), _DEGREES),
    "longitude": Quantity(("lon", "lng", "long", "longitude"), _DEGREES),
    "radius": length("radius", "r", "tuberadius", "halfwidth"),
    "width": length("width"),
    "left": length("wtrleft", "widthleft", "leftwidth"),
    "right": length("wtrright", "widthright", "rightwidth"),
    "max_speed": speed("maxspeed", "speedcap", "speedlimit", "vmax"),
}
UNNAMED = ("x", "y", "z", "radius")
# A round tube has to fit the narrower side of a track.
RADIUS_SHARES = {"radius": 1.0, "left": 1.0, "right": 1.0, "width": 0.5}


def gives_a_place(found: Mapping[str, object]) -> bool:
    return {"x", "y"} <= set(found) or {"latitude", "longitude"} <= set(found)


def route_from_values(
    source: str, values: Mapping[str, Floats], notes: tuple[str, ...]
) -> RouteData:
    up_m = values["z"] if "z" in values else -values["down"] if "down" in values else None
    if "x" in values and "y" in values:
        axes = [values["x"], values["y"], *([] if up_m is None else [up_m])]
        data = RouteData(source, np.column_stack(axes), notes=notes)
    else:
        up_m = np.zeros_like(values["latitude"]) if up_m is None else up_m
        places = np.column_stack([values["latitude"], values["longitude"], up_m])
        data = geodetic_route(
            source, places, (*notes, "altitudes are taken as heights above take-off")
        )
    radii_m = [share * values[key] for key, share in RADIUS_SHARES.items() if key in values]
    radius_m = np.min(radii_m, axis=0) if radii_m else None
    return replace(data, radius_m=radius_m, speed_cap_m_s=values.get("max_speed"))
