"""A stated model as the estimator's starting belief."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vip_core.estimator import state
from vip_core.estimator.belief import FIRST_RATES_M_S, Belief
from vip_core.vehicle.evidence import ASSUMED, AT_LEAST, MEASURED, STATED, Evidence
from vip_core.vehicle.findings import CAPS, THRUST
from vip_core.vehicle.model import PLAIN_ROWS, SCALED_ROWS, VehicleModel

_STATED_SHARE = 0.15  # of the spread among multirotors: about as well as one lap measures a figure
# Of the thrust, the lag and the rate. A vehicle's estimates differ less from flight to flight.
_LESS_THRUST_SHARE, _LAG_FACTOR, _RATE_FACTOR = 0.75, 1.5, 2.0
_LEAST_LAG_S = 0.05  # of any multirotor
_MOST_SCALE = 3.0  # a loop with still more gain for its delay is about to oscillate


def belief_of(model: VehicleModel) -> Belief:
    """What the evidence marks as assumed is left as unsure as of any vehicle."""
    if model.belief is not None:
        return model.belief
    evidence = model.evidence or Evidence()
    basis, limits = dict.fromkeys(model.figures, STATED) | dict(evidence.basis), evidence.limits
    scale = 1 / max(1 - model.rate_per_s * model.delay_s, 1 / _MOST_SCALE)
    stated = {name: (row, scale * getattr(model, name)) for name, row in SCALED_ROWS.items()}
    stated |= {name: (row, getattr(model, name)) for name, row in PLAIN_ROWS.items()}
    figures = dict(pair for name, pair in stated.items() if basis[name] != ASSUMED)
    if model.feedforward == 0:  # it was flown without one, and may yet take one
        figures.pop(state.FEEDFORWARD, None)
    jerk_m_s3 = 0.0
    if basis["lag_s"] != ASSUMED:
        limit_m_s3 = limits.get("jerk_m_s3", math.inf)
        figures[state.VERTICAL_LAG], figures[state.SLUGGISH] = model.lag_s, limit_m_s3**-2.0
        step_m_s3 = model.max_acceleration_m_s2 / max(model.lag_s + model.delay_s, _LEAST_LAG_S)
        jerk_m_s3 = min(step_m_s3, limit_m_s3)  # what a step to all of the thrust would show
    belief = Belief().stating(figures, _STATED_SHARE)
    if state.DRAG in figures and state.SQUARE_DRAG not in figures:
        # The linear drag was fitted beside this one, and would be too much beside the usual one.
        belief = belief.stating(dict([stated["square_drag_per_m"]]), 1.0)
    caps = [name for name in CAPS if basis.get(name) not in (AT_LEAST, ASSUMED)]
    east, up, down = (limits.get(name, math.inf) if name in caps else math.inf for name in CAPS)
    shown = {name: each for name, each in limits.items() if basis.get(name) != ASSUMED}
    flown = (shown.get(name, first) for name, first in zip(CAPS, FIRST_RATES_M_S, strict=True))
    speed_m_s, climb_m_s, descent_m_s = flown
    met = basis[THRUST] == MEASURED
    return replace(
        belief,
        figures=np.clip(belief.figures, state.LOWEST, state.HIGHEST),
        thrust_m_s2=max(model.max_acceleration_m_s2, 0.0 if met else evidence.allowed_m_s2 or 0.0),
        thrust_met=basis[THRUST] in (MEASURED, STATED),
        flown_m_s=(speed_m_s, climb_m_s, descent_m_s),
        cap_m_s=(east, up, down),
        jerk_m_s3=jerk_m_s3,
    )


def exact_belief(model: VehicleModel) -> Belief:
    """For a model that is taken to be the vehicle itself, which has no caps of its own."""
    belief = belief_of(replace(model, belief=None, evidence=None))
    figures = belief.stating({state.FEEDFORWARD: 0.0} if model.feedforward == 0 else {}, 0.0)
    certain = np.zeros_like(belief.covariance)
    return replace(figures, covariance=certain, flown_m_s=(math.inf, math.inf, math.inf))


def differences(prior: Belief, now: Belief) -> tuple[str, ...]:
    """How a vehicle has turned out to differ from its prior, for people."""
    notes = []
    if now.thrust_met and now.thrust_m_s2 < _LESS_THRUST_SHARE * prior.thrust_m_s2:
        notes.append(
            f"the vehicle has less than the prior's {prior.thrust_m_s2:.1f} m/s² of thrust"
        )
    if prior.responds and now.responds:
        ratios = now.lag_s / prior.lag_s, now.figure(state.RATE) / prior.figure(state.RATE)
        if (np.abs(np.log(ratios)) > np.log((_LAG_FACTOR, _RATE_FACTOR))).any():
            notes.append("the vehicle answers commands otherwise than the prior says")
    return tuple(notes)
