"""The swarm's messages as bytes. Each fits one frame, so a lost frame costs only one packet."""

from __future__ import annotations

import struct
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from vip_core.swarm.network.links import LinkCount
from vip_core.swarm.protocol import Order, Report

MOST_BYTES = 1280  # with ROS's and DDS's headers, under the 1472 that one frame carries
STATE, REPORT, ORDER, PART = range(4)
UNREADABLE = (struct.error, ValueError, IndexError)

_HEADER = struct.Struct("<BQIQd")
# Times, places and arc lengths are large numbers, and need double precision.
_STATE = struct.Struct("<d3d3fd3f3f3fffdf3f3f6?dQ")
_SAMPLE = struct.Struct("<5d12f")
_COUNT = struct.Struct("<iIIff")
_REPORT = struct.Struct("<QQQdQ")
_ORDER = struct.Struct("<QQQdd??ddQQ")
_PART = struct.Struct("<QII")
_ROBOT, _NUMBER = struct.Struct("<I"), struct.Struct("<d")
_MOST_TEXT_BYTES = 120


class Packet(NamedTuple):
    """All but `data` is the same in every release."""

    sender: int
    receiver: int
    release: str
    data: bytes


class Header(NamedTuple):
    kind: int
    process: int  # drawn at random when the sender starts
    number: int  # counts the packets on this link
    clock: int  # the coordinator's process whose clock the stamps are on, or 0 for none
    sent_s: float


class Request(NamedTuple):
    """What a robot sends the coordinator beside its report."""

    asked_s: float  # on its own clock
    briefing: int
    parts: tuple[int, ...]  # of that briefing, which it still lacks
    links: tuple[LinkCount, ...]


class Reply(NamedTuple):
    """What the coordinator sends a robot beside its order."""

    asked_s: float  # of the last request that came
    heard_s: float  # when that was
    tube: int  # the two briefings that are on offer
    profile: int


class Part(NamedTuple):
    briefing: int
    number: int
    total: int
    data: bytes


class Reader:
    """Raises one of `UNREADABLE` for data that is cut short or makes no sense."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0
        self.header = Header._make(self._take(_HEADER))

    def state(self, offset_s: float) -> Report:
        """`offset_s` is the sender's stamps minus the reader's own."""
        v = self._take(_STATE)
        motion = v[0], v[1:4], v[4:7], v[7], v[8:11], v[11:14], v[14:17], *v[17:21]
        fields: Any = *motion, v[21:24], v[24:27], *v[27:33], v[33] - offset_s, v[34]
        return Report(*fields)._replace(unheard=self._robots())

    def report(self) -> tuple[Report, Request]:
        state = self.state(0.0)
        flight, ended, configuration, asked_s, briefing = self._take(_REPORT)
        report = state._replace(
            flight=flight,
            ended=ended,
            configuration=configuration,
            heard=self._robots(),
            trouble=self._text(),
            origin_deg=tuple(each for (each,) in self._list(_NUMBER)),
        )
        parts, links = self._robots(), tuple(map(LinkCount._make, self._list(_COUNT)))
        return report._replace(samples=self._list(_SAMPLE)), Request(
            asked_s, briefing, parts, links
        )

    def order(self) -> tuple[Order, Reply]:
        flight, leg, configuration, start_m, limit_m, excluded, may_land, *reply = self._take(
            _ORDER
        )
        common = self._text(), flight, leg, configuration, self._text()
        lists = self._robots(), self._robots()
        missing = tuple((robot, self.state(0.0)) for robot in self._robots())
        return Order(*common, start_m, limit_m, excluded, may_land, *lists, missing), Reply(*reply)

    def part(self) -> Part:
        briefing, number, total = self._take(_PART)
        return Part(briefing, number, total, self._data[self._at :])

    def _take(self, layout: struct.Struct) -> tuple[Any, ...]:
        self._at += layout.size
        return layout.unpack_from(self._data, self._at - layout.size)

    def _counted(self, size: int) -> bytes:
        first = self._at + 1
        self._at = first + size * self._data[self._at]
        if self._at > len(self._data):
            raise ValueError("the packet is cut short")
        return self._data[first : self._at]

    def _list(self, layout: struct.Struct) -> tuple[tuple[Any, ...], ...]:
        return tuple(layout.iter_unpack(self._counted(layout.size)))

    def _robots(self) -> tuple[int, ...]:
        return tuple(robot for (robot,) in self._list(_ROBOT))

    def _text(self) -> str:
        return self._counted(1).decode(errors="ignore")


def header_bytes(header: Header) -> bytes:
    return _HEADER.pack(*header)


def state_bytes(report: Report) -> bytes:
    """What neighbours are told."""
    r = report
    motion = r.time_s, *r.position_m, *r.velocity_m_s, r.arc_m, *r.cross_track_m, *r.lane
    intent = r.normalised_error, r.reference_m_s, r.stopping_point_m, r.stopping_point_m_s
    flags = r.out, r.returning, r.grounded, r.stopped, r.linked, r.held_up
    numbers = *motion, *r.error_m, *intent, *r.command_m_s, *r.command_m_s2
    return _STATE.pack(*numbers, *flags, r.sent_s, r.leg) + _robots(r.unheard)


def report_bytes(report: Report, request: Request) -> bytes:
    """For the coordinator. The oldest samples give way if the rest is unusually long."""
    numbers = report.flight, report.ended, report.configuration, request.asked_s, request.briefing
    data = b"".join(
        [
            state_bytes(report),
            _REPORT.pack(*numbers),
            _robots(report.heard),
            _text(report.trouble),
            _list(_NUMBER, [(each,) for each in report.origin_deg]),
            _robots(request.parts),
            _list(_COUNT, request.links),
        ]
    )
    room = (MOST_BYTES - _HEADER.size - len(data) - 1) // _SAMPLE.size
    return data + _list(_SAMPLE, report.samples[-room:])


def order_bytes(order: Order, reply: Reply) -> bytes:
    own = order.start_m, order.limit_m, order.excluded, order.may_land
    return b"".join(
        [
            _ORDER.pack(order.flight, order.leg, order.configuration, *own, *reply),
            *map(_text, (order.task, order.reason)),
            *map(_robots, (order.neighbours, order.upcoming, [k for k, _ in order.missing])),
            *(state_bytes(report._replace(unheard=())) for _, report in order.missing),
        ]
    )


def part_bytes(part: Part) -> bytes:
    return _PART.pack(*part[:3]) + part.data


def _list(layout: struct.Struct, rows: Sequence[Iterable[Any]]) -> bytes:
    return bytes([len(rows)]) + b"".join(layout.pack(*row) for row in rows)


def _robots(robots: Sequence[int]) -> bytes:
    return struct.pack(f"<B{len(robots)}I", len(robots), *robots)


def _text(text: str) -> bytes:
    data = text.encode()[:_MOST_TEXT_BYTES]
    return bytes([len(data)]) + data
