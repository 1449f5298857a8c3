"""Fly on as much of a prior as this flight has borne out."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from vip_core.arrays import Floats
from vip_core.laps.samples import samples_from, samples_of
from vip_core.laps.trace import Trace
from vip_core.learning.first_pass.vertical_rate import VerticalRate
from vip_core.settings import Settings
from vip_core.sliced import Sliced
from vip_core.vehicle.dynamics import sure_drag
from vip_core.vehicle.envelope import first_envelope
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.model_check import Mismatch, mismatch, shown_m_s2
from vip_core.vehicle.rest import AT_REST_M_S

_WINDOW_S = 4.5  # one manoeuvre, and the warm-up before it
# The first acceleration is checked at every turn of the tracker's easing, and later ones as
# often as they can differ.
_START_S, _START_PERIOD_S, _PERIOD_S = 2.5, 0.1, 0.5
# No flight can show thrust sooner than this after its lag. Until then it is too slow to need much,
# and is trusted with this share, or the profile would cut the test short.
_BLIND_S, _BLIND_SHARE = 0.45, 0.5
# Of the prior's thrust, what is trusted for what was shown. A brief test shows a tenth too little.
_CONFIRMING_SHARE = 0.88
_TRUSTED_FOR_SHOWN = ((0.0, 0.75, _CONFIRMING_SHARE), (0.0, 0.75, 1.0))
_WEAK_SHARE = 0.8  # of the prior's thrust: less is worth telling
# No payload takes so much. A soft velocity loop or a jerk limit can look like it, and is worse.
_ANOTHER_VEHICLE_SHARE = 0.45
_SURE_SHARE = 0.8  # of the thrust, for braking: drag was never more than the rest of it
_TEST_SHARE = 1.15  # of the prior's thrust, so that all of it is shown
_TEST_PER_S2 = 9.0  # times the radius: what a compass error of 15° can do to a test from rest
# A mismatch counts if the velocity is missed by more than the first figure, which a vehicle's own
# model can, plus the second times the radius. The rest is what the tracker's margins cover.
_USUAL_MISS_M_S, _HARMLESS_PER_S = 0.1, 0.04
_RATE_RATIOS, _MOST_FEEDFORWARD = (0.62, 1.6), 0.3
_MOST_LAG_S, _MOST_LAG_SHARE = 0.03, 0.3
_MOST_TURN_RAD = math.radians(5.0)
# A late or a soft answer needs less proof. It may be a jerk limit, which delays a reversal more.
_LATE_MISS_M_S = 0.06
# An error beyond the band costs a share of the thrust, and one midway to the wall ends the trust.
_BACK_OFF_BANDS, _BACK_OFF, _REFUTING_RADII = 1.1, 0.85, 0.75
_UNDERSTATED = 2.0  # by which one step of the fit falls short of a long lag
_SHORTEST_S = 3.0  # of a window that begins in flight, half of which is warm-up
_CRAWL_M_S = 0.4  # under what counts as rest
_STEADY_M_S = 0.5  # a velocity that changes by less tests nothing


class Flown(Protocol):
    """What a check needs of a lap."""

    @property
    def radius_m(self) -> float: ...

    def recent(self, duration_s: float) -> Trace: ...

    def error_radii(self, trace: Trace) -> Floats: ...


class PriorCheck:
    """`vehicle` has the prior's response, and no more thrust, climb or descent than was shown."""

    def __init__(self, belief: VehicleModel, settings: Settings, radius_m: float) -> None:
        self.due_s = -math.inf
        self.refuted = ""  # why, once it is
        self.shown_m_s2, self.near_wall = 0.0, False
        self._belief, self._settings = belief, settings
        self._prior = belief.envelope(settings)
        self._from_rest, self._moved_sideways, self._envelope = False, False, self._prior
        self._began_s, self._flown_s, self._backed_off_s = math.nan, 0.0, -math.inf
        self._net_m_s2, prior, first = 0.0, self._prior, first_envelope(settings)
        self._climb = VerticalRate(1.0, first.climb_m_s, prior.climb_m_s, prior.climb_found)
        self._descent = VerticalRate(
            -1.0, first.descent_m_s, prior.descent_m_s, prior.descent_found
        )
        self._most_m_s2 = self._prior.demonstrated_m_s2
        self.vehicle = belief
        self._trust(radius_m)

    @property
    def speed_m_s(self) -> float:
        """A cap on the whole route. A refuted prior is braked on, as far as it was corrected."""
        return _CRAWL_M_S if self.refuted else math.inf

    @property
    def start_over(self) -> bool:
        """Whether the first acceleration is behind it."""
        return self._flown_s > _START_S

    @property
    def exhausted(self) -> bool:
        """Whether all of the prior's thrust is in use, and no flight has found that to be all."""
        used_up = self._envelope.demonstrated_m_s2 >= self._prior.demonstrated_m_s2
        return self.start_over and used_up and not self._prior.laps_at_limit

    @property
    def shortfall(self) -> str:
        """For people, if the vehicle has shown much less than the prior says."""
        shown_m_s2, prior_m_s2 = self.shown_m_s2, self._prior.demonstrated_m_s2
        prior_m_s2 = min(prior_m_s2, self._settings.max_acceleration_m_s2)
        tested = self.start_over and self._moved_sideways
        if self.refuted or not tested or shown_m_s2 > _WEAK_SHARE * prior_m_s2:
            return ""
        return (
            f"the vehicle has shown {shown_m_s2:.1f} m/s² of the prior's {prior_m_s2:.1f}, "
            "so it flies on the lower figure"
        )

    def verdict(self, arc_m: float) -> str:
        return f"the prior was set aside at {arc_m:.0f} m, because {self.refuted}"

    def update(self, lap: Flown) -> Sliced[None]:
        trace = lap.recent(_WINDOW_S)
        now_s = float(trace.time_s[-1])
        if math.isnan(self._began_s):
            self._began_s, self._from_rest = now_s, bool(trace.speed_m_s[0] < AT_REST_M_S)
        self._flown_s = now_s - self._began_s
        self.due_s = now_s + (
            _PERIOD_S if self.start_over and not self.refuted else _START_PERIOD_S
        )
        since_s = max(self._backed_off_s + _WINDOW_S / 2, now_s - 2 * _PERIOD_S)
        self._heed(lap.error_radii(trace)[trace.time_s >= since_s].max(initial=0.0), now_s)
        self._climb.observe(trace, lap.radius_m)
        self._descent.observe(trace, lap.radius_m)
        moved_m_s = np.ptp(trace.velocity_m_s[trace.time_s > now_s - _SHORTEST_S], axis=0)
        self._moved_sideways |= bool(moved_m_s[:2].max() > 2 * _STEADY_M_S)
        if len(trace.time_s) > 2 and moved_m_s.max() > _STEADY_M_S and not self.refuted:
            yield from self._test(trace, lap.radius_m)
        self._trust(lap.radius_m)

    @property
    def _blind(self) -> bool:
        return self._flown_s < self._belief.horizontal.lag_s + _BLIND_S

    def _test(self, trace: Trace, radius_m: float) -> Sliced[None]:
        response, distortion = self._belief.horizontal, self._belief.distortion
        from_rest = self._from_rest and trace.time_s[0] <= self._began_s
        # A window that merely begins slowly was not preceded by a hover.
        samples = samples_of(trace, None) if from_rest else samples_from(trace, 1)
        fed = self._settings.acceleration_feedforward
        drag_per_s = sure_drag(response.drag_per_s, fed, distortion.jerk_m_s3)
        self.shown_m_s2 = max(self.shown_m_s2, shown_m_s2(samples, drag_per_s))
        self._net_m_s2 = max(self._net_m_s2, shown_m_s2(samples, 0.0))
        if from_rest or np.ptp(trace.time_s) > _SHORTEST_S:
            yield
            found = mismatch(samples, response, distortion, self.shown_m_s2)
            self.refuted = _objection(found, response.lag_s, radius_m, from_rest)
            least_m_s2 = _ANOTHER_VEHICLE_SHARE * self._prior.demonstrated_m_s2
            if found.limit_m_s2 < least_m_s2 and not self._blind:
                self.refuted = self.refuted or "the vehicle has less than half of its thrust"
            if self.refuted:
                self._belief = _corrected(self._belief, found, self._settings)

    def _heed(self, error_radii: float, now_s: float) -> None:
        if error_radii > _REFUTING_RADII:
            self.refuted = self.refuted or "the vehicle came close to the wall"
            self.near_wall = True
        elif error_radii > _BACK_OFF_BANDS * self._settings.error_share:
            self._most_m_s2 = _BACK_OFF * self.vehicle.envelope(self._settings).demonstrated_m_s2
            self._backed_off_s = now_s
            if self._most_m_s2 < first_envelope(self._settings).demonstrated_m_s2:
                self.refuted = self.refuted or "the error is large even in gentle flight"

    def _trust(self, radius_m: float) -> None:
        prior, first = self._prior, first_envelope(self._settings)
        prior_m_s2 = prior.demonstrated_m_s2
        share = float(np.interp(self.shown_m_s2 / prior_m_s2, *_TRUSTED_FOR_SHOWN))
        if self._blind:
            share = max(share, _BLIND_SHARE)
        thrust_m_s2 = min(share * prior_m_s2, self._most_m_s2)
        thrust_m_s2 = max(thrust_m_s2, min(first.demonstrated_m_s2, prior_m_s2))
        # The reserve is the prior's own, if its laps called for a larger one.
        used = min(prior.cornering_m_s2 / prior_m_s2, self._settings.acceleration_share)
        net_m_s2 = (
            self._net_m_s2 * thrust_m_s2 / max(self.shown_m_s2, thrust_m_s2 * _CONFIRMING_SHARE)
        )
        test_m_s2 = min(_TEST_SHARE * self._most_m_s2, self._settings.max_acceleration_m_s2)
        if not self.start_over:
            test_m_s2 = min(test_m_s2, _TEST_PER_S2 * radius_m)
        envelope = replace(
            prior,
            demonstrated_m_s2=thrust_m_s2,
            cornering_m_s2=used * thrust_m_s2,
            braking_m_s2=used * max(net_m_s2, _SURE_SHARE * thrust_m_s2),
            excitation_m_s2=max(test_m_s2, thrust_m_s2),
            climb_m_s=self._climb.allowed_m_s,
            descent_m_s=self._descent.allowed_m_s,
            climb_found=False,
            descent_found=False,
            laps_at_limit=0,  # so that no more jerk is relied on than flights have shown
        )
        if envelope != self._envelope or self.vehicle.horizontal != self._belief.horizontal:
            self._envelope = envelope
            self.vehicle = self._belief.updated(self._settings, envelope=envelope)


