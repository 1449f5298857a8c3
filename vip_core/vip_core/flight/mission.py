"""The supervisor of a commanded flight: reach the start, fly laps, return, stop on any fault."""

from __future__ import annotations

import math

import numpy as np

from vip_core.control.saturation import within_limits
from vip_core.errors import VipError
from vip_core.flight.legs import leg_to_start
from vip_core.flight.odometry import Fault, Odometry
from vip_core.flight.session import LAP, STOPPING, Session
from vip_core.flight.trainer import Change
from vip_core.geometry.track import value_at
from vip_core.geometry.vector import ZERO, Vector, add, minus, saturated, scaled
from vip_core.learning.lap import COMPLETE, Command, Lap
from vip_core.learning.progress import ARRIVED
from vip_core.settings import FlightSettings

_HOLD_PER_S = 0.7
_HOLD_M_S = 0.7
_AT_REST_M_S = 0.6
_MOST_LEGS = 4  # to reach the start; more means that the vehicle cannot hold its place


class Mission(Session):
    """Feed it odometry and ticks; send on the commands that it returns."""

    def __init__(self, settings: FlightSettings) -> None:
        super().__init__(settings)
        self._leg = ""  # what `lap` is, if it is not a lap to learn from
        self._legs = 0
        self._hold_m: Vector | None = None
        self._jump_m: Vector = ZERO
        self._awaiting_update = False
        self._changes: list[tuple[str, Change]] = []

    @property
    def state(self) -> str:
        if self.lap is None:
            return super().state
        return STOPPING if self.lap.stopping else self._leg or LAP

    @property
    def settled(self) -> bool:
        return super().settled and not self._changes

    def on_odometry(self, now_s: float, sample: Odometry) -> Command | None:
        """The command for this sample, or None if the sample is a repeat."""
        if self.monitor.is_repeat(sample):
            return None
        sample = self.monitor.with_velocity(sample, self.settings)
        if fault := self.monitor.take(now_s, sample, self.settings):
            self._on_fault(fault)
        if self.monitor.latest is None:
            return self._still()
        if self.lap is None:
            self._begin_next(sample)
        return self._hold(sample) if self.lap is None else self._fly(self.lap, sample)

    def on_tick(self, now_s: float) -> Command | None:
        """Call at 20 Hz or more. Returns a stop for as long as there is no usable odometry."""
        if fault := self.monitor.check(now_s, self.settings):
            self._on_fault(fault)
        if self.lap is None:
            self._apply_changes()
        return self._still() if self.monitor.latest is None else None

    def stop(self, reason: str) -> None:
        """Brake along the route, and stay stopped until the next `start`."""
        super().stop(reason)
        if self.lap is not None:
            self.lap.stop(reason)

    def abort(self, reason: str) -> None:
        """Give up at once, for when the vehicle cannot be steered or is no longer ours."""
        self._hold_m = None
        if self.lap is not None or (self.laps_left and self.under_way):
            self.stop(reason)
        if self.lap is not None:
            self.lap.abort(reason)
            self._end(self.lap)

    def change(self, what: str, change: Change) -> None:
        """Change the learner at rest: a slower profile at speed could not be braked for."""
        self._changes.append((what, change))
        if self.lap is not None:
            self.lap.stop(f"stopped for {what}")
        else:
            self._apply_changes()

    def _on_fault(self, fault: Fault) -> None:
        if fault.jump_m is None or self.lap is None:
            self.abort(fault.reason)
        else:
            # Braking goes on in the frame from before the jump, or the vehicle would chase it.
            self._jump_m = add(self._jump_m, fault.jump_m, 1.0)
            self.stop(fault.reason)

    def _begin_next(self, sample: Odometry) -> None:
        if self.trainer is None or not self.laps_left or self.waiting_for or not self.settled:
            return
        if math.hypot(*sample.velocity_m_s) > _AT_REST_M_S:
            return
        learner, self.under_way = self.trainer.learner, True
        try:
            leg = leg_to_start(learner, sample, self.settings.max_start_distance_m)
        except VipError as error:
            self.stop(str(error))
            return
        self._legs = self._legs + 1 if leg else 0
        if self._legs > _MOST_LEGS:
            self._legs = 0
            self.stop("the vehicle did not settle at the start")
        else:
            self._leg, self.lap = leg or ("", learner.start_lap())
            self._awaiting_update = False

    def _fly(self, lap: Lap, sample: Odometry) -> Command:
        assert self.trainer is not None
        if self._awaiting_update and not self.trainer.busy:
            self._awaiting_update = False
            if not lap.stopping:
                lap.plan = self.trainer.learner.plan()
        position_m = sample.position_m
        if self._jump_m is not ZERO:
            position_m = minus(position_m, self._jump_m)
        command = lap.step(sample.time_s, position_m, sample.velocity_m_s)
        follower, route = lap.progress.follower, lap.route
        error_m = math.hypot(*follower.offset_m)
        if not self.stop_reason and error_m > value_at(route.track, route.radius_m, follower.arc_m):
            self.stop(f"left the tube by {lap.arc_length_m:.1f} m along the {self._leg or 'route'}")
        if lap.finished:
            self._end(lap)
            if route.closed and lap.progress.outcome == ARRIVED:
                self._fly_on(lap)
        return command

    def _end(self, lap: Lap) -> None:
        assert self.trainer is not None
        self.lap, self._hold_m, self._jump_m = None, None, ZERO
        # First, so that a roll-back undoes the update it was meant for and not this lap's.
        self._apply_changes()
        status, reason = lap.verdict()
        if lap.progress.outcome != ARRIVED and not lap.stopping:
            self.stop(reason)
        if not self._leg:
            self.trainer.finish(lap)
            self.laps_left = max(self.laps_left - (status == COMPLETE), 0)

    def _fly_on(self, flown: Lap) -> None:
        """A loop does not wait for the update: it keeps the old profile until the new is ready."""
        assert self.trainer is not None
        if self.laps_left:
            self.lap, self._awaiting_update = self.trainer.learner.start_lap(), True
        else:
            self._leg, self.lap = STOPPING, Lap(flown.route, flown.plan, False, flown)
            self.lap.stop()

    def _apply_changes(self) -> None:
        while self._changes and self.trainer is not None:
            self.trainer.change(*self._changes.pop(0))

    def _hold(self, sample: Odometry) -> Command:
        """A zero velocity drifts, so a vehicle that has flown is held where it came to rest."""
        if self.trainer is None or not self.under_way or self._blocked_by:
            return self._still()
        if self._hold_m is None or math.dist(self._hold_m, sample.position_m) > 2.0:
            at_rest = math.hypot(*sample.velocity_m_s) < _AT_REST_M_S
            self._hold_m = sample.position_m if at_rest else None
            return self._still()
        back_m_s = saturated(scaled(minus(self._hold_m, sample.position_m), _HOLD_PER_S), _HOLD_M_S)
        return Command(np.array(within_limits(back_m_s, self.trainer.learner.plan().limits)), None)

    @staticmethod
    def _still() -> Command:
        return Command(np.zeros(3), None)
