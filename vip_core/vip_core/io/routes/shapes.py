"""Choose the route among the lines, pins and areas of a file that was drawn on a map."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from vip_core.errors import RouteError
from vip_core.io.routes.data import RouteData, above_the_sea, geodetic_route
from vip_core.io.routes.documents import number

LINE, PIN, AREA = "line", "pin", "area"
Part = TypeVar("Part")
Place = tuple[float, float, float | None]  # latitude, longitude and altitude


@dataclass(frozen=True)
class Shape:
    kind: str
    places: list[Place]
    above_ground: bool = False


def place(index: int, values: Any) -> Place:
    """From longitude, latitude and perhaps altitude, in that order."""
    where = f"point {index}"
    if not isinstance(values, list) or not 2 <= len(values) <= 4:
        raise RouteError(f"{where} is {str(values)[:40]}, not longitude,latitude[,altitude]")
    altitude = values[2] if len(values) > 2 else None
    return (
        number(values[1], f"{where}: latitude"),
        number(values[0], f"{where}: longitude"),
        None if altitude in (None, "") else number(altitude, f"{where}: altitude"),
    )


def picked(parts: list[Part], number: int, what: str) -> Part:
    """`number` counts from 1. With 0 there must be only one."""
    if number > len(parts) or (len(parts) > 1 and not number):
        raise RouteError(
            f"holds {len(parts)} {what}; pick the one to fly with --pick N or pick:=N, "
            f"from 1 to {len(parts)}"
        )
    return parts[number - 1]


def chosen(shapes: list[Shape], part: int) -> tuple[Shape, tuple[str, ...], tuple[str, ...]]:
    """The one line, or else the pins, or else the one area's boundary; with notes and warnings."""
    lines, pins, areas = (
        [s for s in shapes if s.kind == k and s.places] for k in (LINE, PIN, AREA)
    )
    joined = Shape(PIN, [p for pin in pins for p in pin.places], all(p.above_ground for p in pins))
    candidates = lines or ([joined] if len(joined.places) > 1 or not areas else areas)
    shape = picked(candidates, part, f"{candidates[0].kind}s")
    counts = {PIN: len(joined.places), AREA: len(areas)}
    others = [
        f"{count} {kind}(s)" for kind, count in counts.items() if count and kind != shape.kind
    ]
    notes = (f"the route is its {shape.kind}(s); not used: {', '.join(others)}",) if others else ()
    boundary = "it holds an area and no line, so the route is that area's boundary"
    return shape, notes, (boundary,) if shape.kind == AREA else ()


def route_of(
    source: str, shape: Shape, notes: tuple[str, ...] = (), remarks: tuple[str, ...] = ()
) -> RouteData:
    if len(shape.places) < 2:
        raise RouteError(f"holds {len(shape.places)} point(s); a route needs two")
    known = [each[2] is not None for each in shape.places]
    if any(known) and not all(known):
        raise RouteError(f"point {known.index(False) + 1} has no altitude, while others have one")
    table = np.array([(*each[:2], each[2] or 0.0) for each in shape.places])
    data = replace(geodetic_route(source, table, notes), remarks=remarks)
    return data if shape.above_ground else above_the_sea(data)
