"""The lists that PX4 holds, as a QGroundControl plan and as zones."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from vip_core.geometry.fence import Zone, zone_name
from vip_core.geometry.frames import FrameTransform
from vip_core.geometry.geodesy import Origin, px4_to_metres
from vip_core.px4.transport import StoredItem

_INSIDE_POLYGON, _OUTSIDE_POLYGON, _INSIDE_CIRCLE, _OUTSIDE_CIRCLE = range(5001, 5005)
_PX4, _QUADROTOR = 12, 2
Row = tuple[float, ...]  # a fence's command, its corner count or radius, and its place


def plan_text(mission: Sequence[StoredItem], fence: Sequence[StoredItem]) -> str:
    """It has no home, which would make it another route after each battery swap."""
    items = [
        {
            "type": "SimpleItem",
            "doJumpId": item.number,
            "command": item.command,
            "frame": item.frame,
            "autoContinue": item.continues,
            "params": [each if math.isfinite(each) else None for each in item.parameters],
        }
        for item in mission
    ]
    zones: dict[str, list[Any]] = {"polygons": [], "circles": []}
    for inclusion, corners, radius_m in _shapes([_row(item) for item in fence]):
        if radius_m:
            circle = {"center": corners[0], "radius": radius_m}
            zones["circles"].append({"inclusion": inclusion, "circle": circle})
        else:
            zones["polygons"].append({"inclusion": inclusion, "polygon": corners})
    flown = {"firmwareType": _PX4, "vehicleType": _QUADROTOR, "items": items}
    return json.dumps({"fileType": "Plan", "geoFence": zones, "mission": flown}, indent=1)


def local_fence(fence: Sequence[StoredItem], origin: Origin) -> tuple[float, ...]:
    """Rows one after another, with their places in metres east and north of PX4's origin."""
    rows = (_row(item) for item in fence)
    return tuple(each for row in rows for each in (*row[:2], *px4_to_metres(origin, *row[2:])))


def zones_of(local: Sequence[float], transform: FrameTransform | None) -> tuple[Zone, ...]:
    zones = []
    rows = [tuple(local[at : at + 4]) for at in range(0, len(local), 4)]
    for number, (inclusion, corners, radius_m) in enumerate(_shapes(rows), 1):
        if transform is not None:
            corners = [transform.point((east_m, north_m, 0.0))[:2] for east_m, north_m in corners]
        name = zone_name(inclusion, "circle" if radius_m else "polygon", number)
        zones.append(Zone(name, np.array(corners), inclusion, radius_m))
    return tuple(zones)


def _row(item: StoredItem) -> Row:
    return float(item.command), item.parameters[0], *item.parameters[4:6]


def _shapes(rows: Sequence[Row]) -> Iterator[tuple[bool, list[Row], float]]:
    at = 0
    while at < len(rows):
        command, size = rows[at][:2]
        count = max(int(size), 1) if command in (_INSIDE_POLYGON, _OUTSIDE_POLYGON) else 1
        if _INSIDE_POLYGON <= command <= _OUTSIDE_CIRCLE:
            corners = [row[2:] for row in rows[at : at + count]]
            yield (
                command in (_INSIDE_POLYGON, _INSIDE_CIRCLE),
                corners,
                size * (command >= _INSIDE_CIRCLE),
            )
        at += count
