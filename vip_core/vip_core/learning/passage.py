"""What a lap met at each place, and the clock by which places are near each other."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from vip_core.arrays import Floats
from vip_core.estimator.state import FORCE_LAG_S
from vip_core.geometry.route import Route
from vip_core.profile.memory import rows_m

_TICK_S = 0.04  # a few to the shortest lag
_SLOWEST_M_S = 0.3  # slower than this, progress cannot be told from drift


@dataclass(frozen=True, eq=False)
class Passage:
    """Per grid point of the centre line, and NaN where the lap never came."""

    speed_m_s: Floats
    error_m: Floats  # from the line that was followed
    judged_m: Floats  # the error that has the user's energy
    wall_error_m: Floats  # the part that brought the vehicle nearer the wall
    force_m_s2: Floats  # (n, 3); NaN also where no commands are known
    commanded: bool
    clean: bool


def forces_by_place(route: Route, time_s: Floats, arc_m: Floats, force_m_s2: Floats) -> Floats:
    """From the estimator's force at each sample."""
    arc_m = np.maximum.accumulate(arc_m)
    wanted_m = route.arc_length_m
    if route.closed:
        wanted_m = arc_m[0] + (wanted_m - arc_m[0]) % route.length_m
    slack_m = np.diff(arc_m).max(initial=0.0) + route.track.spacing_m
    passed = (wanted_m > arc_m[0] - slack_m) & (wanted_m < arc_m[-1] + slack_m)
    when_s = np.interp(wanted_m, arc_m, time_s) + FORCE_LAG_S
    found_m_s2 = np.column_stack([np.interp(when_s, time_s, axis) for axis in force_m_s2.T])
    return np.where(passed[:, None], found_m_s2, np.nan)


class Clock:
    """Even ticks along a lap. A vehicle answers in time, so that is how tables are filtered."""

    def __init__(self, route: Route, speed_m_s: Floats) -> None:
        speed_m_s = np.fmax(speed_m_s, _SLOWEST_M_S)
        cell_s = 2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1])
        passed_s = np.append(0.0, cell_s.cumsum())
        ticks_s = np.linspace(0.0, passed_s[-1], int(passed_s[-1] / _TICK_S) + 2)
        self._route, self._arc_m = route, np.interp(ticks_s, passed_s, route.arc_length_m)

    def spread(self, table: Floats) -> Floats:
        """A table by place, at each tick."""
        if table.ndim > 1:
            return np.column_stack([self.spread(axis) for axis in table.T])
        return np.interp(self._arc_m, rows_m(self._route, table), table)

    def gathered(self, values: Floats, like: Floats) -> Floats:
        """The way back, to the rows of `like`."""
        if values.ndim > 1:
            return np.column_stack([self.gathered(axis, like) for axis in values.T])
        table = np.interp(rows_m(self._route, like), self._arc_m, values)
        table[-1] = table[0] if self._route.closed else table[-1]
        return table

    def smoothed(self, values: Floats, width_s: float) -> Floats:
        """Nearly by a Gaussian of this deviation, at a cost that its width does not raise."""
        mode: Literal["wrap", "reflect"] = "wrap" if self._route.closed else "reflect"
        for _ in range(3):
            values = uniform_filter1d(values, _ticks(2 * width_s), axis=0, mode=mode)
        return values

    def worst_ahead(self, values: Floats, ahead_s: float, behind_s: float) -> Floats:
        size = _ticks(ahead_s + behind_s)
        origin = round(behind_s / _TICK_S) - size // 2
        worst: Floats = maximum_filter1d(values, size, origin=origin, mode=self._route.edge_mode)
        return worst

    def evened(self, values: Floats, width_s: float) -> Floats:
        """Lowered until it changes gently. A step in a limit would be a jolt in the next lap."""
        lowest = minimum_filter1d(values, _ticks(3 * width_s), mode=self._route.edge_mode)
        return self.smoothed(lowest, width_s)


def _ticks(duration_s: float) -> int:
    return round(duration_s / _TICK_S) | 1
