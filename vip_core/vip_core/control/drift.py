"""Estimate how far the reported velocity is from the rate of the reported position.

An autopilot on satellite navigation flies its velocity estimate, which wanders by a few tenths
of a metre per second. Left alone, that becomes an error at any speed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable
from vip_core.geometry.vector import (
    Vector,
    add,
    between,
    clipped,
    dot,
    minus,
    norm,
    saturated,
    unit,
)

_BANDWIDTH_PER_S = 4.0
_LARGEST_M_S = 1.0  # more than this is a position jump, which must not be chased
_DRIFTED_M = 0.05  # the filter trails no further when the drift changes by half of that
LATEST_STAMP_S = 0.3  # a longer gap in the odometry ends the flight


class Drift(NamedTuple):
    position_m: Vector  # filtered
    reported_m_s: Vector
    bias_m_s: Vector  # reported minus true velocity


@compilable
def observe_drift(drift: Drift, position_m: Vector, velocity_m_s: Vector, step_s: float) -> Drift:
    """One step of a critically damped alpha-beta filter, stable for any step."""
    moved_m_s = minus(between(drift.reported_m_s, velocity_m_s, 0.5), drift.bias_m_s)
    expected_m = add(drift.position_m, moved_m_s, step_s)
    # A sample whose stamp is late seems to be behind along the velocity. That is no drift.
    along, most_m = unit(velocity_m_s), LATEST_STAMP_S * norm(velocity_m_s)
    ahead_m = dot(minus(position_m, expected_m), along)
    mistimed_m = clipped(ahead_m - clipped(ahead_m, -_DRIFTED_M, _DRIFTED_M), -most_m, most_m)
    expected_m = add(expected_m, along, mistimed_m)
    innovation_m = minus(position_m, expected_m)
    pole = math.exp(-_BANDWIDTH_PER_S * step_s)
    bias_m_s = add(drift.bias_m_s, innovation_m, -((1.0 - pole) ** 2) / step_s)
    filtered_m = add(expected_m, innovation_m, 1.0 - pole**2)
    return Drift(filtered_m, velocity_m_s, saturated(bias_m_s, _LARGEST_M_S))
