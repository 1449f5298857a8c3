"""What a run has learned, to and from an event's facts and arrays."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator import state
from vip_core.estimator.belief import FIRST_RATES_M_S, Belief
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.route import Route
from vip_core.learning.state import LearnedState
from vip_core.profile.memory import Memory
from vip_core.runs.run_format import Json
from vip_core.settings import Settings
from vip_core.vehicle.evidence import MEASURED, Finding
from vip_core.vehicle.findings import model_of
from vip_core.vehicle.prior import belief_of

_MEMORY_TABLES = ("ceiling_m_s", "effort", "force_m_s2", "scatter_m_s2", "error_m")
_OLD_DELAY_SHARE = 0.35  # of the one lag that format 1 has
_OLD_SPREAD_SHARE = 0.3  # of the spread among multirotors; its fit was biased in a wind
_OLD_STEP_PER_S, _OLD_WIDEST_M = 0.6, 2.0  # its step in the rate of climb, per radius up to this
_OLD_FIRST_RATE_SHARE = 0.6  # its first rate of climb, of the first lap's speed or of 2 m/s


def state_facts(learned: LearnedState) -> Json:
    facts = {"belief": _belief_facts(learned.belief), "untried": learned.untried}
    robots = {"robot_beliefs": list(map(_belief_facts, learned.robots))} if learned.robots else {}
    return facts | robots | {"remembered_laps": learned.memory.laps}


def state_arrays(learned: LearnedState) -> dict[str, Floats]:
    arrays = {name: getattr(learned.memory, name) for name in _MEMORY_TABLES}
    arrays["speed_m_s"] = learned.along(None).speed_m_s
    arrays["covariances"] = np.array(
        [each.covariance for each in (learned.belief, *learned.robots)]
    )
    if learned.line is not None:
        arrays |= {"line_speed_m_s": learned.speed_m_s, "line_offset_m": learned.line.offset_m}
    return arrays


def state_from(facts: Json, arrays: Mapping[str, Floats], route: Route) -> LearnedState:
    pairs = zip(
        (facts["belief"], *facts.get("robot_beliefs", ())), arrays["covariances"], strict=True
    )
    belief, *robots = (_belief(own, covariance) for own, covariance in pairs)
    memory = Memory(
        **{name: arrays[name] for name in _MEMORY_TABLES}, laps=facts["remembered_laps"]
    )
    line, speed_m_s = _line_and_speed(arrays, route)
    return LearnedState(belief, memory, speed_m_s, facts["untried"], line, tuple(robots))


def old_state_from(
    facts: Json, arrays: Mapping[str, Floats], route: Route, settings: Settings
) -> LearnedState:
    """From format 1. Its speeds hold all that its laps taught of each place, and may grow."""
    vehicles = facts, *facts.get("robots", ())
    belief, *robots = (_old_belief(each, route, settings) for each in vehicles)
    memory, untried = Memory.blank(arrays["speed_m_s"]), facts.get("untried", False)
    line, speed_m_s = _line_and_speed(arrays, route)
    return LearnedState(belief, memory, speed_m_s, untried, line, tuple(robots))


def _line_and_speed(arrays: Mapping[str, Floats], route: Route) -> tuple[FreeLine | None, Floats]:
    if not any(name.startswith("line_") for name in arrays):
        return None, arrays["speed_m_s"]
    if (np.linalg.norm(arrays["line_offset_m"], axis=1) > route.radius_m).any():
        raise ValueError("the line is not inside the tube")
    return FreeLine(route, arrays["line_offset_m"]), arrays["line_speed_m_s"]


def _belief_facts(belief: Belief) -> Json:
    return {
        "figures": dict(zip(state.FIGURE_NAMES, belief.figures.tolist(), strict=True)),
        "thrust_m_s2": belief.thrust_m_s2,
        "thrust_met": belief.thrust_met,
        "flown_m_s": belief.flown_m_s,
        "cap_m_s": [each if math.isfinite(each) else None for each in belief.cap_m_s],
        "jerk_m_s3": belief.jerk_m_s3,
    }


def _belief(facts: Json, covariance: Floats) -> Belief:
    figures = np.array([facts["figures"][name] for name in state.FIGURE_NAMES], float)
    east, up, down = (math.inf if each is None else float(each) for each in facts["cap_m_s"])
    speed_m_s, climb_m_s, descent_m_s = map(float, facts["flown_m_s"])
    limits = float(facts["thrust_m_s2"]), facts["thrust_met"], (speed_m_s, climb_m_s, descent_m_s)
    return Belief(figures, covariance, *limits, (east, up, down), float(facts["jerk_m_s3"]))


def _old_belief(facts: Json, route: Route, settings: Settings) -> Belief:
    """Format 1 has a response for each kind of axis, an envelope and a distortion."""
    envelope, distortion = facts["envelope"], facts.get("distortion", {})
    belief = _old_response(facts, settings) if facts["horizontal"]["measured"] else Belief()
    flown_m_s, cap_m_s = [FIRST_RATES_M_S[0]], [float(distortion.get("speed_cap_m_s", math.inf))]
    # Until a rate was found, it is one step past what was flown, or else the first lap's guess.
    step_m_s = _OLD_STEP_PER_S * min(route.median_radius_m, _OLD_WIDEST_M)
    for name, first_m_s in zip(("climb", "descent"), FIRST_RATES_M_S[1:], strict=True):
        rate_m_s, found = float(envelope[f"{name}_m_s"]), envelope[f"{name}_found"]
        guessed = rate_m_s <= _OLD_FIRST_RATE_SHARE * max(settings.first_lap_speed_m_s, 2.0)
        shown_m_s = first_m_s if guessed else max(rate_m_s - step_m_s, first_m_s)
        flown_m_s.append(rate_m_s if found else shown_m_s)
        cap_m_s.append(rate_m_s if found else math.inf)
    thrust_m_s2, met = float(envelope["shown_m_s2"]), envelope["laps_at_limit"] > 0
    guessed = not met and thrust_m_s2 == 2 * settings.first_lap_acceleration_m_s2
    return replace(
        belief,
        thrust_m_s2=0.0 if guessed else thrust_m_s2,
        thrust_met=met,
        flown_m_s=(flown_m_s[0], flown_m_s[1], flown_m_s[2]),
        cap_m_s=(cap_m_s[0], cap_m_s[1], cap_m_s[2]),
    )


def _old_response(facts: Json, settings: Settings) -> Belief:
    level, upright = facts["horizontal"], facts["vertical"]
    figures = {name: level[name] for name in ("rate_per_s", "integral_per_s2", "drag_per_s")}
    figures["delay_s"] = _OLD_DELAY_SHARE * level["lag_s"]
    figures["lag_s"] = level["lag_s"] - figures["delay_s"]
    if settings.acceleration_feedforward:
        figures["feedforward"] = level["feedforward"]
    if upright["measured"]:
        figures["vertical_rate_per_s"] = upright["rate_per_s"]
    belief = belief_of(model_of({k: Finding(each, MEASURED) for k, each in figures.items()}, ()))
    rows = range(state.FIGURES.start, state.FIGURES.stop)
    known = {row: belief.figure(row) for row in rows if belief.measured(row)}
    distortion = facts.get("distortion", {})
    known[state.FRAME] = distortion.get("frame_rad", 0.0)
    known[state.COMPASS] = distortion.get("heading_rad", 0.0)
    known[state.SLUGGISH] = distortion.get("jerk_m_s3", math.inf) ** -2.0
    belief = belief.stating(known, _OLD_SPREAD_SHARE)
    return replace(belief, figures=np.clip(belief.figures, state.LOWEST, state.HIGHEST))
