"""A run reduced to what is drawn: few enough points and laps for a browser, peaks kept."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import cluster_starts
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.laps.result import LapResult
from vip_core.profile.memory import looked_up
from vip_core.report.gates import Gates, rings_m
from vip_core.runs.run import Run
from vip_core.swarm.result import SwarmLapResult

_MOST_POINTS = 1500
_MOST_LAPS = 24
_HALF_CIRCLE = np.linspace(-np.pi / 2, np.pi / 2, 11)  # its chords cut 1 % off the radius


@dataclass(frozen=True, eq=False)
class LapSeries:
    number: int
    simulated: bool
    speed_m_s: Floats
    error_m: Floats
    zeta: Floats  # the energy over the top of its band
    robot_distance_m: Floats | None = None  # a swarm's smallest, as is the next
    wall_distance_m: Floats | None = None


@dataclass(frozen=True, eq=False)
class RunSeries:
    """Arrays have one row per drawn point."""

    arc_length_m: Floats
    points_m: Floats
    radius_m: Floats
    profile_m_s: Floats  # what the next lap would fly
    laps: list[LapSeries]
    line_m: Floats  # what the next lap would follow
    flown_m: Floats  # the last lap's path, with rows of its own; none for a swarm
    corridor_m: Floats  # (legs, corners, 2): from above, the corridor is these polygons together
    force_m_s2: Floats  # the memory's; none until it holds a lap
    scatter_m_s2: Floats
    gates: Gates
    gate_clearance_m: Floats  # (laps, gates); a swarm has no rows

    @classmethod
    def of(cls, run: Run) -> RunSeries:
        route, learned = run.route, run.learned()
        drawn, memory = _spread(len(route.radius_m), _MOST_POINTS), learned.memory
        numbers = set(_spread(len(run.laps), _MOST_LAPS) + 1)
        laps, flown_m = [], np.empty((0, 3))
        gates, clearances_m = Gates.of(route), []
        for facts, lap in zip(run.laps, run.lap_results(), strict=True):
            if len(gates.arc_m) and not run.swarm:
                clearances_m.append(gates.clearance_m(route, lap.trace))
            if lap.number in numbers:
                laps.append(_lap_series(run, lap, facts["simulated"], drawn))
                flown_m = flown_m if run.swarm else lap.trace.position_m
        return cls(
            route.arc_length_m[drawn],
            route.points_m[drawn],
            np.minimum.reduceat(route.radius_m, drawn),
            learned.along(None).speed_m_s[drawn],
            laps,
            (learned.line or route).points_m[drawn],
            flown_m[_spread(len(flown_m), _MOST_POINTS)],
            _corridor_from_above(route),
            looked_up(route, memory.force_m_s2, route.arc_length_m[drawn])[
                : None if memory.laps else 0
            ],
            looked_up(route, memory.scatter_m_s2, route.arc_length_m[drawn]),
            gates,
            np.array(clearances_m),
        )

    def rings_m(self, count: int = 80, sides: int = 14) -> Floats:
        """The tube as one line of rings, parted by rows of NaN."""
        at = _spread(len(self.radius_m), count)
        directions = np.gradient(self.points_m, axis=0)[at]
        return rings_m(self.points_m[at], directions, self.radius_m[at], sides)

    def walls_m(self) -> tuple[Floats, Floats]:
        """The tube's left and right edges, seen from above."""
        east, north = np.gradient(self.points_m[:, :2], axis=0).T
        left = np.column_stack([-north, east]) / np.maximum(np.hypot(east, north), 1e-9)[:, None]
        reach_m = left * self.radius_m[:, None]
        return self.points_m[:, :2] + reach_m, self.points_m[:, :2] - reach_m


def _corridor_from_above(route: Route) -> Floats:
    """A polygon for each leg, of a half circle about each of its ends."""
    given = route.waypoints
    # Where the points are dense, one in a quarter of a radius draws the same outline.
    apart_m = np.maximum(given.radius_m / 4, route.length_m / _MOST_POINTS)
    kept = cluster_starts(np.array(given.points_m, order="C"), apart_m)
    kept = np.append(kept, [len(given.points_m) - 1, 0][: 1 + route.closed])
    centres_m, radius_m = given.points_m[kept, :2] @ [1, 1j], given.radius_m[kept]
    ahead = np.exp(1j * (np.angle(np.diff(centres_m))[:, None] + _HALF_CIRCLE))
    front_m = centres_m[1:, None] + radius_m[1:, None] * ahead
    corners_m = np.hstack([front_m, centres_m[:-1, None] - radius_m[:-1, None] * ahead])
    return np.stack([corners_m.real, corners_m.imag], axis=-1)


def _lap_series(run: Run, lap: LapResult, simulated: bool, drawn: Ints) -> LapSeries:
    route, trace = run.route, lap.trace
    speed_m_s = peaks_by_arc_length(route, trace.arc_length_m, trace.speed_m_s)[drawn]
    distances_m = []
    if isinstance(lap, SwarmLapResult):
        error_m, zeta = np.sqrt(2 * lap.energy_m2), lap.density_zeta
        tables_m = (lap.robot_distances_m, lap.wall_distances_m)
        distances_m = [np.fmin.reduceat(table_m, drawn) for table_m in tables_m]
    else:
        error_m = peaks_by_arc_length(route, trace.arc_length_m, trace.error_m)
        zeta = 2 * lap.energy_m2 / (run.settings.error_share * route.radius_m) ** 2
    peaks = (np.fmax.reduceat(each, drawn) for each in (error_m, zeta))
    return LapSeries(lap.number, simulated, speed_m_s, *peaks, *distances_m)


def _spread(count: int, most: int) -> Ints:
    """At most `most` evenly spread indices, the first and the last among them."""
    return np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(np.int64))
