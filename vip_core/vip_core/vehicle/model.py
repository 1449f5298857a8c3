"""A vehicle described by a few figures, for rollouts. `vip fit` finds them from a run."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

from vip_core.parameters import Parameters, parameter
from vip_core.sim.airframes import Airframe
from vip_core.vehicle.dynamics import Response


@dataclass(frozen=True)
class VehicleModel(Parameters):
    """After `delay_s` and a first-order `lag_s`, it delivers rate·(v_c - v) + integral·∫(v_c - v)
    + feedforward·a_c, up to `max_acceleration_m_s2`, against a drag."""

    lag_s: float = parameter(0.15, "Of the attitude.", bounds=(0.0, 2.0))
    delay_s: float = parameter(0.05, "From a command to its first effect.", bounds=(0.0, 1.0))
    max_acceleration_m_s2: float = parameter(4.0, "From thrust, sideways.", bounds=(0.2, 100.0))
    drag_per_s: float = parameter(0.1, "Deceleration per speed.", bounds=(0.0, 5.0))
    rate_per_s: float = parameter(1.8, "Of the velocity loop (τ).", bounds=(0.2, 50.0))
    vertical_rate_per_s: float = parameter(3.0, "The same for height.", bounds=(0.2, 50.0))
    integral_per_s2: float = parameter(0.3, "The loop's integral gain.", bounds=(0.0, 50.0))
    feedforward: float = parameter(1.0, "Share of a_c that is used.", bounds=(0.0, 3.0))

    @cached_property
    def airframe(self) -> Airframe:
        return Airframe(
            self.rate_per_s,
            self.vertical_rate_per_s,
            self.integral_per_s2,
            self.integral_per_s2,
            feedforward=self.feedforward,
            horizontal_m_s2=self.max_acceleration_m_s2,
            lift_m_s2=self.max_acceleration_m_s2,
            attitude_lag_s=self.lag_s,
            delay_s=self.delay_s,
            drag_per_s=self.drag_per_s,
        )

    @cached_property
    def responses(self) -> tuple[Response, Response]:
        """Horizontal and vertical, as the tracker would have measured them."""
        lag_s = max(self.lag_s + self.delay_s, 0.03)
        rest = (self.integral_per_s2, self.feedforward, self.drag_per_s, lag_s, True)
        return Response(self.rate_per_s, *rest), Response(self.vertical_rate_per_s, *rest)
