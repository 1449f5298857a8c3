"""A vehicle as users state it and as model files hold it, beside what the estimator believes."""

from __future__ import annotations

from dataclasses import dataclass, field

from vip_core.estimator import state
from vip_core.estimator.belief import Belief
from vip_core.parameters import Parameters, parameter
from vip_core.vehicle.evidence import Evidence

_LEAST_THRUST_M_S2 = 2.0  # what a first lap takes every vehicle to have


@dataclass(frozen=True)
class VehicleModel(Parameters):
    """After `delay_s` and a first-order `lag_s`, it delivers rate·(v_c - v) + integral·∫(v_c - v)
    + feedforward·a_c, up to `max_acceleration_m_s2`, against a drag.

    Figures that flights have shown sum up a `belief`, which lapses if one of them is changed.
    """

    lag_s: float = parameter(0.15, "Of the attitude.", bounds=(0.0, 2.0))
    delay_s: float = parameter(0.05, "From a command to its first effect.", bounds=(0.0, 1.0))
    max_acceleration_m_s2: float = parameter(4.0, "From thrust, sideways.", bounds=(0.2, 100.0))
    drag_per_s: float = parameter(0.1, "Deceleration per speed.", bounds=(0.0, 5.0))
    rate_per_s: float = parameter(1.8, "Of the velocity loop (τ).", bounds=(0.2, 50.0))
    vertical_rate_per_s: float = parameter(3.0, "The same for height.", bounds=(0.2, 50.0))
    integral_per_s2: float = parameter(0.3, "The loop's integral gain.", bounds=(0.0, 50.0))
    feedforward: float = parameter(1.0, "Share of a_c that is used.", bounds=(0.0, 3.0))
    square_drag_per_m: float = parameter(0.0, "Deceleration per speed squared.", bounds=(0.0, 1.0))
    belief: Belief | None = field(default=None, repr=False)
    evidence: Evidence | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        given: object = self.evidence
        if given is not None and not isinstance(given, Evidence):
            object.__setattr__(self, "evidence", Evidence.read(given))  # as a model file has it
        if self.belief is not None and self.figures != _figures_of(self.belief):
            object.__setattr__(self, "belief", None)

    # The rest is internal to the VIP packages.

    @classmethod
    def believed(cls, belief: Belief) -> VehicleModel:
        return cls(**_figures_of(belief), belief=belief, evidence=None)

    @property
    def figures(self) -> dict[str, float]:
        """What a model file holds."""
        return {name: getattr(self, name) for name in _BOUNDS}


_BOUNDS = {each.name: each.bounds or (0.0, 0.0) for each in VehicleModel.declarations()}
# The estimator delays only the commands, and this model the whole loop. The two agree once these
# figures are scaled by 1 + rate·delay.
SCALED_ROWS = {
    "lag_s": state.LAG,
    "drag_per_s": state.DRAG,
    "rate_per_s": state.RATE,
    "integral_per_s2": state.INTEGRAL,
    "feedforward": state.FEEDFORWARD,
    "square_drag_per_m": state.SQUARE_DRAG,
}
PLAIN_ROWS = {"delay_s": state.DELAY, "vertical_rate_per_s": state.VERTICAL_RATE}


def _figures_of(belief: Belief) -> dict[str, float]:
    scale = 1 + belief.figure(state.RATE) * belief.figure(state.DELAY)
    figures = {name: belief.figure(row) / scale for name, row in SCALED_ROWS.items()}
    figures |= {name: belief.figure(row) for name, row in PLAIN_ROWS.items()}
    figures["max_acceleration_m_s2"] = belief.thrust_m_s2 or _LEAST_THRUST_M_S2
    # A wild fit must not make the update fail. It is the belief that is flown.
    return {name: min(max(figures[name], low), high) for name, (low, high) in _BOUNDS.items()}
