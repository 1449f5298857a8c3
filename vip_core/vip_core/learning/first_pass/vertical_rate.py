"""Work up to a prior's climb or descent rate, which no test at the start can show."""

from __future__ import annotations

import math

import numpy as np

from vip_core.laps.trace import Trace

_STEP_PER_S = 0.6  # times the radius: a second of a clipped climb stays within the band
_WIDEST_M = 2.0  # a wider tube is no reason for larger steps
_HELD_S = 0.6  # feed-forward carries a vehicle past its autopilot's limit for less than this
_BEHIND_RADII = 0.3  # an error in height, against the motion, that shows a limit
_BACK_OFF = 0.75  # of the rate at which it fell behind


class VerticalRate:
    """Upwards for a `sign` of 1, and downwards for -1."""

    def __init__(self, sign: float, first_m_s: float, prior_m_s: float, limit: bool) -> None:
        self._sign, self._first_m_s = sign, first_m_s
        # A rate that the prior has not found to be a limit is only what its routes needed.
        self._most_m_s = prior_m_s if limit else math.inf
        self.allowed_m_s = min(first_m_s, self._most_m_s)

    def observe(self, trace: Trace, radius_m: float) -> None:
        latest = trace.time_s > trace.time_s[-1] - _HELD_S
        rate_m_s = self._sign * trace.velocity_m_s[latest, 2]
        behind_m = float(np.max(-self._sign * trace.offset_m[latest, 2]))
        if behind_m > _BEHIND_RADII * radius_m and rate_m_s.max() > self._first_m_s:
            lowered_m_s = max(_BACK_OFF * float(rate_m_s.max()), self._first_m_s)
            self._most_m_s = min(self._most_m_s, lowered_m_s)
        next_m_s = float(rate_m_s.min()) + _STEP_PER_S * min(radius_m, _WIDEST_M)
        self.allowed_m_s = min(max(self.allowed_m_s, next_m_s), self._most_m_s)
