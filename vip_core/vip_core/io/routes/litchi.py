"""What a Litchi mission's table holds besides places and speeds."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from vip_core.arrays import Ints
from vip_core.io.columns import words_of
from vip_core.io.routes.data import RouteData, above_terrain, listed
from vip_core.io.table import Table


def is_litchi(header: list[str]) -> bool:
    return any(words_of(title)[:1] in (["altitudemode"], ["curvesize"]) for title in header)


def with_remarks(data: RouteData, table: Table, header: list[str]) -> RouteData:
    def rows_with(pattern: str, least: float) -> Ints:
        """The waypoints, from 1, at which any column of this name is above `least`."""
        wanted = {name: at for at, name in enumerate(header) if re.match(pattern, name, re.I)}
        above = [column > least for column in table.columns(wanted, wanted).values()]
        return np.flatnonzero(np.any(above, axis=0)) + 1

    left_out = {
        "curves, which VIP rounds in its own way": rows_with("curvesize", 0.7),  # 0.2 m is none
        "actions, which VIP does not do": rows_with(r"actiontype\d", -1),
        "photos at intervals, which VIP does not take": rows_with("photo_.*interval", 0),
    }
    remarks = [f"{listed('waypoint', at)}: {what}" for what, at in left_out.items() if len(at)]
    over_terrain = rows_with("altitudemode", 0)
    doubts = [above_terrain(listed("waypoint", over_terrain))] if len(over_terrain) else []
    return replace(data, remarks=(*data.remarks, *remarks), doubts=(*data.doubts, *doubts))
