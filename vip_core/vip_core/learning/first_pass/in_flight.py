"""Learn along a lap: every few seconds, the update that otherwise follows a whole lap."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from vip_core.laps.lap import Lap
from vip_core.laps.samples import samples_from, samples_of
from vip_core.learning import guarded_law
from vip_core.settings import Settings
from vip_core.sliced import Sliced
from vip_core.vehicle.envelope import Envelope, with_growth_limited
from vip_core.vehicle.identification import identifying
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.signals import Samples, rate_of, smoothed

_PERIOD_S = 3.0  # a change of speed, and the error that follows it
# Shorter windows find limits that are not there. The warm-up comes before the window.
_WINDOW_S, _WARM_UP_S = 10.0, 4.0
# Of the flight before learning began, no more is used: its braking would drown a gentle start.
SETTLING_S = 0.8
# The growth of the speed per period, against the error over the band's top. It is the law's, except
# that noise is not told from error.
_SPEED_GROWTH = ((0.5, 1.0, 1.2, 1.6), (1.9, 1.2, 1.0, 0.75))
_UNMEASURED_GROWTH = 1.3
# A turn may be this many times harder than any so far, or this many radii per second squared. A
# straight shows the thrust, but not how well a turn is tracked.
_TURN_GROWTH, _FIRST_TURN_PER_S2 = 2.0, 2.0
_STEADY_M_S = 0.5  # a velocity that changes by less teaches nothing


class InFlightLearning:
    """`vehicle` and `speed_m_s`, a cap on the whole route, grow as the flight shows room.

    The thrust stays within that of `most`, if there is one.
    """

    def __init__(
        self, vehicle: VehicleModel, speed_m_s: float, settings: Settings, most: Envelope | None
    ) -> None:
        self.vehicle, self.speed_m_s = vehicle, speed_m_s
        self.due_s = -math.inf
        self._settings, self._most = settings, most
        self._began_s = self._updated_s = math.nan
        self._turned_m_s2 = 0.0

    def update(self, lap: Lap) -> Sliced[None]:
        trace = lap.recent(_WINDOW_S + _WARM_UP_S)
        since_s, now_s = self._updated_s, float(trace.time_s[-1])
        self._updated_s, self.due_s = now_s, now_s + _PERIOD_S
        if math.isnan(since_s):
            self._began_s = now_s
            return
        trace = trace.last(now_s - self._began_s + SETTLING_S)
        fresh = trace.time_s >= since_s
        error_radii = float(lap.error_radii(trace)[fresh].max())
        moved_m_s = np.ptp(trace.velocity_m_s[fresh], axis=0).max()
        if moved_m_s > _STEADY_M_S and np.ptp(trace.time_s[fresh]) > _PERIOD_S / 2:
            yield
            first = int(np.searchsorted(trace.time_s, max(self._began_s, now_s - _WINDOW_S)))
            samples = samples_from(trace, first) if first > 1 else samples_of(trace, None)
            fresh_share = (now_s - since_s) / min(now_s - self._began_s, _WINDOW_S)
            yield from self._identify(lap, samples, min(fresh_share, 1.0), error_radii)
        self.speed_m_s = self._next_speed_m_s(float(trace.speed_m_s[fresh].max()), error_radii)

    def _identify(
        self, lap: Lap, samples: Samples, fresh_share: float, error_radii: float
    ) -> Sliced[None]:
        before, settings, radius_m = self.vehicle, self._settings, lap.radius_m
        available_m_s2 = lap.available_m_s2
        self._turned_m_s2 = max(self._turned_m_s2, _hardest_turn_m_s2(samples))
        after = yield from identifying(before, samples, True, radius_m, settings)
        yield
        after = guarded_law.growth_limited(before, after, error_radii, available_m_s2, settings)
        envelope = after.envelope(settings)
        turn_m_s2 = max(_TURN_GROWTH * self._turned_m_s2, _FIRST_TURN_PER_S2 * radius_m)
        turn_m_s2 = max(turn_m_s2, before.envelope(settings).cornering_m_s2)
        envelope = replace(
            envelope,
            cornering_m_s2=min(envelope.cornering_m_s2, turn_m_s2),
            # Windows overlap, so two that meet the limit may have met it only once.
            laps_at_limit=min(envelope.laps_at_limit, 1),
        )
        if self._most is not None:
            envelope = with_growth_limited(self._most, envelope, 1.0)
        old, new = (each.as_identification(settings).response_sums for each in (before, after))
        sums = old + fresh_share * (new - old)  # so that each moment counts once
        self.vehicle = after.updated(settings, envelope=envelope, response_sums=sums)

    def _next_speed_m_s(self, flown_m_s: float, error_radii: float) -> float:
        settings = self._settings
        growth = float(np.interp(error_radii / settings.error_share, *_SPEED_GROWTH))
        if growth < 1:
            return max(growth * min(self.speed_m_s, flown_m_s), settings.first_lap_speed_m_s / 2)
        if not self.vehicle.horizontal.measured:
            growth = min(growth, _UNMEASURED_GROWTH)
        return max(self.speed_m_s, growth * min(self.speed_m_s, flown_m_s))


def _hardest_turn_m_s2(samples: Samples) -> float:
    velocity_m_s = smoothed(samples.reported_m_s[:, :2], 0.2)
    (east, north), (east_rate, north_rate) = velocity_m_s.T, rate_of(velocity_m_s).T
    speed_m_s = np.maximum(np.hypot(east, north), 1.0)
    turn_m_s2 = np.abs(east * north_rate - north * east_rate) / speed_m_s
    return float(turn_m_s2[samples.settled].max(initial=0.0))
