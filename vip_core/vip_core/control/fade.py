"""Bumpless transfer: what a change of plan would change in the command at once fades in instead."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.control.actuation import ControllerState
from vip_core.control.plan import Plan
from vip_core.control.saturation import within_limits
from vip_core.geometry.vector import Vector, add, minus, norm, scaled

_FADE_S = 0.15  # about a lag, so the vehicle feels no step
_NEGLIGIBLE = 0.01  # in m/s and m/s²; an estimator's noise moves a command by more


class Fade(NamedTuple):
    """What is added to the command at `time_s`."""

    time_s: float
    velocity_m_s: Vector
    acceleration_m_s2: Vector

    @classmethod
    def between(cls, time_s: float, old: ControllerState, new: ControllerState) -> Fade:
        velocity_m_s = minus(old.velocity_m_s, new.velocity_m_s)
        return cls(time_s, velocity_m_s, minus(old.acceleration_m_s2, new.acceleration_m_s2))

    def at(self, time_s: float) -> Fade | None:
        """None once it is over."""
        left = math.exp((self.time_s - time_s) / _FADE_S)
        later = Fade(time_s, scaled(self.velocity_m_s, left), scaled(self.acceleration_m_s2, left))
        return (
            later
            if norm(later.velocity_m_s) + norm(later.acceleration_m_s2) > _NEGLIGIBLE
            else None
        )

    def applied(self, plan: Plan, command: ControllerState) -> ControllerState:
        # Until the response is measured the velocity is slew-limited, from what was last sent.
        share = float(plan.vehicle.horizontal.measured)
        velocity_m_s = add(command.velocity_m_s, self.velocity_m_s, share)
        return command._replace(
            velocity_m_s=within_limits(velocity_m_s, plan.limits),
            acceleration_m_s2=add(command.acceleration_m_s2, self.acceleration_m_s2, 1.0),
        )
