"""What learning for one vehicle and for a swarm share: the learned state, and its history."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import Any, TypeVar
from weakref import WeakSet

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.estimator.belief import Trust
from vip_core.geometry.route import Route
from vip_core.laps.data import LapData
from vip_core.laps.result import LapResult
from vip_core.learning import laws
from vip_core.learning.state import LearnedState
from vip_core.profile.caps import traversal_time_s
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel

ROLL_BACK_DEPTH = 20
_SETTLED_SHARE = 0.02
_SETTLED_LAPS = 2
_UNUSED_SHARE = 0.05  # a vehicle that follows a profile is about this much slower than it


class BaseLearner(ABC):
    def __init__(self, route: Route, settings: Settings, prior: VehicleModel | None) -> None:
        if prior is not None and not isinstance(prior, VehicleModel):
            raise VipError(
                f"the prior must be a VehicleModel, not {prior!r}; "
                "`read_prior` makes one of a file or a run"
            )
        self.route, self.settings, self.prior = route, settings, prior
        self._require_usable(settings)
        self.frozen = False
        self.laps = 0
        self.last_lap_unsafe = self._doubted = False
        self._history: deque[LearnedState] = deque(maxlen=ROLL_BACK_DEPTH + 1)
        self._settled = 0
        self._finished: WeakSet[Any] = WeakSet()
        self.reset()
        self._planned: tuple[LearnedState, Plan] | None = None  # advice asks at every sample

    @abstractmethod
    def finish_lap(self, lap: Any) -> LapResult:
        """Record the lap and, unless frozen, learn from it. An unfinished lap is aborted."""

    @property
    def speed_profile_m_s(self) -> Floats:
        """The speed at each of `route.arc_length_m` that the next lap will fly."""
        return self._next_state().along(None).speed_m_s.copy()

    @property
    def line_m(self) -> Floats:
        """The point that the next lap aims for at each of `route.arc_length_m`."""
        return (self._next_state().line or self.route).points_m.copy()

    @property
    def vehicle_model(self) -> VehicleModel:
        """What is known of the vehicle. Give it to the learner of another route as its prior."""
        return self.prior if self.prior and self.learned.untried else self.learned.vehicle

    @property
    def converged(self) -> bool:
        """Whether two clean laps in a row each changed the profile's time by under 2 %. If another
        controller flew them, they must also have been within 5 % of that time."""
        return self._settled >= _SETTLED_LAPS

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
        first = laws.initial_state(self._law_route, self.settings)
        self.restore([self._replanned(first)], self.laps)

    # The rest is internal to the VIP packages.

    @property
    def history(self) -> list[LearnedState]:
        return list(self._history)

    def restore(self, history: Iterable[LearnedState], laps: int) -> None:
        """Continue from earlier learned state, oldest first, under the present limits."""
        self._history = deque(history, maxlen=ROLL_BACK_DEPTH + 1)
        self.learned = self._replanned(self._history[-1])
        self.laps, self._settled = laps, 0

    def configure(self, settings: Settings) -> None:
        """Change parameters between laps. Another law or command form starts a transfer."""
        self._require_usable(settings)
        before, self.settings = self.settings, settings
        self.restore(self.history, self.laps)
        if not settings.flies_like(before):
            self.transfer()

    def transfer(self) -> None:
        """Keep only a share of what was learned, because another vehicle will fly it."""
        self.restore([laws.transferred(self._law_route, self.settings, self.learned)], self.laps)
        self._doubted = False

    def doubt_vehicle(self) -> None:
        """It may be another vehicle, so the next lap checks the model as it would a prior."""
        self._doubted = True

    @property
    def vehicle_in_doubt(self) -> bool:
        return self._doubted and not self.learned.untried

    @property
    def checks_vehicle(self) -> bool:
        return self.vehicle_in_doubt and self.learned.belief.responds

    def plan(self) -> Plan:
        """Along the centre line, whatever line has been learned. It owes nothing to a prior."""
        learned = self.learned
        if self._planned is None or self._planned[0] is not learned:
            centred = learned.along(None)
            if learned.belief.responds:  # only VIP's own tracker can take a trial of more back
                centred = replace(centred, belief=replace(learned.belief, thrust_met=True))
            self._planned = learned, self._plan_of(self._replanned(centred))
        return self._planned[1]

    @property
    def _law_route(self) -> Route:
        return self.route

    @abstractmethod
    def _next_state(self) -> LearnedState:
        """What the next lap that VIP commands begins with."""

    def _plan_of(self, state: LearnedState) -> Plan:
        trust = Trust.PRIOR if state.untried or self._doubted else Trust.OWN
        parts = state.line, state.speed_m_s, state.memory, state.belief
        return Plan(self.route, *parts, self.settings, trust)

    def _replanned(self, learned: LearnedState) -> LearnedState:
        return laws.replan(self._law_route, self.settings, learned)

    def _require_usable(self, settings: Settings) -> None:
        laws.require_usable(settings, self.prior is not None)

    def _require_new(self, lap: Any) -> None:
        if lap.centre is not self.route:
            raise VipError("this lap was flown on another route")
        if lap in self._finished:
            raise VipError("this lap has been finished already")

    def _learns_from(self, data: LapData) -> bool:
        return not self.frozen and len(data.trace.time_s) > 1

    def _count(self, lap: Any, data: LapData, after: LearnedState | None) -> None:
        """A lap is over. `after` is what was learned from it, if anything was."""
        tried = data.commanded and (data.complete or data.left_tube)
        if after is not None:
            self._adopt(replace(after, untried=after.untried and not tried), data)
            self._doubted &= not tried
        self._finished.add(lap)
        self.last_lap_unsafe = data.left_tube
        self.laps += 1

    def _adopt(self, after: LearnedState, data: LapData) -> None:
        before = self.learned
        if (
            data.complete
            or after.untried != before.untried
            or after.line is not before.line
            or not np.allclose(after.speed_m_s, before.speed_m_s)
        ):
            self._history.append(after)
            self.learned = after
        times_s = [
            traversal_time_s(each.route_in(self.route), each.speed_m_s) for each in (before, after)
        ]
        settled = data.clean and abs(times_s[1] / times_s[0] - 1) < _SETTLED_SHARE
        if not data.commanded:
            # A controller that ignores the advice flies the same lap, and gets the same advice.
            settled &= float(np.ptp(data.trace.time_s)) < (1 + _UNUSED_SHARE) * times_s[1]
        self._settled = self._settled + 1 if settled else 0


AnyLearner = TypeVar("AnyLearner", bound=BaseLearner)
