"""Decide whether odometry can be flown on."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.flight.velocity import VelocityEstimate
from vip_core.geometry.frames import FrameTransform
from vip_core.geometry.vector import Vector
from vip_core.laps.progress import is_stuck
from vip_core.settings import FlightSettings

_STEADY_S = 0.3  # of good samples before anything moves
_FARTHEST = 1e9


class Odometry(NamedTuple):
    """One sample in the route's frame. `time_s` is its own stamp."""

    time_s: float
    position_m: Vector
    velocity_m_s: Vector

    def through(self, transform: FrameTransform) -> Odometry:
        return Odometry(
            self.time_s, transform.point(self.position_m), transform.vector(self.velocity_m_s)
        )


class Fault(NamedTuple):
    reason: str
    jump_m: Vector | None = None  # given if the samples are sound apart from this shift


class OdometryMonitor:
    """Freshness goes by arrival time, because an autopilot's stamps may be on another clock."""

    def __init__(self) -> None:
        self.latest: Odometry | None = None
        self.trouble = "no odometry yet"
        self._velocity = VelocityEstimate()
        self._arrived_s = 0.0
        self._good_since_s = 0.0

    @property
    def steady(self) -> bool:
        return self.latest is not None and self.latest.time_s - self._good_since_s >= _STEADY_S

    def with_velocity(self, sample: Odometry, settings: FlightSettings) -> Odometry:
        """A twist of exactly zero was never filled in, and is estimated from the positions."""
        if any(sample.velocity_m_s):
            return sample
        estimate_m_s = self._velocity.update(sample.time_s, sample.position_m, settings.max_jump_m)
        return sample._replace(velocity_m_s=estimate_m_s)

    def is_repeat(self, sample: Odometry) -> bool:
        """A source that repeats its stamp or its place has nothing new, and is found stale."""
        if (latest := self.latest) is None:
            return False
        return sample.time_s == latest.time_s or is_stuck(latest.position_m, *sample[1:])

    def take(self, now_s: float, sample: Odometry, settings: FlightSettings) -> Fault | None:
        before, self.latest, self._arrived_s = self.latest, sample, now_s
        if not math.hypot(*sample.position_m, *sample.velocity_m_s, 0 * sample.time_s) < _FARTHEST:
            return self.lose("odometry is not finite")
        if before is None:
            self._good_since_s, self.trouble = sample.time_s, ""
            return None
        step_s = sample.time_s - before.time_s
        if step_s < 0:
            return self.lose(f"odometry time ran backwards by {-step_s:.3f} s")
        if step_s > settings.odometry_timeout_s:
            return self.lose(f"odometry is stale: its stamps skipped {step_s:.2f} s")
        x, y, z = (
            now - then - 0.5 * step_s * (fast + slow)
            for now, then, fast, slow in zip(
                sample.position_m,
                before.position_m,
                sample.velocity_m_s,
                before.velocity_m_s,
                strict=True,
            )
        )
        if math.hypot(x, y, z) > settings.max_jump_m:
            self._good_since_s = sample.time_s
            return Fault(f"the position jumped by {math.hypot(x, y, z):.2f} m", (x, y, z))
        return None

    def check(self, now_s: float, settings: FlightSettings) -> Fault | None:
        """Call between samples, to notice that they have ceased."""
        if self.latest is not None and abs(now_s - self._arrived_s) > settings.odometry_timeout_s:
            return self.lose(f"odometry is stale: none for {settings.odometry_timeout_s:g} s")
        return None

    def lose(self, reason: str) -> Fault:
        self.latest, self.trouble = None, reason
        return Fault(reason)
