"""What learning for one vehicle and for a swarm share: the learned state, and its history."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan, make_plan
from vip_core.errors import VipError
from vip_core.geometry.route import Route
from vip_core.laps.data import LapData
from vip_core.laps.lap import COMPLETE
from vip_core.laps.progress import LONGEST_GAP_S
from vip_core.laps.result import LapResult
from vip_core.laps.samples import WARM_UP_S
from vip_core.laps.trace import Trace
from vip_core.learning.laws import LAWS, Law, constrained, require_usable
from vip_core.learning.state import LearnedState, transferred
from vip_core.profile.passes import traversal_time_s
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of, within_known_rates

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
        self._tail: Trace | None = None
        self.reset()
        self._on_centre = self.learned, self.learned  # kept, since advice asks at every sample

    @abstractmethod
    def finish_lap(self, lap: Any) -> LapResult:
        """Record the lap and, unless frozen, learn from it. An unfinished lap is aborted."""

    @property
    def speed_profile_m_s(self) -> Floats:
        """The speed at each of `route.arc_length_m` that the next lap will fly."""
        return self.learned.along(None).speed_m_s.copy()

    @property
    def line_m(self) -> Floats:
        """The point that the next lap aims for at each of `route.arc_length_m`."""
        return (self.learned.line or self.route).points_m.copy()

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
        self.restore([self._initial_state()], self.laps)

    # The rest is internal to the VIP packages.

    @property
    def history(self) -> list[LearnedState]:
        return list(self._history)

    def restore(self, history: Iterable[LearnedState], laps: int) -> None:
        """Continue from earlier learned state, oldest first, under the present limits."""
        self._history = deque(history, maxlen=ROLL_BACK_DEPTH + 1)
        self.learned = self._constrained(self._history[-1])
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
        self.restore([self._transferred()], self.laps)
        self._doubted = False

    def doubt_vehicle(self) -> None:
        """It may be another vehicle, so the next lap checks the model as it would a prior."""
        self._doubted = True

    @property
    def vehicle_in_doubt(self) -> bool:
        return self._doubted and not self.learned.untried

    @property
    def checks_vehicle(self) -> bool:
        return self.vehicle_in_doubt and self.learned.vehicle.horizontal.measured

    def plan(self) -> Plan:
        """Along the centre line, whatever line has been learned."""
        learned = self.learned
        if learned.line is not None and self._on_centre[0] is not learned:
            self._on_centre = learned, self._constrained(learned.along(None))
        speed_m_s = (self._on_centre[1] if learned.line else learned).speed_m_s
        return make_plan(speed_m_s, learned.vehicle, self.settings)

    @property
    def _law(self) -> Law:
        return LAWS[self.settings.law]

    def _initial_state(self) -> LearnedState:
        return self._law.initial_state(self.route, self.settings)

    def _transferred(self) -> LearnedState:
        return transferred(self.learned, self._initial_state(), self.settings)

    def _constrained(self, learned: LearnedState) -> LearnedState:
        return constrained(self.route, self.settings, learned)

    def _require_usable(self, settings: Settings) -> None:
        require_usable(settings, self.prior is not None)

    def _require_new(self, lap: Any) -> None:
        if lap.centre is not self.route:
            raise VipError("this lap was flown on another route")
        if lap.learned_from:
            raise VipError("this lap has been finished already")

    def _learn_from(
        self,
        lap: Any,
        trace: Trace,
        energy_m2: Floats,
        unsafe: bool,
        update: Callable[[LapData], LearnedState],
    ) -> None:
        """Count a lap that is over and, unless frozen, adopt what `update` makes of it."""
        commanded, complete = not lap.advisory, lap.verdict()[0] == COMPLETE
        if not self.frozen and len(trace.time_s) > 1:
            gap_s = trace.time_s[0] - self._tail.time_s[-1] if self._tail else np.inf
            before = self._tail if lap.carried_on and 0 < gap_s <= LONGEST_GAP_S else None
            facts = (commanded, complete, unsafe)
            data = LapData(trace, before, energy_m2, lap.planned_m_s, *facts)
            self._adopt(self._within_prior(update(data)), data)
        if commanded and complete and not (self.frozen and lap.notes):
            self._doubted = False
        self._tail = trace.last(WARM_UP_S) if complete and commanded else None
        lap.learned_from, self.last_lap_unsafe = True, unsafe
        self.laps += 1

    def _within_prior(self, learned: LearnedState) -> LearnedState:
        if self.prior is None:
            return learned
        belief = belief_of(self.prior, self.settings)
        vehicle = within_known_rates(learned.vehicle, belief, self.settings)
        if vehicle is learned.vehicle:
            return learned
        return self._constrained(replace(learned, vehicle=vehicle))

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
