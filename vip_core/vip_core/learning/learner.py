"""The learner: hands out laps, and improves the profile from each one that comes back."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable
from functools import cache
from typing import Any, Protocol

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Limits, Plan
from vip_core.control.profile import traversal_time_s
from vip_core.errors import VipError
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.vector import ZERO
from vip_core.learning import guarded_law, paper_law
from vip_core.learning.knowledge import Evidence, Knowledge, transferred
from vip_core.learning.lap import COMPLETE, Lap
from vip_core.learning.progress import LONGEST_GAP_S, setting_off
from vip_core.learning.result import LapResult
from vip_core.learning.signals import WARM_UP_S
from vip_core.learning.trace import (
    EnergyFunction,
    Trace,
    along_route,
    peaks_by_arc_length,
    tracking_energy,
)
from vip_core.settings import Settings

ROLL_BACK_DEPTH = 20
_SETTLED_SHARE = 0.02
_SETTLED_LAPS = 2


class Law(Protocol):
    """What a module must define to be a law."""

    def first_knowledge(self, route: Route, settings: Settings) -> Knowledge: ...

    def update(
        self, route: Route, settings: Settings, known: Knowledge, lap: Evidence
    ) -> Knowledge: ...

    def constrained(self, route: Route, settings: Settings, known: Knowledge) -> Knowledge: ...


LAWS: dict[str, Law] = {"guarded": guarded_law, "paper": paper_law}


class Learner:
    """Learns how fast `route` can be flown.

    `settings` are further parameters by name (docs/parameters.md). `energy` maps a lap's trace
    to one energy per sample, in m², in place of half the squared error; the guarded law then
    heeds the larger of the two.
    """

    def __init__(
        self,
        route: Route,
        max_speed_m_s: float = Settings.max_speed_m_s,
        acceleration_feedforward: bool = Settings.acceleration_feedforward,
        law: str = Settings.law,
        *,
        energy: EnergyFunction = tracking_energy,
        **settings: Any,
    ) -> None:
        self.route = route
        self.settings = Settings().changed(
            max_speed_m_s=max_speed_m_s,
            acceleration_feedforward=acceleration_feedforward,
            law=law,
            **settings,
        )
        self.frozen = False
        self.laps = 0
        self._energy = energy
        self._history: deque[Knowledge] = deque(maxlen=ROLL_BACK_DEPTH + 1)
        self._settled = 0
        self._latest: Lap | None = None
        self._tail: Trace | None = None
        self.reset()
        _warm_up()

    @property
    def speed_profile_m_s(self) -> Floats:
        """The speed at each of `route.arc_length_m` that the next lap will fly."""
        return self.knowledge.speed_m_s.copy()

    @property
    def converged(self) -> bool:
        """Whether two clean laps in a row each changed the profile's time by under 2 %."""
        return self._settled >= _SETTLED_LAPS

    def start_lap(self, *, advisory: bool = False) -> Lap:
        """A lap on the current profile. With `advisory`, another controller flies it."""
        self._latest = Lap(self.route, self.plan(), advisory, self._latest)
        return self._latest

    def finish_lap(self, lap: Lap) -> LapResult:
        """Record the lap and, unless frozen, learn from it. An unfinished lap is aborted."""
        if lap.route is not self.route:
            raise VipError("this lap was flown on another route")
        if lap.learned_from:
            raise VipError("this lap has been finished already")
        trace = lap.trace()
        energy_m2 = self._checked_energy(trace)
        lap.abort("ended early")
        status, reason = lap.verdict()
        radius_m = along_route(self.route, trace.arc_length_m, self.route.radius_m)
        left_tube = bool((trace.error_m > radius_m).any())
        planned_m_s = lap.plan.speed_m_s
        if not self.frozen and len(trace.time_s) > 1:
            gap_s = trace.time_s[0] - self._tail.time_s[-1] if self._tail else np.inf
            before = self._tail if lap.carried_on and 0 < gap_s <= LONGEST_GAP_S else None
            facts = (not lap.advisory, status == COMPLETE, left_tube)
            self._learn(Evidence(trace, before, energy_m2, planned_m_s, *facts))
        self._tail = trace.last(WARM_UP_S) if status == COMPLETE and not lap.advisory else None
        lap.learned_from = True
        self.laps += 1
        return LapResult(
            self.laps,
            status,
            reason,
            lap.time_s(trace),
            float(trace.error_m.max(initial=0.0)),
            left_tube,
            self.converged,
            planned_m_s.copy(),
            peaks_by_arc_length(self.route, trace.arc_length_m, energy_m2),
            trace,
        )

    def freeze(self, frozen: bool = True) -> None:
        """Keep the profile as it is; laps are still recorded. `freeze(False)` learns again."""
        self.frozen = frozen

    def roll_back(self, updates: int = 1) -> None:
        """Undo the latest updates, at most `ROLL_BACK_DEPTH` of them."""
        available = len(self._history) - 1
        if not 1 <= updates <= available:
            raise VipError(f"cannot roll back {updates} update(s): {available} can be undone")
        self.restore(self.history[:-updates], self.laps)

    def reset(self) -> None:
        """Forget everything that was learned."""
        self.restore([self._law.first_knowledge(self.route, self.settings)], self.laps)

    # The rest is internal to the VIP packages.

    @property
    def history(self) -> list[Knowledge]:
        return list(self._history)

    def restore(self, history: Iterable[Knowledge], laps: int) -> None:
        """Continue from earlier knowledge, oldest first, under the present limits."""
        self._history = deque(history, maxlen=ROLL_BACK_DEPTH + 1)
        self.knowledge = self._law.constrained(self.route, self.settings, self._history[-1])
        self.laps, self._settled = laps, 0

    def configure(self, settings: Settings) -> None:
        """Change parameters between laps. Another law or command form starts a transfer."""
        before, self.settings = self.settings, settings
        self.restore(self.history, self.laps)
        if not settings.flies_like(before):
            self.transfer()

    def transfer(self) -> None:
        """Keep only a share of what was learned, because another vehicle will fly it."""
        first = self._law.first_knowledge(self.route, self.settings)
        self.restore([transferred(self.knowledge, first, self.settings.transfer_share)], self.laps)

    def plan(self) -> Plan:
        return make_plan(self.knowledge, self.settings)

    @property
    def _law(self) -> Law:
        return LAWS[self.settings.law]

    def _learn(self, evidence: Evidence) -> None:
        before = self.knowledge
        after = self._law.update(self.route, self.settings, before, evidence)
        if evidence.complete or not np.allclose(after.speed_m_s, before.speed_m_s):
            self._history.append(after)
            self.knowledge = after
        times_s = [traversal_time_s(self.route, known.speed_m_s) for known in (before, after)]
        settled = evidence.clean and abs(times_s[1] / times_s[0] - 1) < _SETTLED_SHARE
        self._settled = self._settled + 1 if settled else 0

    def _checked_energy(self, trace: Trace) -> Floats:
        energy_m2 = np.asarray(self._energy(trace), dtype=np.float64)
        if energy_m2.shape != trace.time_s.shape:
            raise VipError(
                f"the energy function must return {len(trace.time_s)} values, one per sample, "
                f"not shape {energy_m2.shape}"
            )
        if not (np.isfinite(energy_m2) & (energy_m2 >= 0)).all():
            raise VipError("the energy function returned a value that is negative or not finite")
        return energy_m2


