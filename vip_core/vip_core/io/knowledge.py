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
from vip_core.io.run_format import Json
from vip_core.learning.state import LearnedState
from vip_core.profile.memory import Memory
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of

_MEMORY_TABLES = ("ceiling_m_s", "effort", "force_m_s2", "scatter_m_s2", "error_m")
_OLD_DELAY_SHARE = 0.35  # of the one lag that format 1 has
_OLD_SPREAD_SHARE = 0.3  # of the spread among multirotors; its fit was biased in a wind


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
    """From either format."""
    line = None
    if any(name.startswith("line_") for name in arrays):
        if (np.linalg.norm(arrays["line_offset_m"], axis=1) > route.radius_m).any():
            raise ValueError("the line is not inside the tube")
        line = FreeLine(route, arrays["line_offset_m"])
    speed_m_s = arrays["line_speed_m_s" if line else "speed_m_s"]
    if "belief" in facts:
        stored = facts["belief"], *facts.get("robot_beliefs", ())
        pairs = zip(stored, arrays["covariances"], strict=True)
        belief, *robots = (_belief(own, covariance) for own, covariance in pairs)
        memory = Memory(*(arrays[name] for name in _MEMORY_TABLES), laps=facts["remembered_laps"])
    else:
        belief, *robots = map(_old_belief, (facts, *facts.get("robots", ())))
        # Its speeds hold all that its laps taught of each place, and they grow from there.
        memory = Memory.blank(arrays["speed_m_s"])
    return LearnedState(belief, memory, speed_m_s, bool(facts.get("untried")), line, tuple(robots))


def _belief_facts(belief: Belief) -> Json:
    return {
        "figures": dict(zip(state.FIGURE_NAMES, belief.figures.tolist(), strict=True)),
        "thrust_m_s2": belief.thrust_m_s2,
        "thrust_met": belief.thrust_met,
        "flown_m_s": belief.flown_m_s,
        "cap_m_s": [each if math.isfinite(each) else None for each in belief.cap_m_s],
    }


def _belief(facts: Json, covariance: Floats) -> Belief:
    figures = np.array([facts["figures"][name] for name in state.FIGURE_NAMES], float)
    for name, within in zip(
        state.FIGURE_NAMES, (figures >= state.LOWEST) & (figures <= state.HIGHEST), strict=True
    ):
        if not within:
            raise ValueError(f"the vehicle's {name} is {facts['figures'][name]:g}, which none has")
    if np.linalg.eigvalsh(covariance).min() < -1e-6:
        raise ValueError("a covariance has a negative variance")
    east, up, down = (math.inf if each is None else float(each) for each in facts["cap_m_s"])
    speed_m_s, climb_m_s, descent_m_s = map(float, facts["flown_m_s"])
    limits = float(facts["thrust_m_s2"]), facts["thrust_met"], (speed_m_s, climb_m_s, descent_m_s)
    return Belief(figures, covariance, *limits, (east, up, down))


def _old_belief(facts: Json) -> Belief:
    """Format 1 has a response for each kind of axis, an envelope and a distortion."""
    level, envelope, turned = facts["horizontal"], facts["envelope"], facts.get("distortion", {})
    belief = Belief()
    if level["measured"]:
        figures = {
            name: max(level[name], 0.0)
            for name in ("rate_per_s", "integral_per_s2", "feedforward", "drag_per_s")
        }
        figures["delay_s"] = _OLD_DELAY_SHARE * level["lag_s"]
        figures["lag_s"] = level["lag_s"] - figures["delay_s"]
        figures["vertical_rate_per_s"] = facts["vertical"]["rate_per_s"]
        stated = belief_of(VehicleModel().changed(**figures))
        rows = dict(
            zip(range(state.RATE, state.FIGURES.stop), stated.figures.tolist(), strict=True)
        )
        rows[state.FRAME] = turned.get("frame_rad", 0.0)
        rows[state.COMPASS] = turned.get("heading_rad", 0.0)
        rows[state.SLUGGISH] = turned.get("jerk_m_s3", math.inf) ** -2.0
        if not facts["vertical"]["measured"]:
            del rows[state.VERTICAL_RATE], rows[state.VERTICAL_LAG]
        belief = belief.stating(rows, _OLD_SPREAD_SHARE)
    rates_m_s = float(envelope["climb_m_s"]), float(envelope["descent_m_s"])
    climb_m_s, descent_m_s = (
        rate if envelope[f"{name}_found"] else math.inf
        for name, rate in zip(("climb", "descent"), rates_m_s, strict=True)
    )
    return replace(
        belief,
        figures=np.clip(belief.figures, state.LOWEST, state.HIGHEST),
        thrust_m_s2=float(envelope["shown_m_s2"]),
        thrust_met=envelope["laps_at_limit"] > 0,
        flown_m_s=(FIRST_RATES_M_S[0], *rates_m_s),
        cap_m_s=(float(turned.get("speed_cap_m_s", math.inf)), climb_m_s, descent_m_s),
    )
