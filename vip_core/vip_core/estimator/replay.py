"""Feed the estimator a flight that was recorded with its commands."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.kalman import note_command
from vip_core.estimator.state import ESTIMATE, FORCE, Estimate
from vip_core.estimator.update import begin, update
from vip_core.geometry.vector import ZERO, row
from vip_core.settings import Settings


class Commanded(NamedTuple):
    """An unbroken stretch of flight. Each command was sent in answer to its sample."""

    time_s: Floats
    velocity_m_s: Floats
    command_m_s: Floats
    command_m_s2: Floats


def replayed(
    belief: Belief, flight: Commanded, settings: Settings, trust: Trust
) -> tuple[Belief, Floats]:
    """The belief afterwards, and at each sample the force that the model did not explain."""
    estimates, force_m_s2 = np.zeros(1, ESTIMATE).view(np.recarray), np.empty((len(flight[0]), 3))
    belief.write(estimates[0], settings, trust)
    _feed(estimates, Commanded._make(np.array(each, order="C") for each in flight), force_m_s2)
    return belief.after(estimates[0]), force_m_s2


@lean
def _feed(estimates: Estimate, flight: Commanded, force_m_s2: Floats) -> None:
    estimate = estimates[0]
    begin(estimate, flight.time_s[0], row(flight.velocity_m_s, 0))
    for sample, time_s in enumerate(flight.time_s):
        update(estimate, time_s, row(flight.velocity_m_s, sample), ZERO)
        commands = row(flight.command_m_s, sample), row(flight.command_m_s2, sample)
        note_command(estimate, time_s, commands[0], commands[1])
        for axis in range(3):
            force_m_s2[sample, axis] = estimate.means[FORCE + axis]
