"""Take up a new profile in mid-lap, at a place that the vehicle can brake for."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.governor import EASING_S
from vip_core.control.plan import Plan
from vip_core.geometry.route import Route
from vip_core.laps.lap import Lap
from vip_core.profile.ceilings import effective_curvature

# Of the demonstrated acceleration: what a bend flown at nine tenths of it leaves for braking.
_LEAST_BRAKING_SHARE = 0.4
# A lap that has its new profile this soon has flown the old one for no more than the vehicle's lag.
_PROMPT_S = 0.5


class ProfileSwitch:
    """Along a loop: the old plan, with braking, until the speed has met the new profile.

    The old plan's limits stay in force until then, because lower ones would clip a turn that is
    still being flown at the old speed.
    """

    def __init__(self, lap: Lap, new: Plan, waited_s: float) -> None:
        route, old, tracker = lap.route, lap.plan, lap.progress.tracker
        spacing_m, cells = route.track.spacing_m, len(new.speed_m_s) - 1
        here = math.floor(tracker.arc_m / spacing_m)
        braking_m_s = _braking(route, old, new, here, tracker.controller.reference_m_s)
        self._new, self._switch_m = new, (here + len(braking_m_s)) * spacing_m
        speed_m_s = _spliced(new.speed_m_s, here, braking_m_s)
        self._braking = old._replace(speed_m_s=speed_m_s)
        first = here if waited_s < _PROMPT_S else math.floor(lap.progress.start_m / spacing_m)
        before_m_s = old.speed_m_s[np.arange(first, here) % cells]
        self.flown_m_s = _spliced(speed_m_s, first, before_m_s)  # the profile of the whole lap

    def plan_at(self, arc_m: float) -> Plan:
        """`arc_m` counts on from lap to lap."""
        return self._braking if arc_m < self._switch_m else self._new


def _braking(route: Route, old: Plan, new: Plan, here: int, speed_m_s: float) -> Floats:
    """The speed at each grid point from `here` on, for as long as it is above the new profile."""
    cells, demonstrated_m_s2 = len(new.speed_m_s) - 1, old.vehicle.demonstrated_m_s2
    effective_per_m, speeds_m_s = effective_curvature(route, demonstrated_m_s2), []
    spacing_m = route.track.spacing_m
    coasting_m = (
        old.vehicle.horizontal.lag_s + 2 * EASING_S
    ) * speed_m_s  # before braking takes hold
    for index in np.arange(here, here + cells) % cells:
        speed_m_s = min(speed_m_s, old.speed_m_s[index])
        if speed_m_s <= new.speed_m_s[index]:
            break
        speeds_m_s.append(speed_m_s)
        if len(speeds_m_s) * spacing_m < coasting_m:
            continue
        spare_m_s2 = math.sqrt(
            max(demonstrated_m_s2**2 - (effective_per_m[index] * speed_m_s**2) ** 2, 0.0)
        )
        spare_m_s2 = max(spare_m_s2, _LEAST_BRAKING_SHARE * demonstrated_m_s2)
        speed_m_s = math.sqrt(max(speed_m_s**2 - 2 * spacing_m * spare_m_s2, 0.0))
    return np.array(speeds_m_s)


def _spliced(table: Floats, first: int, values: Floats) -> Floats:
    """A loop's table with `values` from grid point `first` on."""
    table = table.copy()
    table[np.arange(first, first + len(values)) % (len(table) - 1)] = values
    table[-1] = table[0]
    return table
