"""A robot's end of the network: orders and neighbours' reports in, its own reports out."""

from __future__ import annotations

import math
import zlib

from vip_core.errors import VipError
from vip_core.flight.flight import Flight
from vip_core.geometry.route import Route
from vip_core.settings import SwarmSettings
from vip_core.swarm.member import Member
from vip_core.swarm.network import briefing, packets
from vip_core.swarm.network.briefing import Download
from vip_core.swarm.network.clock import ClockOffset
from vip_core.swarm.network.endpoint import Endpoint, Peer
from vip_core.swarm.network.links import COORDINATOR, LinkMeter
from vip_core.swarm.network.packets import Packet, Reader, Reply, Request

# Seven reports then fit the default time-out, and 30 % loss takes seven in a row once in 5,000.
_PERIOD_S, _REPORTS_PER_TIMEOUT = 0.04, 4
_EARLY_SHARE = 0.8  # so that odometry at the same period is not skipped for its jitter
_FAREWELL_S = 0.5  # a former neighbour may not have had its own order yet


class RobotEndpoint(Endpoint):
    def __init__(self, flight: Flight[Member], shared_clock: bool = False) -> None:
        self._flight, member = flight, flight.task
        super().__init__(member.options.robot, shared_clock)
        self._origin_deg: tuple[float, ...] = ()
        self.objection = ""  # to the coordinator's tube
        self._member, self._clock, self._coordinator = member, ClockOffset(), 0
        self._period_s = min(_PERIOD_S, member.timeout_s / _REPORTS_PER_TIMEOUT)
        self._sent_s = -math.inf
        self._listeners_s: dict[int, float] = {}  # until when
        self._tube, self._profile = Download(0), Download(0)
        self._read_tube: tuple[Route, SwarmSettings] | None = None

    @property
    def clock_offset_s(self) -> float:
        return 0.0 if self._shared_clock else self._clock.offset_s

    @property
    def likely_receivers(self) -> tuple[int, ...]:
        """Those to whom a way should be ready, the most urgent first."""
        return COORDINATOR, *self._member.order.neighbours, *self._member.order.upcoming

    def report_origin(self, origin_deg: tuple[float, ...]) -> None:
        """Of its autopilot's frame."""
        self._origin_deg = origin_deg

    def meters(self) -> dict[int, LinkMeter]:
        senders = COORDINATOR, *self._member.neighbourhood.neighbours
        return {k: self._peers[k].meter for k in senders if k in self._peers}

    def outgoing(self, now_s: float) -> list[Packet]:
        if 0 <= now_s - self._sent_s < _EARLY_SHARE * self._period_s:
            return []
        self._sent_s, member, offset_s = now_s, self._member, self.clock_offset_s
        download = self._profile if self._tube.complete else self._tube
        member.wait_for(self._awaited(now_s, download))
        report = member.report(self._flight)
        report = report._replace(sent_s=report.sent_s + offset_s, origin_deg=self._origin_deg)
        counts = tuple(meter.count(now_s) for meter in self.meters().values())
        request = Request(now_s, download.briefing, download.wanted(), counts)
        listeners_s = dict.fromkeys(member.neighbourhood.neighbours, now_s + _FAREWELL_S)
        self._listeners_s = {k: s for k, s in self._listeners_s.items() if s > now_s} | listeners_s
        stamp = self._coordinator if self._clock.known else 0, now_s + offset_s
        state, whole = packets.state_bytes(report), packets.report_bytes(report, request)
        return [
            *(self._packet(robot, packets.STATE, *stamp, state) for robot in self._listeners_s),
            self._packet(COORDINATOR, packets.REPORT, *stamp, whole),
        ]

    def _awaited(self, now_s: float, download: Download) -> str:
        if refusal := next(iter(self.refusals(now_s).values()), ""):
            return refusal
        if download.complete or self._member.unlinked:
            return "" if self._member.has_route else self._member.unlinked
        if not download.briefing:
            return "the coordinator has no route yet"
        what = "route" if download is self._tube else "profile"
        return f"receiving the {what} from the coordinator: {download.progress}"

    def _take(self, now_s: float, sender: int, peer: Peer, reader: Reader) -> None:
        header = reader.header
        if header.kind == packets.PART:
            self._take_part(reader.part())
        elif header.kind == packets.ORDER:
            self._take_order(now_s, peer, reader)
        else:
            # Until both have measured one coordinator's clock, neither flies.
            timed = self._shared_clock or (header.clock == self._coordinator and self._clock.known)
            ahead_s = header.sent_s - now_s
            offset_s = max(self.clock_offset_s, ahead_s) if timed else ahead_s
            report = reader.state(offset_s)
            if peer.meter.take(now_s, header.number, header.sent_s - offset_s):
                self._member.neighbourhood.on_report(sender, report)

    def _take_order(self, now_s: float, peer: Peer, reader: Reader) -> None:
        header, (order, reply) = reader.header, reader.order()
        if header.process != self._coordinator:
            self._coordinator, self._clock = header.process, ClockOffset()
        # An answer to this robot's predecessor is on another clock.
        asked_s = reply.asked_s if header.clock == self._process else -math.inf
        if asked_s > -math.inf:
            self._clock.measure(asked_s, reply.heard_s, header.sent_s, now_s)
        offset_s = self.clock_offset_s
        sent_s = header.sent_s - offset_s if self._clock.known else now_s
        if peer.meter.take(now_s, header.number, sent_s):
            missing = tuple((k, r._replace(sent_s=r.sent_s - offset_s)) for k, r in order.missing)
            self._follow_offer(reply)
            self._member.on_order(self._flight, now_s, order._replace(missing=missing), asked_s)

    def _follow_offer(self, reply: Reply) -> None:
        if reply.tube and reply.tube != self._tube.briefing:
            self._tube, self._read_tube = Download(reply.tube), None
        if reply.profile and reply.profile != self._profile.briefing:
            self._profile = Download(reply.profile)

    def _take_part(self, part: packets.Part) -> None:
        download = self._profile if self._tube.complete else self._tube
        if download.complete:
            return
        download.take(part)
        try:
            if download.complete and self._read_tube is None:
                self._read_tube = briefing.tube_from(download)
            elif download.complete and self._read_tube is not None:
                configuration = briefing.configuration_from(download, *self._read_tube)
                self._member.on_configuration(self._flight, configuration)
                self.objection = ""
        except VipError as error:
            self.objection = str(error)
        except zlib.error:  # damaged on the way, so the next order begins it again
            self._tube, self._profile, self._read_tube = Download(0), Download(0), None
