"""What every commanding session does: vet the odometry, fly or hold, and stop on faults."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from vip_core.control.saturation import within_limits
from vip_core.flight.odometry import Fault, Odometry
from vip_core.flight.session import Session
from vip_core.geometry.vector import ZERO, Vector, add, minus, saturated, scaled
from vip_core.laps.lap import Command
from vip_core.learning.learner import Learner
from vip_core.profile.limits import Limits
from vip_core.settings import FlightSettings

AT_REST_M_S = 0.6
_HOLD_PER_S = 0.7
_HOLD_M_S = 0.7


class Departure(NamedTuple):
    """How high to climb from the ground, or why not to."""

    height_m: float
    refusal: str


class Commander(Session[Learner], ABC):
    """Feed it odometry and ticks; send on the commands that it returns."""

    def __init__(self, settings: FlightSettings) -> None:
        super().__init__(settings)
        self._hold_m: Vector | None = None
        self._jump_m: Vector = ZERO

    @property
    @abstractmethod
    def limits(self) -> Limits:
        """Asked for only once there is a route."""

    @abstractmethod
    def departure(self, at: Odometry) -> Departure: ...

    @abstractmethod
    def _begin_next(self, sample: Odometry) -> None:
        """Set off, if there is anything to fly and nothing against it."""

    @abstractmethod
    def _fly(self, sample: Odometry) -> Command: ...

    @abstractmethod
    def _give_up(self, reason: str) -> None:
        """Forget what is being flown."""

    @property
    def may_land(self) -> bool:
        return True

    def on_odometry(self, now_s: float, sample: Odometry) -> Command | None:
        """The command for this sample, or None if the sample is a repeat."""
        if self.monitor.is_repeat(sample):
            return None
        sample = self.monitor.with_velocity(sample, self.settings)
        if fault := self.monitor.take(now_s, sample, self.settings):
            self._on_fault(fault)
        if self.monitor.latest is None:
            return self._still()
        if not self.in_flight:
            self._begin_next(sample)
        if not self.in_flight:
            return self._hold(sample)
        if self._jump_m is not ZERO:
            sample = sample._replace(position_m=minus(sample.position_m, self._jump_m))
        return self._fly(sample)

    def on_tick(self, now_s: float) -> Command | None:
        """Call at 20 Hz or more. Returns a stop for as long as there is no usable odometry."""
        if fault := self.monitor.check(now_s, self.settings):
            self._on_fault(fault)
        return self._still() if self.monitor.latest is None else None

    def abort(self, reason: str) -> None:
        """Give up at once, for when the vehicle cannot be steered or is no longer ours."""
        if self._committed:
            self.stop(reason)
        self._give_up(reason)
        self._forget_place()

    @property
    def _keeps_place(self) -> bool:
        return self.has_route and self.under_way

    def _change_frame(self) -> None:
        super()._change_frame()
        self._forget_place()

    def _forget_place(self) -> None:
        self._hold_m, self._jump_m = None, ZERO

    def _on_fault(self, fault: Fault) -> None:
        if fault.jump_m is None or not self.in_flight:
            self.abort(fault.reason)
        else:
            # Braking goes on in the frame from before the jump, or the vehicle would chase it.
            self._jump_m = add(self._jump_m, fault.jump_m, 1.0)
            self.stop(fault.reason)

    def _hold(self, sample: Odometry) -> Command:
        """A zero velocity drifts, so a vehicle that has flown is held where it came to rest."""
        if not (self._placed and self._keeps_place):
            return self._still()
        if self._hold_m is None or math.dist(self._hold_m, sample.position_m) > 2.0:
            at_rest = math.hypot(*sample.velocity_m_s) < AT_REST_M_S
            self._hold_m = sample.position_m if at_rest else None
            return self._still()
        back_m_s = saturated(scaled(minus(self._hold_m, sample.position_m), _HOLD_PER_S), _HOLD_M_S)
        back_m_s = within_limits(back_m_s, self.limits) if self.has_route else back_m_s
        return Command(np.array(back_m_s), None)

    @staticmethod
    def _still() -> Command:
        return Command(np.zeros(3), None)
