"""The fence of a QGroundControl plan."""

from __future__ import annotations

from typing import Any

import numpy as np

from vip_core.errors import RouteError
from vip_core.geometry.fence import Zone, zone_name
from vip_core.geometry.geodesy import Origin
from vip_core.io.routes.data import geodetic_route
from vip_core.io.routes.documents import number

_MOST_CORNERS = 2000  # many times what an autopilot stores


def zones_of(fence: Any, origin: Origin) -> tuple[Zone, ...]:
    """From the plan's `geoFence`. In its first version, that held one inclusion polygon."""
    try:
        polygons = [*fence.get("polygons", ()), *([fence] if fence.get("polygon") else [])]
        shapes = [("polygon", n, each, each["polygon"], 0) for n, each in enumerate(polygons, 1)]
        for n, each in enumerate(fence.get("circles", ()), 1):
            shapes.append(("circle", n, each, [each["circle"]["center"]], each["circle"]["radius"]))
        if sum(len(shape[3]) for shape in shapes) > _MOST_CORNERS:
            raise RouteError(f"its fence has more than the limit of {_MOST_CORNERS:,} corners")
        return tuple(_zone(origin, *shape) for shape in shapes if shape[3])
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise RouteError(f"its fence is not a whole QGroundControl fence: {error!r}") from None


def _zone(origin: Origin, kind: str, n: int, zone: Any, corners: Any, radius: Any) -> Zone:
    inclusion = bool(zone.get("inclusion", True))
    name = zone_name(inclusion, kind, n)
    what = f"the fence's {name}"
    places = np.array([(number(each[0], what), number(each[1], what), 0.0) for each in corners])
    corners_m = geodetic_route("", places, origin=origin).points_m[:, :2]
    return Zone(name, corners_m, inclusion, number(radius, what))
