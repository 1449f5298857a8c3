"""What a Litchi mission's table holds besides places and speeds."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from vip_core.arrays import Ints
from vip_core.io.columns import words_of
from vip_core.io.routes.data import RouteData, above_terrain, listed
from vip_core.io.routes.mission_items import USUAL_SPEED_M_S
from vip_core.io.table import Table


def is_litchi(header: list[str]) -> bool:
    return any(words_of(title)[:1] in (["altitudemode"], ["curvesize"]) for title in header)


def with_remarks(data: RouteData, table: Table, header: list[str]) -> RouteData:
    def rows_with(pattern: str, least: float) -> Ints:
        """The waypoints, from 1, at which any column of this name is above `least`."""
        wanted = {name: at for at, name in enumerate(header) if re.match(pattern, name, re.I)}
        above = [column > least for column in table.columns(wanted, wanted).values()]
        return np.flatnonzero(np.any(above, axis=0)) + 1

    timed = rows_with("photo_.*interval", 0)
    caps_m_s = np.full(
        len(data.points_m), np.inf if data.speed_cap_m_s is None else data.speed_cap_m_s
    )
    # The file does not hold the mission's cruising speed.
    caps_m_s[timed - 1] = np.nan_to_num(caps_m_s[timed - 1], posinf=USUAL_SPEED_M_S)
    data = replace(data, speed_cap_m_s=caps_m_s) if len(timed) else data
    left_out = {
        "curves, which VIP rounds in its own way": rows_with("curvesize", 0.7),  # 0.2 m is none
        "actions, which VIP does not do or export": rows_with(r"actiontype\d", -1),
        "photos at intervals, which VIP does not take or export": timed,
    }
    remarks = [f"{listed('waypoint', at)}: {what}" for what, at in left_out.items() if len(at)]
    over_terrain = rows_with("altitudemode", 0)
    doubts = [above_terrain(listed("waypoint", over_terrain))] if len(over_terrain) else []
    return replace(data, remarks=(*data.remarks, *remarks), doubts=(*data.doubts, *doubts))
