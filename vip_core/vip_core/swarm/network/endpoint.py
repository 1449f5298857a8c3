"""What every node's end of the network does: number its packets, and vet those that come."""

from __future__ import annotations

import math
import secrets
from abc import ABC, abstractmethod
from collections import Counter
from dataclasses import dataclass

from vip_core.swarm.network import packets
from vip_core.swarm.network.links import LinkMeter, name_of
from vip_core.swarm.network.packets import Header, Packet, Reader
from vip_core.swarm.network.release import refusal, release
from vip_core.swarm.protocol import SILENCE_S

_COMPLAINT_S = 3.0  # for which a packet that was refused is complained of


@dataclass
class Peer:
    process: int
    meter: LinkMeter
    heard_s: float = -math.inf


class Endpoint(ABC):
    """With `shared_clock`, as in a simulation, stamps are taken as they are."""

    def __init__(self, number: int, shared_clock: bool) -> None:
        self.number, self._shared_clock = number, shared_clock
        self._process = 1 + secrets.randbits(62)
        self._peers: dict[int, Peer] = {}
        self._sent: Counter[int] = Counter()
        self._refused: dict[int, tuple[float, str]] = {}

    def receive(self, now_s: float, packet: Packet) -> None:
        sender = packet.sender
        if packet.release != release():
            self.refuse(now_s, sender, refusal(name_of(sender), packet.release))
            return
        try:
            reader = Reader(packet.data)
            if (peer := self._peer(now_s, sender, reader.header.process)) is not None:
                self._take(now_s, sender, peer, reader)
        except packets.UNREADABLE:
            self.refuse(now_s, sender, f"a packet from {name_of(sender)} could not be read")

    def refuse(self, now_s: float, sender: int, reason: str) -> None:
        self._refused[sender] = (now_s, reason)

    def refusals(self, now_s: float) -> dict[int, str]:
        """By sender, of late."""
        return {k: text for k, (at_s, text) in self._refused.items() if now_s - at_s < _COMPLAINT_S}

    @abstractmethod
    def outgoing(self, now_s: float) -> list[Packet]:
        """Whatever is due. Call it after each sample or report, and at each tick."""

    @abstractmethod
    def meters(self) -> dict[int, LinkMeter]:
        """Of the links that are in use, by sender."""

    @abstractmethod
    def _take(self, now_s: float, sender: int, peer: Peer, reader: Reader) -> None: ...

    def _packet(self, receiver: int, kind: int, clock: int, sent_s: float, body: bytes) -> Packet:
        self._sent[receiver] += kind != packets.PART  # a part may overtake an order unharmed
        header = Header(kind, self._process, self._sent[receiver], clock, sent_s)
        return Packet(self.number, receiver, release(), packets.header_bytes(header) + body)

    def _peer(self, now_s: float, sender: int, process: int) -> Peer | None:
        """A new process takes a name over only once the old one has fallen silent."""
        peer = self._peers.get(sender)
        if peer is None or (peer.process != process and abs(now_s - peer.heard_s) > SILENCE_S):
            peer = self._peers[sender] = Peer(process, LinkMeter(sender))
        if peer.process != process:
            self.refuse(now_s, sender, f"two nodes claim to be {name_of(sender)}")
            return None
        peer.heard_s = now_s
        return peer
