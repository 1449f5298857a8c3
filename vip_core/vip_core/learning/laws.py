"""The laws that a learner can be given, by name."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.route import Route
from vip_core.laps.data import LapData
from vip_core.learning import guarded_law
from vip_core.learning.state import LearnedState
from vip_core.paper.laws import model_based, model_free
from vip_core.profile.memory import RouteMemory
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel


class Law(Protocol):
    """What a module or an object must have to be a law."""

    def initial_state(self, route: Route, settings: Settings) -> LearnedState: ...

    def update(
        self, route: Route, settings: Settings, learned: LearnedState, lap: LapData
    ) -> LearnedState: ...

    def constrained(
        self, route: Route, settings: Settings, learned: LearnedState
    ) -> LearnedState: ...


@dataclass(frozen=True)
class _PrintedLaw:
    """One of the paper's, which change the speeds and know nothing of the vehicle."""

    next_speeds: Callable[[Route, Settings, Floats, LapData], Floats]

    def initial_state(self, route: Route, settings: Settings) -> LearnedState:
        flat = RouteMemory.of(np.full_like(route.radius_m, settings.first_lap_speed_m_s))
        return self.constrained(route, settings, LearnedState(VehicleModel.unknown(settings), flat))

    def update(
        self, route: Route, settings: Settings, learned: LearnedState, lap: LapData
    ) -> LearnedState:
        return learned.with_speeds(self.next_speeds(route, settings, learned.speed_m_s, lap))

    def constrained(self, route: Route, settings: Settings, learned: LearnedState) -> LearnedState:
        return learned.with_speeds(model_free.constrained(route, settings, learned.speed_m_s))


LAWS: dict[str, Law] = {
    "guarded": guarded_law,
    "paper": _PrintedLaw(model_free.update),
    "model-based": _PrintedLaw(model_based.update),
}


def require_usable(settings: Settings, has_prior: bool) -> None:
    if not (has_prior or settings.learn_in_flight or settings.line != "centre"):
        return
    if settings.law != "guarded" or not settings.identify:
        who = f"the {settings.law} law" if settings.law != "guarded" else "without identify, VIP"
        raise VipError(
            f"{who} knows nothing of the vehicle, "
            "so it takes no prior, does not learn in flight and has no free line"
        )


def constrained(route: Route, settings: Settings, learned: LearnedState) -> LearnedState:
    """By the law of these settings. A line that was learned is left unless they ask for one."""
    learned = learned if settings.line == "free" else learned.along(None)
    return LAWS[settings.law].constrained(learned.route_in(route), settings, learned)
