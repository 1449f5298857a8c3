"""Feed the estimator a flight that was recorded with its commands."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.kalman import note_command
from vip_core.estimator.state import (
    ESTIMATE,
    FIGURES,
    FORCE,
    LOAD,
    RATE,
    SLUGGISH,
    THRUST,
    VELOCITY,
    WIND,
    Estimate,
)
from vip_core.estimator.update import begin, update
from vip_core.geometry.vector import ZERO, minus, row
from vip_core.settings import Settings

# Shares of the gusts and of the drift that a live flight allows for. Each is about a third of the
# last, which is as finely as a fit depends on them.
_GUST_SHARES, _DRIFT_SHARES = (1.0, 0.4), (1.0, 0.3)
# Few vehicles have a load or a limit on the jerk. One that explains less than this share of the
# surprise is only standing in for the lag.
_GAINS = {LOAD: 0.1, SLUGGISH: 0.005}
_LACKING = (LOAD, SLUGGISH), (LOAD,), (SLUGGISH,)


class Commanded(NamedTuple):
    """An unbroken stretch of flight. Each command was sent in answer to its sample."""

    time_s: Floats
    velocity_m_s: Floats
    command_m_s: Floats
    command_m_s2: Floats


def replay_flight(
    belief: Belief, flight: Commanded, settings: Settings, trust: Trust
) -> tuple[Belief, Floats]:
    """The belief afterwards, and at each sample the force that the model did not explain."""
    estimates = _estimates(belief, settings, trust)
    force_m_s2 = _replay(estimates, flight)[0]
    return belief.after(estimates[0]), force_m_s2


def fitted(
    first: Belief, flights: Sequence[Commanded], settings: Settings
) -> tuple[Belief, list[Floats]]:
    """The same for a fit, which can go over the flights again, and so find how rough the air was.

    A filter that allows for more than there was bends the figures to calm itself, and above all
    raises the rate. Every pass begins as unsure as the first, so that no flight counts twice.
    """

    def passed(
        belief: Belief, gusts: float, drift: float, lacking: tuple[int, ...]
    ) -> tuple[float, Belief, list[Floats]]:
        belief, forces_m_s2, surprise_m2_s2 = replace(belief, covariance=first.covariance), [], 0.0
        belief = belief.stating(dict.fromkeys(lacking, 0.0), 0.0)
        for flight in flights:
            estimates = _estimates(belief, settings, Trust.PROVED)
            drift_per_s = estimates[0].drift_per_s
            drift_per_s[VELOCITY:THRUST] *= drift**2
            drift_per_s[np.r_[FORCE : FORCE + 2, WIND:RATE]] *= gusts**2
            drift_per_s[FIGURES] = 0.0
            force_m_s2, own_m2_s2 = _replay(estimates, flight)
            belief, surprise_m2_s2 = belief.after(estimates[0]), surprise_m2_s2 + own_m2_s2
            forces_m_s2.append(force_m_s2)
        belief = belief.stating(dict.fromkeys(lacking, 0.0), 1.0)
        return surprise_m2_s2 * math.prod(1 - _GAINS[each] for each in lacking), belief, forces_m_s2

    # The first pass only finds the limits, which would otherwise bend the figures too.
    limited = replace(passed(first, 1.0, 1.0, (LOAD,))[1], figures=first.figures)
    kinds = product(_GUST_SHARES, _DRIFT_SHARES, _LACKING)
    tries = {each: passed(limited, *each)[:2] for each in kinds}
    best = min(tries, key=lambda each: tries[each][0])
    return passed(tries[best][1], *best)[1:]


def _estimates(belief: Belief, settings: Settings, trust: Trust) -> Estimate:
    estimates = np.zeros(1, ESTIMATE).view(np.recarray)
    belief.write(estimates[0], settings, trust)
    return estimates


def _replay(estimates: Estimate, flight: Commanded) -> tuple[Floats, float]:
    force_m_s2 = np.empty((len(flight.time_s), 3))
    flight = Commanded._make(np.array(each, order="C") for each in flight)
    return force_m_s2, _feed(estimates, flight, force_m_s2)


@lean
def _feed(estimates: Estimate, flight: Commanded, force_m_s2: Floats) -> float:
    """Returns the sum of the squares by which the horizontal velocity was not as expected."""
    estimate, surprise_m2_s2 = estimates[0], 0.0
    begin(estimate, flight.time_s[0], row(flight.velocity_m_s, 0))
    for sample, time_s in enumerate(flight.time_s):
        velocity_m_s = row(flight.velocity_m_s, sample)
        east_m_s, north_m_s, _ = minus(velocity_m_s, update(estimate, time_s, velocity_m_s, ZERO))
        surprise_m2_s2 += east_m_s**2 + north_m_s**2
        commands = row(flight.command_m_s, sample), row(flight.command_m_s2, sample)
        note_command(estimate, time_s, commands[0], commands[1])
        for axis in range(3):
            force_m_s2[sample, axis] = estimate.means[FORCE + axis]
    return surprise_m2_s2