@cache
def _warm_up() -> None:
    """Run a make-believe lap and update, so that nothing is left to compile in flight."""
    route, settings = Route.from_points([(0, 0), (2, 0)]), Settings()
    known = guarded_law.first_knowledge(route, settings)
    lap = Lap(route, make_plan(known, settings), advisory=False)
    for time_s in np.arange(0.0, 2.0, 0.1):
        lap.step(time_s, (0.5 * time_s**2, 0.0), (time_s, 0.0))
    trace = lap.trace()
    evidence = Evidence(trace, None, tracking_energy(trace), known.speed_m_s, True, True, False)
    guarded_law.update(route, settings, known, evidence)
    locate(route.track, ZERO, ZERO)
    setting_off(route.track, ZERO, ZERO)
    Lap(route, lap.plan, advisory=True).step(0.0, ZERO, ZERO)


def make_plan(known: Knowledge, settings: Settings) -> Plan:
    most_m_s2 = settings.max_acceleration_m_s2
    return Plan(
        known.speed_m_s,
        Limits(settings.max_speed_m_s, settings.max_climb_m_s, settings.max_descent_m_s),
        known.horizontal,
        known.vertical,
        min(max(known.envelope.shown_m_s2, known.envelope.cornering_m_s2), most_m_s2),
        min(known.envelope.probe_m_s2, most_m_s2),
        settings.acceleration_feedforward,
        settings.paper_gain_per_m_s if settings.law == "paper" else 0.0,
    )
