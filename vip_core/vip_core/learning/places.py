"""The memory of a vehicle that follows changing paths, kept by place and not by arc length."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.estimator.belief import Belief
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.geometry.track import Track
from vip_core.laps.lap import Lap
from vip_core.laps.progress import FORCE_COLUMNS
from vip_core.laps.trace import EnergyFunction, Trace, checked_energy
from vip_core.learning.laws import afforded_effort
from vip_core.learning.memory_law import update_memory
from vip_core.learning.passage import Passage, forces_by_place
from vip_core.profile.memory import FIRST_EFFORT, Memory, looked_up, rows_m
from vip_core.settings import Settings

_CEILING, _EFFORT, _SCATTER, _PASSES, _FORCE = 0, 1, 2, 3, slice(4, 7)
_UNKNOWN = (np.inf, FIRST_EFFORT, np.nan, 0.0, 0.0, 0.0, 0.0)
_HEADING_M = 2.0  # a way that is 30° off then counts as a metre aside
_SAME_PLACE_M = (0.7, 2.0)  # it is a radius, within these bounds
_MOST_PLACES = 40_000  # the newest: 20 km in a tube of 1 m
_KNOWN_NODES = 13  # three radii each way, since a turn that is new may begin there
_CELLS_PER_RADIUS, _LEAST_RADII = 8, 4.0  # of a stretch that is learned from


class Places:
    """A place is a point and the way that it was passed. This is never changed."""

    def __init__(self, keys_m: Floats | None = None, rows: Floats | None = None) -> None:
        self._keys_m = np.empty((0, 6)) if keys_m is None else keys_m
        self._rows = np.empty((0, len(_UNKNOWN))) if rows is None else rows
        self._tree = cKDTree(self._keys_m)

    def memory(self, route: Route) -> Memory:
        return _memory(route, self._looked_up(route))

    def after(
        self, laps: Sequence[Lap], belief: Belief, settings: Settings, energy: EnergyFunction
    ) -> Places:
        """With what these laps met, of which each took over from the one before."""
        if (flown := _as_one([lap for lap in laps if lap.samples > 1])) is None:
            return self
        route, trace, force_m_s2 = flown
        arc_m, rows = trace.arc_length_m, self._looked_up(route)
        tables = trace.speed_m_s, trace.error_m, np.sqrt(2 * checked_energy(energy, trace))
        speed_m_s, error_m, judged_m = (peaks_by_arc_length(route, arc_m, each) for each in tables)
        forces_m_s2 = forces_by_place(route, trace.time_s, arc_m, force_m_s2)
        clean = not any(lap.stopping for lap in laps)
        passage = Passage(speed_m_s, error_m, judged_m, error_m, forces_m_s2, True, clean)
        afforded = afforded_effort(route, belief, settings)
        memory = update_memory(route, _memory(route, rows), passage, afforded, settings)

        keys_m, within_m = _keys_m(route, memory)
        nodes = np.rint(rows_m(route, rows) / route.track.spacing_m).astype(int)
        lowest_m_s = minimum_filter1d(memory.ceiling_m_s, 2 * nodes[1] + 1)
        tables = lowest_m_s[nodes], memory.effort, memory.scatter_m_s2
        rows = np.column_stack([*tables, rows[:, _PASSES] + 1, memory.force_m_s2])
        apart_m, nearest = cKDTree(keys_m).query(
            self._keys_m, distance_upper_bound=_SAME_PLACE_M[1]
        )
        kept = apart_m > np.append(within_m, 0.0)[nearest]
        return Places(
            np.vstack([self._keys_m[kept], keys_m])[-_MOST_PLACES:],
            np.vstack([self._rows[kept], rows])[-_MOST_PLACES:],
        )

    def _looked_up(self, route: Route) -> Floats:
        """A row for each of the memory's nodes."""
        keys_m, within_m = _keys_m(route, Memory.blank(route.radius_m))
        apart_m, nearest = self._tree.query(keys_m, distance_upper_bound=_SAME_PLACE_M[1])
        known = apart_m <= within_m
        rows = np.tile(_UNKNOWN, (len(keys_m), 1))
        rows[known] = self._rows[np.asarray(nearest)[known]]
        unknown = minimum_filter1d(known.astype(int), _KNOWN_NODES, mode="nearest") == 0
        rows[unknown, _EFFORT] = np.minimum(rows[unknown, _EFFORT], FIRST_EFFORT)
        return rows


def _keys_m(route: Route, memory: Memory) -> tuple[Floats, Floats]:
    """Of the memory's nodes, and how near another key has to be to be the same place."""
    arc_m = rows_m(route, memory.effort)
    keys_m = looked_up(route, np.hstack([route.points_m, _HEADING_M * route.track.tangents]), arc_m)
    return keys_m, np.clip(looked_up(route, route.radius_m, arc_m), *_SAME_PLACE_M)


def _memory(route: Route, rows: Floats) -> Memory:
    nodes = np.rint(np.linspace(0, len(rows) - 1, len(route.radius_m))).astype(int)
    return replace(
        Memory.blank(rows[nodes, _CEILING]),
        effort=rows[:, _EFFORT],
        force_m_s2=rows[:, _FORCE],
        scatter_m_s2=rows[:, _SCATTER],
        laps=int(np.median(rows[:, _PASSES])),
    )


def _as_one(laps: Sequence[Lap]) -> tuple[Route, Trace, Floats] | None:
    """The line that they followed as one route, the trace along it, and each sample's force."""
    if not laps:
        return None
    rows, lines, steps_m = [lap.rows() for lap in laps], [], []
    for lap, own in zip(laps, rows, strict=True):
        track, trace = lap.route.track, Trace.from_rows(own)
        table = np.column_stack([track.points_m, track.tangents, track.radius_m])
        lines.append(looked_up(lap.route, table, trace.arc_length_m))
        steps_m.append(np.diff(trace.arc_length_m, prepend=lap.progress.start_m))
    line, arc_m = np.vstack(lines), np.concatenate(steps_m).clip(min=0.0).cumsum()
    arc_m -= arc_m[0]
    radii = arc_m[-1] / np.median(line[:, -1])
    if radii < _LEAST_RADII:
        return None
    grid_m = np.linspace(0.0, arc_m[-1], round(_CELLS_PER_RADIUS * radii) + 1)
    line = resampled(line, arc_m, grid_m)
    tables = line[:, :3], line[:, 3:6], line[:, 6], np.full(len(line), np.inf)
    route = Route(laps[0].centre.waypoints, Track(grid_m[1], False, *tables))
    whole = np.vstack(rows)
    return route, replace(Trace.from_rows(whole), arc_length_m=arc_m), whole[:, FORCE_COLUMNS]