def _corrected(belief: VehicleModel, found: Mismatch, settings: Settings) -> VehicleModel:
    """Good enough to brake with. The gains only fall, since that costs no stability."""
    response, distortion = belief.horizontal, belief.distortion
    response = response._replace(
        rate_per_s=max(found.rate_ratio, 1.0) * response.rate_per_s,
        lag_s=response.lag_s + _UNDERSTATED * max(found.lag_s, 0.0),
    )
    distortion = distortion._replace(
        frame_rad=distortion.frame_rad + found.frame_rad,
        heading_rad=distortion.heading_rad + found.heading_rad,
    )
    return belief.updated(settings, horizontal=response, distortion=distortion)


def _objection(found: Mismatch, lag_s: float, radius_m: float, from_rest: bool) -> str:
    most_lag_s = _MOST_LAG_S + _MOST_LAG_SHARE * lag_s
    if found.lag_s > most_lag_s and found.explained_m_s > _LATE_MISS_M_S:
        return "the vehicle answers later than it says"
    harmless_m_s = _USUAL_MISS_M_S + _HARMLESS_PER_S * radius_m
    # In flight, what the autopilot's integrator holds can pass for a soft loop.
    soft_m_s = _LATE_MISS_M_S if from_rest else harmless_m_s
    if found.rate_ratio < _RATE_RATIOS[0] and found.explained_m_s > soft_m_s:
        return "the velocity loop is softer than it says"
    if found.explained_m_s < harmless_m_s:
        return ""
    if found.lag_s < -most_lag_s:
        return "the vehicle answers sooner than it says"
    if found.rate_ratio > _RATE_RATIOS[1]:
        return "the velocity loop is stiffer than it says"
    if abs(found.feedforward) > _MOST_FEEDFORWARD:
        return "the vehicle takes feed-forward otherwise than it says"
    if max(abs(found.frame_rad), abs(found.heading_rad)) > _MOST_TURN_RAD:
        return "the vehicle accelerates to one side of its commands"
    return ""
