"""What one robot knows of the few others that it has been told to listen to."""

from __future__ import annotations

from vip_core.swarm.protocol import Order, Report, silence

# For a new neighbour to get its own order and be heard. Until then the order's limit covers it.
_INTRODUCTION_S = 1.0
_NOTHING = Report()


class Neighbourhood:
    def __init__(self, timeout_s: float) -> None:
        self.missing: set[int] = set()
        self._timeout_s = timeout_s
        self._listed_s: dict[int, float] = {}  # the neighbours, and since when
        self._direct: dict[int, Report] = {}
        self._placed: dict[int, Report] = {}  # the last that gave its place, by any way

    @property
    def neighbours(self) -> list[int]:
        return list(self._listed_s)

    def on_order(self, now_s: float, order: Order) -> None:
        # A coordinator that has just started knows nobody, while the robots may still be braking.
        if order.neighbours:
            self._listed_s = {k: self._listed_s.get(k, now_s) for k in order.neighbours}
        self.missing = {robot for robot, _ in order.missing}
        for robot, relayed in order.missing:
            known = self._placed.get(robot)
            if known is None or (relayed.time_s != known.time_s and relayed.sent_s > known.sent_s):
                self._placed[robot] = relayed
        for reports in (self._direct, self._placed):
            for robot in reports.keys() - self._listed_s.keys() - self.missing:
                if now_s - reports[robot].sent_s > self._timeout_s:
                    del reports[robot]

    def on_report(self, robot: int, report: Report) -> None:
        self._direct[robot] = report
        if report.placed:
            self._placed[robot] = report

    def report_of(self, robot: int) -> Report:
        return self._direct.get(robot, _NOTHING)

    def heard(self, now_s: float) -> tuple[int, ...]:
        return tuple(k for k in self._listed_s if self._is_fresh(now_s, self.report_of(k)))

    def silences(self, now_s: float, strict: bool = False) -> dict[int, str]:
        """By neighbour. Unless `strict`, a new one is given time to be heard."""
        return {
            robot: reason
            for robot, listed_s in self._listed_s.items()
            if (strict or robot in self._direct or now_s - listed_s > _INTRODUCTION_S)
            and (reason := silence(robot, self.report_of(robot), now_s, self._timeout_s))
        }

    def places(self, now_s: float) -> list[tuple[int, Report, bool]]:
        """The robots to keep clear of: the last report with a place, and whether it still holds."""
        return [
            (k, last, self._is_fresh(now_s, last) and last.sent_s >= self.report_of(k).sent_s)
            for k, last in self._placed.items()
            if k in self._listed_s or k in self.missing
        ]

    def _is_fresh(self, now_s: float, report: Report) -> bool:
        return abs(now_s - report.sent_s) <= self._timeout_s
