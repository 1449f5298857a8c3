"""How a law begins, what it makes of a lap, and the profile that follows from what it knows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.estimator.belief import Belief
from vip_core.geometry.route import Route
from vip_core.learning.memory_law import update_memory
from vip_core.learning.passage import Passage
from vip_core.learning.state import LearnedState
from vip_core.paper.laws import model_based, model_free
from vip_core.profile.course import course_of
from vip_core.profile.line import kept_line, next_line
from vip_core.profile.memory import Memory
from vip_core.profile.planner import agile_m_s2
from vip_core.profile.speed import slow_speed, speed_profile
from vip_core.settings import Settings

# They change the speeds, and know nothing of the vehicle.
PRINTED_LAWS = {"paper": model_free.update, "model-based": model_based.update}
_ON_LINE_M = 0.01  # a stored line that is further from a pinned stretch was learned without the pin


def identifies(settings: Settings) -> bool:
    return settings.identify and settings.law == "guarded"


def require_usable(settings: Settings, has_prior: bool) -> None:
    if (has_prior or settings.line != "centre") and not identifies(settings):
        who = f"the {settings.law} law" if settings.law != "guarded" else "without identify, VIP"
        raise VipError(
            f"{who} knows nothing of the vehicle, so it takes no prior and has no free line"
        )


def initial_state(route: Route, settings: Settings) -> LearnedState:
    speed_m_s = slow_speed(route, settings)
    if settings.law in PRINTED_LAWS:
        speed_m_s = np.full_like(speed_m_s, settings.first_lap_speed_m_s)
    first = LearnedState(Belief(), Memory.blank(speed_m_s), speed_m_s, untried=True)
    return replan(route, settings, first)


def replan(route: Route, settings: Settings, learned: LearnedState) -> LearnedState:
    """Under these settings. A line that was learned is left unless they ask for one."""
    line = learned.line
    if settings.line != "free" or (
        line and np.abs(line.offset_m[route.pinned]).max(initial=0) > _ON_LINE_M
    ):
        learned = learned.along(None)
    if settings.law in PRINTED_LAWS:
        return replace(
            learned, speed_m_s=model_free.within_caps(route, settings, learned.speed_m_s)
        )
    course = course_of(route, learned.line, learned.memory, settings)
    return replace(learned, speed_m_s=speed_profile(course, learned.belief, settings))


def after_lap(
    route: Route, settings: Settings, learned: LearnedState, belief: Belief, passage: Passage
) -> LearnedState:
    """The guarded law. `belief` is the estimator's, at the end of the lap."""
    afforded = afforded_effort(route, belief, settings)
    memory = update_memory(route, learned.memory, passage, afforded, settings)
    before_m_s, learned = (
        learned.along(None).speed_m_s,
        replace(learned, belief=belief, memory=memory),
    )
    if settings.line == "free" and passage.commanded:
        known = route, learned.line, belief, memory
        learned = learned.along(next_line(*known, settings) if passage.clean else kept_line(*known))
    learned = replan(route, settings, learned)
    if passage.clean and (passage.commanded or learned.line is None):
        return learned
    # What such a lap showed of the vehicle is kept, but it has not tried the line that is flown.
    raised = learned.along(None).speed_m_s > before_m_s
    held = memory.under(np.where(raised, before_m_s, np.inf))
    return replan(route, settings, replace(learned, memory=held))


def transferred(route: Route, settings: Settings, learned: LearnedState) -> LearnedState:
    """A share of the speeds, and no belief about the vehicle beyond what those speeds need."""
    share, old_m_s = settings.transfer_share, learned.along(None).speed_m_s
    first_m_s = initial_state(route, settings).speed_m_s
    speed_m_s = np.maximum(share * old_m_s, np.minimum(first_m_s, old_m_s))
    belief = Belief(thrust_m_s2=share**2 * learned.belief.thrust_m_s2)
    return replan(route, settings, LearnedState(belief, Memory.blank(speed_m_s), speed_m_s, True))


def afforded_effort(route: Route, belief: Belief, settings: Settings) -> Floats:
    """What would take all of the thrust, per grid point."""
    thrust_m_s2 = settings.acceleration_share * belief.sure_m_s2(settings)
    agile = agile_m_s2(belief.expected(settings)[0], 1.0) * route.radius_m
    afforded: Floats = min(thrust_m_s2, settings.max_acceleration_m_s2) / agile
    return afforded
