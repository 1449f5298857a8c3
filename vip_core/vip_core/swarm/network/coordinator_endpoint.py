"""The coordinator's end of the network: reports in; orders and briefings out."""

from __future__ import annotations

import math

from vip_core.swarm.network import packets
from vip_core.swarm.network.briefing import Offer
from vip_core.swarm.network.endpoint import Endpoint, Peer
from vip_core.swarm.network.links import COORDINATOR, LinkMeter
from vip_core.swarm.network.packets import Packet, Reader, Reply, Request
from vip_core.swarm.protocol import Order
from vip_core.swarm.session import SwarmSession

_PERIOD_S = 0.095  # two ticks. An order is also the coordinator's sign of life
_NO_REQUEST = Request(-math.inf, 0, (), ())


class CoordinatorEndpoint(Endpoint):
    def __init__(self, session: SwarmSession, shared_clock: bool = False) -> None:
        super().__init__(COORDINATOR, shared_clock)
        self._session = session
        self._offer: Offer | None = None
        self._requests = [(_NO_REQUEST, 0.0)] * len(session.reports)  # and when each came
        self._ordered: tuple[Order, float] = (Order(), -math.inf)

    def meters(self) -> dict[int, LinkMeter]:
        return {robot: peer.meter for robot, peer in sorted(self._peers.items())}

    def receive(self, now_s: float, packet: Packet) -> None:
        if 0 <= packet.sender < len(self._requests):
            super().receive(now_s, packet)
        else:
            robots = len(self._requests)
            text = f"robot {packet.sender} is ignored: the swarm has only {robots} robots"
            self.refuse(now_s, len(self._requests), text)

    def outgoing(self, now_s: float) -> list[Packet]:
        session, (order, ordered_s) = self._session, self._ordered
        session.refusals = self.refusals(now_s)
        if session.order == order and 0 <= now_s - ordered_s < _PERIOD_S:
            return []
        self._ordered, offer = (session.order, now_s), self._current_offer()
        offered = (offer.tube, offer.configuration.number) if offer else (0, 0)
        found = []
        for robot, own in enumerate(session.orders()):
            request, heard_s = self._requests[robot]
            # In place of a clock, the header names the process whose request is answered.
            asker = self._peers[robot].process if robot in self._peers else 0
            body = packets.order_bytes(own, Reply(request.asked_s, heard_s, *offered))
            found.append(self._packet(robot, packets.ORDER, asker, now_s, body))
            if offer is not None and request.parts:
                self._requests[robot] = request._replace(parts=()), heard_s
                for part in offer.parts(robot, request.briefing, request.parts):
                    body = packets.part_bytes(part)
                    found.append(self._packet(robot, packets.PART, asker, now_s, body))
        return found

    def _current_offer(self) -> Offer | None:
        configuration, offer = self._session.configuration, self._offer
        if configuration and (offer is None or offer.configuration is not configuration):
            self._offer = Offer(configuration, offer)
        return self._offer

    def _take(self, now_s: float, sender: int, peer: Peer, reader: Reader) -> None:
        header, (report, request) = reader.header, reader.report()
        # A stamp from the future is wrong by at least as much as it is ahead.
        ahead_s = header.sent_s - now_s
        error_s = max(ahead_s, 0.0) if header.clock == self._process else ahead_s
        error_s = 0.0 if self._shared_clock else error_s
        if peer.meter.take(now_s, header.number, header.sent_s - error_s):
            self._requests[sender] = request, now_s
            self._session.on_links(sender, request.links)
            self._session.on_links(COORDINATOR, [peer.meter.count(now_s)])
            self._session.on_report(sender, report._replace(sent_s=report.sent_s - error_s))
