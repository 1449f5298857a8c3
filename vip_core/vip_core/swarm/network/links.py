"""The quality of each link, as its receiver measures it."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

COORDINATOR = -1  # in place of a robot's number
_PEAK_KEPT_S = 2.0  # so that the coordinator hears of a peak although many reports are lost
_WINDOW_S = 5  # of the loss that is shown live: 50 orders, which resolves 2 %


def name_of(peer: int) -> str:
    return "the coordinator" if peer == COORDINATOR else f"robot {peer}"


class LinkCount(NamedTuple):
    """What a receiver has counted of one sender so far."""

    sender: int
    received: int
    lost: int
    age_s: float  # since the newest packet was sent
    peak_age_s: float  # lately


class LapLink(NamedTuple):
    """One direction of a link, over a lap."""

    sender: int
    receiver: int
    loss: float  # the share of packets that never came, or came after a later one
    mean_age_s: float
    peak_age_s: float


class LinkMeter:
    """Counts one sender's numbered packets."""

    def __init__(self, sender: int) -> None:
        self._sender, self._number, self._received, self._lost = sender, 0, 0, 0
        self._sent_s = math.nan
        self._peak = (0.0, -math.inf)  # an age, and when it was reached
        self._seconds: deque[tuple[float, int, int]] = deque(maxlen=_WINDOW_S)

    @property
    def loss(self) -> float:
        """Over the last few seconds in which anything came."""
        _, received, lost = self._seconds[0] if self._seconds else (0.0, 0, 0)
        return _share(self._lost - lost, self._received - received)

    def take(self, now_s: float, number: int, sent_s: float) -> bool:
        """False for a packet that a later one has overtaken."""
        if number <= self._number:
            return False
        if not self._seconds or now_s - self._seconds[-1][0] >= 1.0:
            self._seconds.append((now_s, self._received, self._lost))
        self._lost += number - self._number - 1 if self._received else 0
        self._number, self._received = number, self._received + 1
        if now_s - self._sent_s > self._peak[0] or now_s - self._peak[1] > _PEAK_KEPT_S:
            self._peak = (self.age_s(now_s), now_s)
        self._sent_s = sent_s
        return True

    def age_s(self, now_s: float) -> float:
        return now_s - self._sent_s if self._received > 0 and now_s > self._sent_s else 0.0

    def count(self, now_s: float) -> LinkCount:
        age_s = self.age_s(now_s)
        return LinkCount(self._sender, self._received, self._lost, age_s, max(age_s, self._peak[0]))


class LapLinks:
    """Sums up the counts that reach the coordinator during a lap."""

    def __init__(self) -> None:
        self._sums: dict[tuple[int, int], _Sums] = {}

    def add(self, receiver: int, counts: Iterable[LinkCount]) -> None:
        for count in counts:
            if (sums := self._sums.get((count.sender, receiver))) is None:
                sums = self._sums[count.sender, receiver] = _Sums(count)
            sums.add(count)

    def result(self) -> tuple[LapLink, ...]:
        return tuple(
            LapLink(*link, _share(s.lost, s.received), s.ages_s / s.samples, s.peak_age_s)
            for link, s in sorted(self._sums.items())
        )


class _Sums:
    def __init__(self, first: LinkCount) -> None:
        self.received = self.lost = self.samples = 0
        self.ages_s = self.peak_age_s = 0.0
        self._last = first

    def add(self, count: LinkCount) -> None:
        if count.received >= self._last.received:  # else the link was dropped and taken up again
            self.received += count.received - self._last.received
            self.lost += max(count.lost - self._last.lost, 0)
        self.samples, self.ages_s = self.samples + 1, self.ages_s + count.age_s
        self.peak_age_s, self._last = max(self.peak_age_s, count.peak_age_s), count


def _share(lost: int, received: int) -> float:
    return lost / (lost + received) if lost + received else 1.0
