"""Which robots are missing from a leg, and when one may come back."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Collection, Sequence

import numpy as np

from vip_core.swarm.formation import Formation
from vip_core.swarm.lanes import limit_at
from vip_core.swarm.neighbours import SharedState
from vip_core.swarm.overlaps import WAIT_SPACINGS
from vip_core.swarm.protocol import Report

# For which a leg does not end without a silent robot. Wi-Fi that has lost its access point needs a
# few seconds to join again.
PATIENCE_S = 8.0
_LINK_TIMEOUT_S = 4.0  # of braking for a link between two robots that are both well
_TOLERATED_OUTAGE_SHARE = 0.2  # links that are down for more of the time end the flight too
# A robot that keeps coming back lets the swarm crawl on until the batteries are flat. One or two
# black-outs, however long, are no such pattern.
_MOST_RETURNS, _MOST_AWAY_S = 2, 30.0  # in one lap


class Attendance:
    """One leg's. Its `missing` are obstacles to the others, and hold where they are."""

    def __init__(self, formation: Formation, leg: int) -> None:
        self.missing: dict[int, float] = {}  # since when
        self.absent: set[int] = set()  # those of them that could not fly if they were let
        self.awaited: set[int] = set()  # those of them that may be back soon
        self.cut_off: dict[int, int] = {}  # a robot that is flying, and one that it does not hear
        self.away_s: dict[int, float] = {}  # in all, of those that came back
        self._returns: Counter[int] = Counter()
        self._formation, self._leg = formation, leg
        self._outage_s, self._time_s = np.zeros(formation.swarm.robots), math.inf

    @property
    def broken_link(self) -> str:
        """One that has been down for too long."""
        for robot, away_s in self.away_s.items():
            if away_s > _MOST_AWAY_S and self._returns[robot] > _MOST_RETURNS:
                return f"robot {robot} keeps losing its link to the coordinator"
        lasting = (robot for robot in self.cut_off if self._outage_s[robot] > _LINK_TIMEOUT_S)
        return next(map(self.link_text, lasting), "")

    def begin_lap(self) -> None:
        self.away_s, self._returns = {}, Counter()

    def link_text(self, robot: int) -> str:
        return f"robot {robot} does not hear robot {self.cut_off[robot]}"

    def update(
        self,
        time_s: float,
        reports: Sequence[Report],
        silent: Collection[int],
        shared: SharedState,
        stopping: bool,
    ) -> None:
        """Afterwards `shared.out` marks the missing."""
        lost = {k for k, r in enumerate(reports) if r.leg != self._leg or (r.out and r.stopped)}
        self.absent = lost | {k for k, r in enumerate(reports) if k in silent or not r.linked}
        self.missing |= dict.fromkeys(self.absent - self.missing.keys(), time_s)
        shared.out[:] = False
        shared.out[list(self.missing)] = True
        for robot in sorted(self.missing.keys() - self.absent):
            if stopping or (self._connected(robot, reports) and self._has_way(robot, shared)):
                away_s = time_s - self.missing.pop(robot)
                self.away_s[robot], shared.out[robot] = self.away_s.get(robot, 0.0) + away_s, False
                self._returns[robot] += 1
        recent = {robot for robot, since_s in self.missing.items() if time_s - since_s < PATIENCE_S}
        self.awaited = recent - lost
        self.cut_off = {
            robot: other
            for robot, report in enumerate(reports)
            for other in report.unheard
            if robot not in self.missing and other not in self.missing
        }
        step_s, self._time_s = max(time_s - self._time_s, 0.0), time_s
        self._outage_s[list(self.cut_off)] += step_s
        self._outage_s = np.maximum(self._outage_s - _TOLERATED_OUTAGE_SHARE * step_s, 0.0)

    def _connected(self, robot: int, reports: Sequence[Report]) -> bool:
        """It hears every neighbour that is flying, and they hear it."""
        own = reports[robot]
        flying = [k for k in (*own.heard, *own.unheard) if k not in self.missing]
        return all(k in own.heard and robot in reports[k].heard for k in flying)

    def _has_way(self, robot: int, shared: SharedState) -> bool:
        """Where the tube meets itself, the others may have gone on as if it were not there."""
        lanes, flying = self._formation.lanes, ~shared.out
        flying[robot] = True
        arc_m, stop_m = shared.arc_m[flying], shared.stopping_point_m[flying]
        limit_m = limit_at(lanes.track, lanes.progress_limit_m, float(arc_m.min()))
        if stop_m.max() > limit_m + WAIT_SPACINGS * lanes.spacing_m:
            return False
        return self._formation.in_one_at_a_time_stretch(arc_m, stop_m) is None
