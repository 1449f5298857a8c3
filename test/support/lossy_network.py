"""Carries a swarm's packets as a bad radio would: late, out of order, or not at all."""

import heapq
from collections import Counter

import numpy as np

from vip_core.swarm.network.packets import MOST_BYTES


class LossyNetwork:
    """Links are (sender, receiver). Those in `cut` carry nothing.

    A burst silences one link for a random time whose mean is `burst_s`.
    """

    def __init__(self, seed=0):
        self.cut, self.blocked = set(), lambda packet: False
        self.loss = self.delay_s = self.jitter_s = self.bursts_per_s = self.burst_s = 0.0
        self.sent, self.received = Counter(), Counter()  # packets, by node
        self._rng, self._under_way, self._bursts = np.random.default_rng(seed), [], {}

    def send(self, now_s, packets):
        for packet in packets:
            assert len(packet.data) <= MOST_BYTES
            link = packet.sender, packet.receiver
            self.sent[packet.sender] += 1
            if link in self.cut or self.blocked(packet) or self._in_burst(now_s, link):
                continue
            if self._rng.random() >= self.loss:
                due_s = now_s + self.delay_s + self._rng.exponential(self.jitter_s)
                heapq.heappush(self._under_way, (due_s, self.sent[packet.sender], packet))

    def arrivals(self, now_s):
        while self._under_way and self._under_way[0][0] < now_s:
            packet = heapq.heappop(self._under_way)[-1]
            self.received[packet.receiver] += 1
            yield packet

    def _in_burst(self, now_s, link):
        if not self.bursts_per_s:
            return False
        from_s, until_s = self._bursts.get(link, (0.0, -np.inf))
        if now_s > until_s:
            from_s = now_s + self._rng.exponential(1 / self.bursts_per_s)
            self._bursts[link] = from_s, from_s + self._rng.exponential(self.burst_s)
        return now_s >= from_s
