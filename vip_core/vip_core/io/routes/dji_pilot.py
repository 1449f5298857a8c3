"""What the KML of DJI Pilot's first version holds besides places."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from vip_core.io.routes.data import RouteData, listed
from vip_core.io.routes.documents import number
from vip_core.io.routes.wpml import actions_left_out, finish_left_out


def with_mission(data: RouteData, root: Any) -> RouteData:
    """Any other KML is returned as it is."""
    marks = root.findall(".//Placemark[Point]/ExtendedData")
    common_m_s = _speed_m_s(root.findtext(".//ExtendedData/autoFlightSpeed"))
    if math.isinf(common_m_s) and all(mark.find("useWaylineSpeed") is None for mark in marks):
        return data
    own_m_s = [
        _speed_m_s(mark.findtext("speed") if mark.findtext("useWaylineSpeed") != "true" else "")
        for mark in marks
    ]
    caps_m_s = np.array([each if math.isfinite(each) else common_m_s for each in own_m_s])
    if len(marks) != len(data.points_m):  # the line is not drawn through its waypoints
        caps_m_s = np.full(len(data.points_m), caps_m_s.min(initial=common_m_s))
    acting = [index for index, mark in enumerate(marks, 1) if mark.find("actions") is not None]
    remarks = [*data.remarks, *finish_left_out(root)]
    if acting:
        actions = actions_left_out((each.text or "").strip() for each in root.iter("actions"))
        remarks.append(f"{listed('waypoint', acting)}: {actions}")
    return replace(data, speed_cap_m_s=caps_m_s, remarks=tuple(remarks))


def _speed_m_s(text: str | None) -> float:
    speed_m_s = number((text or "").strip() or 0, "a speed")
    return speed_m_s if speed_m_s > 0 else math.inf
