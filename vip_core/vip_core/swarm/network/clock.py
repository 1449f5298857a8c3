"""The offset of the coordinator's clock from a robot's, measured on the swarm's own messages."""

from __future__ import annotations

from collections import deque

_WINDOW_S = 10.0  # two crystals drift apart by a millisecond in this time


class ClockOffset:
    """As in NTP, the quickest round trip is believed. It errs by at most half of that trip."""

    def __init__(self) -> None:
        self._trips: deque[tuple[float, float, float]] = deque()  # when, how long, and the offset

    @property
    def known(self) -> bool:
        return bool(self._trips)

    @property
    def offset_s(self) -> float:
        """The coordinator's time minus this robot's."""
        return self._trips[0][2] if self._trips else 0.0

    def measure(self, asked_s: float, heard_s: float, answered_s: float, now_s: float) -> None:
        """The two times in the middle are on the coordinator's clock."""
        trip_s = (now_s - asked_s) - (answered_s - heard_s)
        while self._trips and self._trips[-1][1] >= trip_s:
            self._trips.pop()
        self._trips.append((now_s, trip_s, 0.5 * (heard_s - asked_s + answered_s - now_s)))
        while now_s - self._trips[0][0] > _WINDOW_S:
            self._trips.popleft()
