"""One leg as the coordinator sees it: who takes part, what each is told, and what is recorded."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence

import numpy as np

from vip_core.arrays import Floats
from vip_core.settings import Settings
from vip_core.swarm.attendance import Attendance
from vip_core.swarm.lap import Traversal
from vip_core.swarm.neighbours import empty_shared_state
from vip_core.swarm.protocol import Order, Report, enter
from vip_core.swarm.topology import Topology, nearest_missing, outlook

_NOTEWORTHY_S = 0.3  # a shorter hold-up takes little speed off, and is neither told nor excused
_RESUMING_S = 1.0  # until a robot that was held up is speeding up again


class CoordinatorLeg:
    """On a loop it goes on from lap to lap, with a new `traversal` for each."""

    def __init__(self, traversal: Traversal, number: int, start_m: Floats, time_s: float) -> None:
        self.traversal, self.began_s, self.joined = traversal, time_s, False
        self.attendance = Attendance(traversal.formation, number)
        self._number, self._start_m = number, start_m
        self._shared = empty_shared_state(len(start_m))
        self._shared.arc_m[:] = start_m
        self._traced_s = [-math.inf] * len(start_m)
        self._stamp_lag_s: dict[int, float] = {}  # of each autopilot's clock behind this one's
        self._free_s = time_s  # when nobody was last held up

    def carry_on(self, settings: Settings) -> None:
        before = self.traversal
        self.traversal = Traversal(before.formation, before.plan, settings, advisory=False)
        self.traversal.carry_on(before)
        self.attendance.begin_lap()

    def notes(self, time_s: float) -> list[str]:
        attendance, notes = self.attendance, list(self.traversal.notes)
        if time_s - self._free_s > _NOTEWORTHY_S:
            notes += list(map(attendance.link_text, attendance.cut_off))[:1]
            if attendance.missing:
                notes.append(f"robot {', '.join(map(str, sorted(attendance.missing)))} is missing")
        return notes

    def on_report(self, time_s: float, robot: int, report: Report) -> None:
        shared = self._shared
        if report.leg == self._number:
            out = shared.out[robot]
            enter(shared, robot, report)
            shared.out[robot] = out
            if rows := [row for row in report.samples if row[0] > self._traced_s[robot]]:
                self._traced_s[robot] = rows[-1][0]
                table = np.array(rows)
                table[:, 0] += self._stamp_lag_s.setdefault(robot, report.sent_s - report.time_s)
                self.traversal.record.traces.add_rows(time_s, robot, table)
        elif report.placed:
            shared.position_m[robot] = report.position_m
            shared.velocity_m_s[robot] = report.velocity_m_s

    def step(
        self, time_s: float, reports: Sequence[Report], silent: Collection[int], patient: bool
    ) -> None:
        """While `patient`, the leg does not end without a robot that may be back soon."""
        self.joined |= not silent and all(report.leg == self._number for report in reports)
        if not self.joined:
            self._free_s = time_s
            return
        traversal, attendance, shared = self.traversal, self.attendance, self._shared
        attendance.update(time_s, reports, silent, shared, traversal.stopping)
        traversal.awaiting = patient and bool(attendance.awaited)
        traversal.away_s = attendance.away_s
        if broken := attendance.broken_link:
            traversal.stop(broken)
        held_up = [k for k, each in enumerate(reports) if each.held_up and not shared.out[k]]
        if waiting := [*held_up, *(attendance.awaited if patient else ())]:
            traversal.hold_up(time_s, float(shared.arc_m[waiting].min()))
        if not (held_up or attendance.missing):
            self._free_s = time_s
        elif time_s - self._free_s > _NOTEWORTHY_S:
            self._excuse()
        traversal.observe(time_s, shared, np.array([time_s - each.sent_s for each in reports]))

    def orders(
        self, common: Order, reports: Sequence[Report], placed: Sequence[Report], topology: Topology
    ) -> list[Order]:
        """`placed` are the last reports that gave the robots' places."""
        shared, attendance, lanes = self._shared, self.attendance, self.traversal.formation.lanes
        position_m = np.array([report.position_m for report in placed])
        told = nearest_missing(position_m, attendance.missing)
        counted = ~shared.out
        counted[list(attendance.awaited)] = True  # so that they can still rejoin at a crossing
        tail_m = float(shared.arc_m[counted].min() if counted.any() else shared.arc_m.min())

        def known() -> list[list[int]]:
            each = zip(reports, topology.neighbours, told, strict=True)
            return [[k for k in r.heard if k in near] + missing for r, near, missing in each]

        topology.rewire(lanes, position_m, outlook(lanes, shared, known(), tail_m).ahead)
        limit_m = outlook(lanes, shared, known(), tail_m).limit_m if self.joined else self._start_m
        obstacles = {robot: self._obstacle(robot, placed[robot]) for robot in attendance.missing}
        return [
            common._replace(
                start_m=float(self._start_m[robot]),
                limit_m=float(limit_m[robot]),
                excluded=robot in attendance.missing,
                neighbours=topology.neighbours[robot],
                upcoming=topology.upcoming[robot],
                missing=tuple((k, obstacles[k]) for k in told[robot]),
            )
            for robot in range(len(reports))
        ]

    def _obstacle(self, robot: int, last: Report) -> Report:
        """A robot that was restarted knows its place, but no longer where on the route that is."""
        if last.leg == self._number:
            return last
        return last._replace(arc_m=float(self._shared.arc_m[robot]), leg=self._number)

    def _excuse(self) -> None:
        """The swarm is slow from its tail to where its head can be back at speed."""
        plan, arc_m = self.traversal.plan, self._shared.arc_m
        most_m_s = float(plan.speed_m_s.max())
        regained_m = most_m_s * (_RESUMING_S + 0.5 * most_m_s / plan.pace.thrust_m_s2)
        self.traversal.record.mark_held_up(float(arc_m.min()), float(arc_m.max()) + regained_m)
