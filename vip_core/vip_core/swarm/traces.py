"""Every robot's samples of a lap, from which its own response is measured."""

from __future__ import annotations

import bisect
import math
from itertools import pairwise

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compiled
from vip_core.laps.trace import COLUMNS, COMMAND_COLUMNS, OFFSET_COLUMNS, Trace
from vip_core.swarm.neighbours import SharedState

# Measuring one robot takes about 10 µs a sample. A larger swarm is taken to be of one kind.
MOST_MEASURED = 128
# Of a larger swarm only the leader is measured, and which robot leads is known only afterwards. So
# the front `_CANDIDATES` are traced at first, and after `_SHORTLIST_S` only the front few of them.
_CANDIDATES, _FRONT_ROBOTS, _SHORTLIST_S = 48, 4, 1.5
_MOST_ROWS = 1_000_000  # 140 MB, after which only the front few robots are traced further
_LONGEST_GAP_S = 0.25  # about a lag: commands that were lost for longer cannot be interpolated


class Traces:
    def __init__(self, robots: int, commanded: bool) -> None:
        self._robots, self._commanded = robots, commanded
        self._traced = np.arange(0)
        self._chunks: list[tuple[float, Ints, Floats]] = []  # when, whose, and the rows
        self.rows = 0
        self._arc_sums_m = np.zeros(robots)

    def follow(self, time_s: float, shared: SharedState) -> None:
        """Note who leads. Call it for each step, before its rows are added."""
        arc_m, many = shared.arc_m, self._robots > MOST_MEASURED
        if not len(self._traced):
            self._traced = np.argsort(arc_m, kind="stable")[-_CANDIDATES if many else 0 :]
        elif len(self._traced) > _FRONT_ROBOTS and (
            self.rows > _MOST_ROWS or (many and self._span_s(time_s) > _SHORTLIST_S)
        ):
            self._traced = self._traced[np.argsort(arc_m[self._traced])[-_FRONT_ROBOTS:]]
        self._arc_sums_m += arc_m

    def add_step(self, time_s: float, shared: SharedState) -> None:
        self._add(time_s, self._traced, trace_rows(shared, self._traced))

    def add_rows(self, time_s: float, robot: int, rows: Floats) -> None:
        """For samples that came over a network."""
        if robot in self._traced:
            self._add(time_s, np.full(len(rows), robot), rows)

    def leader(self, duration_s: float = math.inf) -> Trace:
        """The trace of the robot that was least held up, with offsets from its lane.

        `duration_s` keeps only the end of it.
        """
        if not self._chunks:
            return self._trace(np.empty((0, COLUMNS)))
        since_s = self._chunks[-1][0] - duration_s
        robots, rows = self._joined(bisect.bisect_left(self._chunks, since_s, key=lambda c: c[0]))
        heard = np.intersect1d(self._traced, robots)
        heard = heard if len(heard) else robots
        return self._trace(rows[robots == heard[self._arc_sums_m[heard].argmax()]])

    def of_each(self) -> list[Trace]:
        """By robot. There are none of a swarm that is too large to be measured."""
        if self._robots > MOST_MEASURED or not self._chunks:
            return []
        robots, rows = self._joined(0)
        order = np.argsort(robots, kind="stable")
        ends = np.searchsorted(robots[order], np.arange(1, self._robots))
        return [self._trace(rows[own]) for own in np.split(order, ends)]

    def _add(self, time_s: float, robots: Ints, rows: Floats) -> None:
        if len(rows):
            self._chunks.append((time_s, robots, rows))
            self.rows += len(rows)

    def _span_s(self, time_s: float) -> float:
        return time_s - self._chunks[0][0] if self._chunks else 0.0

    def _joined(self, first: int) -> tuple[Ints, Floats]:
        _, robots, rows = zip(*self._chunks[first:], strict=True)
        return np.concatenate(robots), np.concatenate(rows)

    def _trace(self, rows: Floats) -> Trace:
        rows = rows[np.diff(np.maximum.accumulate(rows[:, 0]), prepend=-np.inf) > 0]
        if not self._commanded:
            rows[:, OFFSET_COLUMNS], rows[:, COMMAND_COLUMNS] = 0.0, np.nan
        return Trace.from_rows(rows)


def unbroken_parts(trace: Trace) -> list[Trace]:
    """The stretches between the gaps that a network has left."""
    breaks = np.flatnonzero(np.diff(trace.time_s) > _LONGEST_GAP_S) + 1
    return [trace.part(slice(*ends)) for ends in pairwise([0, *breaks, len(trace.time_s)])]


@compiled
def trace_rows(shared: SharedState, robots: Ints) -> Floats:
    """In the layout that `Trace.from_rows` reads."""
    rows = np.empty((len(robots), COLUMNS))
    for index, me in enumerate(robots):
        rows[index, 0], rows[index, 1] = shared.time_s[me], shared.arc_m[me]
        for axis in range(3):
            rows[index, 2 + axis] = shared.position_m[me, axis]
            rows[index, 5 + axis] = shared.velocity_m_s[me, axis]
            rows[index, 8 + axis] = shared.error_m[me, axis]
            rows[index, 11 + axis] = shared.command_m_s[me, axis]
            rows[index, 14 + axis] = shared.command_m_s2[me, axis]
    return rows
