"""What is believed of a vehicle between flights, and the estimate that a flight begins with."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import Enum

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator import state
from vip_core.estimator.state import ESTIMATE, FIGURES, SPREAD, USUAL, Estimate
from vip_core.geometry.vector import Vector
from vip_core.settings import Settings

FIRST_RATES_M_S = (3.0, 0.8, 0.8)  # no autopilot is set to less speed, climb or descent
_SURE_SHARE = 1.9  # of the first lap's acceleration, which a vehicle must manage twice over
_MOST_DRAG_SHARE = 1.1  # thrust over acceleration: a plan keeps about as much in reserve
_HOPED_SHARE = 1.35  # of a thrust that has never run out; few flights use more than three quarters
_MEASURED_SHARE = 0.6  # of the spread among multirotors
# Of a hover's velocity, thrust, integrator and load, and of the force across and along gravity.
_FIRST_SPREADS = np.repeat((0.1, 0.2, 0.0, 0.2, 0.8, 0.3), (3, 3, 3, 4, 2, 1))
_LOAD_CHANGE_M_S = 0.2  # of a load's velocity in a second, by gusts and by the size of its swing
_JERK_DOUBT_SHARE = 0.3  # of the trust's: the first change of speed tests the jerk in any case
_FORGETTING_S = 1500.0  # in flight it regains all of that spread in about a battery's time
_WIND_M_S, _WIND_CHANGE_M_S = 4.0, 0.3  # its spread among days, and its change in a second
_GUST_M_S2 = 0.4  # the change of the force in a second, in rough air or at a building's edge
_DRIFT_M_S = 0.1  # that of a velocity estimate on satellite navigation
TRUST_SPREAD, _TRUST_CHANGE = 0.5, 0.25  # as for the wind, of the share of the memory that holds
_SLUGGISH_DRIFT_SHARE = 0.3  # a jerk limit shows only in large steps, and must outlast the rest


class Trust(Enum):
    """How far a flight relies on a belief.

    Each value is the share of the spread among multirotors that the figures regain. Unless it is
    `PROVED`, thrust counts only once this flight has shown it: the vehicle may have been loaded.
    """

    PROVED = 0.0  # a simulated vehicle, or one whose neighbours leave it no room for a test
    OWN = 0.1  # this vehicle's earlier flights
    PRIOR = 0.5  # perhaps another vehicle's; a second of flight then outweighs it


@dataclass(frozen=True, eq=False)
class Belief:
    """`figures` and `covariance` are the rows `FIGURES` of the estimator's state."""

    figures: Floats = field(default_factory=USUAL.copy)
    covariance: Floats = field(default_factory=lambda: np.diag(SPREAD**2))
    thrust_m_s2: float = 0.0  # the most that was shown
    thrust_met: bool = False  # whether it ran out there
    flown_m_s: Vector = FIRST_RATES_M_S  # the most speed, climb and descent
    cap_m_s: Vector = (math.inf, math.inf, math.inf)  # the autopilot's own limits on those
    jerk_m_s3: float = 0.0  # the most that was shown

    def figure(self, row: int) -> float:
        return float(self.figures[row - FIGURES.start])

    def measured(self, row: int) -> bool:
        """Whether flights have shown a figure, or a model has stated it."""
        index = row - FIGURES.start
        return bool(self.covariance[index, index] < (_MEASURED_SHARE * SPREAD[index]) ** 2)

    def stating(self, figures: Mapping[int, float], spread_share: float) -> Belief:
        """With these rows known anew, to within a share of the spread among multirotors."""
        values, covariance = self.figures.copy(), self.covariance.copy()
        for row, value in figures.items():
            index = row - FIGURES.start
            values[index], covariance[index], covariance[:, index] = value, 0.0, 0.0
            covariance[index, index] = (spread_share * SPREAD[index]) ** 2
        return replace(self, figures=values, covariance=covariance)

    @property
    def responds(self) -> bool:
        """Whether it is known how late the vehicle answers a command."""
        # Only the sum of the delay and the lag matters, and it shows long before they do.
        both = np.array([state.DELAY, state.LAG]) - FIGURES.start
        variance_s2 = self.covariance[np.ix_(both, both)].sum()
        sure_s2 = ((_MEASURED_SHARE * SPREAD[both]) ** 2).sum()
        return bool(variance_s2 < sure_s2)

    @property
    def lag_s(self) -> float:
        return self.figure(state.DELAY) + self.figure(state.LAG)

    @property
    def hoped_m_s2(self) -> float:
        return self.thrust_m_s2 * (1.0 if self.thrust_met else _HOPED_SHARE)

    def sure_m_s2(self, settings: Settings) -> float:
        """The thrust that was shown, or that every vehicle is taken to have."""
        least_m_s2 = _SURE_SHARE * settings.first_lap_acceleration_m_s2
        return self.thrust_m_s2 if self.thrust_met else max(self.thrust_m_s2, least_m_s2)

    def after(self, estimate: Estimate) -> Belief:
        """With what a flight has added. One that was gentle takes nothing away."""
        reach_m_s2, met = estimate.reach_m_s2, estimate.met > state.SUSPECTED
        shown_m_s2 = np.median(reach_m_s2[met]) if met.any() else reach_m_s2.max()
        shown_m_s2 = float(min(shown_m_s2, _MOST_DRAG_SHARE * estimate.net_m_s2))
        news = met.any() or shown_m_s2 > self.thrust_m_s2
        covariance = estimate.covariance[FIGURES, FIGURES]
        fixed = np.diag(covariance) == 0  # in this flight, which says nothing of them
        return Belief(
            estimate.means[FIGURES].copy(),
            covariance + self.covariance * np.outer(fixed, fixed),
            shown_m_s2 if news else self.thrust_m_s2,
            bool(met.any()) if news else self.thrust_met,
            tuple(estimate.flown_m_s.tolist()),
            tuple(estimate.cap_m_s.tolist()),
            float(estimate.shown_m_s3),
        )

    def with_response_of(self, later: Belief) -> Belief:
        """The thrust stays, since a gentler flight says little of it."""
        return replace(self, figures=later.figures, covariance=later.covariance)

    def expected(self, settings: Settings) -> Estimate:
        """An array of one estimate: that of a flight which has borne the belief out."""
        estimates = np.zeros(1, ESTIMATE).view(np.recarray)
        self.write(estimates[0], settings, Trust.PROVED)
        return estimates

    def write(self, estimate: Estimate, settings: Settings, trust: Trust) -> None:
        """Make a blank `estimate` that of a new flight."""
        means, variance, drift_per_s = np.zeros((3, state.STATES))
        means[state.TRUST], means[FIGURES] = 1.0, self.figures
        variance[: state.TRUST] = _FIRST_SPREADS**2
        drift_per_s[state.LOAD_VELOCITY : state.LOAD_ACCELERATION] = _LOAD_CHANGE_M_S**2
        variance[state.TRUST], drift_per_s[state.TRUST] = TRUST_SPREAD**2, _TRUST_CHANGE**2
        drift_per_s[state.VELOCITY : state.THRUST] = _DRIFT_M_S**2
        drift_per_s[state.FORCE : state.TRUST] = _GUST_M_S2**2
        covariance = np.diag(variance)
        if settings.identify:
            wind = np.arange(state.WIND, state.RATE)
            covariance[wind, wind], drift_per_s[wind] = _WIND_M_S**2, _WIND_CHANGE_M_S**2
            free = np.diag(self.covariance) > 0  # the others are exact
            drift_per_s[FIGURES] = free * SPREAD**2 / _FORGETTING_S
            drift_per_s[state.SLUGGISH] *= _SLUGGISH_DRIFT_SHARE**2
            reopened = np.diag(free * (trust.value * SPREAD) ** 2)
            covariance[FIGURES, FIGURES] = self.covariance + reopened
        else:  # the gains still allow for a vehicle that is slower
            rows = np.array([state.LAG, state.VERTICAL_LAG])
            estimate.unfitted[rows] = np.diag(self.covariance)[rows - FIGURES.start]
        if not settings.acceleration_feedforward:
            # From velocity commands alone, the integrator cannot be told from drag.
            fixed = state.INTEGRAL
            covariance[fixed] = covariance[:, fixed] = drift_per_s[fixed] = 0.0
        estimate.means, estimate.covariance, estimate.drift_per_s = means, covariance, drift_per_s
        estimate.flown_m_s, estimate.cap_m_s = self.flown_m_s, self.cap_m_s
        jerk_m_s3 = (1.0 - _JERK_DOUBT_SHARE * trust.value) * self.jerk_m_s3
        # This autopilot may smooth its commands, where the prior's did not.
        estimate["hoped_m_s3" if trust is Trust.PRIOR else "shown_m_s3"] = jerk_m_s3
        stranger = settings.identify and trust is not Trust.PROVED and not self.responds
        estimate.stranger = estimate.on_trial = stranger
        self.write_thrust(estimate, settings, trust)

    def write_thrust(self, estimate: Estimate, settings: Settings, trust: Trust) -> None:
        proved = trust is Trust.PROVED
        estimate.reach_m_s2 = estimate.net_m_s2 = (self if proved else Belief()).sure_m_s2(settings)
        estimate.met, estimate.hoped_m_s2 = float(proved and self.thrust_met), self.hoped_m_s2
