"""Flights from ROS bags: one pass over every file, and then the choice of a topic."""

from __future__ import annotations

import re
from array import array
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import zstandard

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin
from vip_core.io.flights import commands, containers
from vip_core.io.flights.containers import Channel
from vip_core.io.flights.decoding import UNKNOWN_REST, decoder
from vip_core.io.flights.recording import CUT_SHORT, MAX_SAMPLES, Recording, choose, from_ned
from vip_core.io.flights.samples import READERS
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.messages import route_from_path, route_from_tube
from vip_core.settings import CommandOptions, LogOptions

_ROUTE_KINDS = ("vip_msgs/msg/Tube", "nav_msgs/msg/Path")
_STORAGE = re.compile(r".*\.(mcap|db3|bag|bag\.active)(\.zstd)?")
_NOT_A_FLIGHT = re.compile(r"/fmu/in/|goal|setpoint|target|initialpose")
_COLUMNS = 10
_FEWEST_MESSAGES = 10  # a topic with fewer is the last choice for the flight
_MOVING_M = 0.3  # a transform that moves less is taken for a sensor's mount
_VEHICLE_FRAMES = ("base_link", "base_footprint", "body")


@dataclass
class _Series:
    kind: str
    frame: str = ""
    last: Any = None  # message
    rows: array[float] = field(default_factory=lambda: array("d"))

    def table(self) -> Floats:
        """Columns: time of recording, stamp, position, velocity, resets, yaw."""
        return np.array(self.rows).reshape(-1, _COLUMNS)


class _Collector:
    def __init__(self, asked: str, told: CommandOptions | None) -> None:
        self.series: dict[str, _Series] = {}
        self.setpoints: dict[str, _Series] = {}
        self.routes: dict[Channel, list[bytes]] = {}  # the first and the latest message
        self.unreadable: Counter[str] = Counter()
        self._asked = asked.partition(":")[0].strip("/")
        self._told = told
        self._decoder = lru_cache(None)(_decoder_or_none)

    def wanted(self, channel: Channel) -> bool:
        return self._has_positions_or_route(channel) or self._has_commands(channel)

    def _has_commands(self, channel: Channel) -> bool:
        told = self._told
        return told is not None and commands.may_command(channel.topic, channel.kind, told.commands)

    def _has_positions_or_route(self, channel: Channel) -> bool:
        flight = channel.kind in READERS and not channel.topic.endswith("tf_static")
        if flight and self._asked and channel.topic.strip("/") != self._asked:
            self.series.setdefault(channel.topic, _Series(channel.kind))  # to be listed, not read
            return False
        return flight or channel.kind in _ROUTE_KINDS

    def take(self, channel: Channel, recorded_s: float, data: bytes) -> None:
        if channel.kind in _ROUTE_KINDS:
            self.routes.setdefault(channel, [data, data])[1] = data
            return
        if self._has_commands(channel):
            self._take_setpoint(channel, recorded_s, data)
            if not self._has_positions_or_route(channel):
                return
        try:
            message = self.decoded(channel, data)
            for sample in READERS[channel.kind](message):
                name = channel.topic + sample.suffix
                series = self.series.get(name) or self.series.setdefault(
                    name, _Series(channel.kind)
                )
                row = (recorded_s, sample.time_s, *sample.position_m, *sample.velocity_m_s)
                series.rows.fromlist([*row, sample.resets, sample.yaw_rad])
                series.frame, series.last = sample.frame, message
                if len(series.rows) > _COLUMNS * MAX_SAMPLES:
                    raise VipError(f"{name} has more than the limit of {MAX_SAMPLES:,} samples")
        except VipError:
            raise
        except Exception:  # generated decoders raise whatever wrong bytes happen to cause
            self.unreadable[channel.topic] += 1

    def _take_setpoint(self, channel: Channel, recorded_s: float, data: bytes) -> None:
        try:
            row = commands.SETPOINTS[channel.kind](self.decoded(channel, data)).row()
        except Exception:  # as in `take`; the command is then unknown until the next
            row = commands.Setpoint().row()
        series = self.setpoints.setdefault(channel.topic, _Series(channel.kind))
        if len(series.rows) < commands.COLUMNS * MAX_SAMPLES:
            series.rows.fromlist([recorded_s, *map(float, row)])

    def decoded(self, channel: Channel, data: bytes) -> Any:
        if data.startswith(containers.ZSTD_MARK):
            data = zstandard.ZstdDecompressor().stream_reader(data).read(1 << 24)
        return self._decoder(channel)(data)


def _decoder_or_none(channel: Channel) -> Any:
    try:
        return decoder(channel)
    except Exception:  # a definition that does not parse; its messages count as unreadable
        return None


def read_bag(path: Path, options: LogOptions, told: CommandOptions | None = None) -> Recording:
    found = _Collector(options.topic, told)
    warnings: tuple[str, ...] = ()
    for file in _storage_files(path):
        try:
            for message in containers.messages_of(file, found.wanted):
                found.take(*message)
        except containers.Damaged:
            warnings = (CUT_SHORT,)
    misfits = [
        topic for topic in found.unreadable if not any(n.startswith(topic) for n in found.series)
    ]
    if misfits and (options.topic or not found.series):
        raise VipError(f"the messages on {', '.join(misfits)} do not fit their type's layout")
    if warnings and not found.series:
        raise VipError("cut short or damaged before its first position")
    ranks = {name: _rank(name, series) for name, series in found.series.items()}
    topic, notes = choose(ranks, options.topic, "topic")
    series = found.series[topic]
    table = series.table()
    time_s = table[:, 1]
    if len(np.unique(time_s)) < len(time_s) / 10 + 1:
        time_s = table[:, 0]
        notes = (*notes, "the stamps are not set; the time of recording is used")
    lost = found.unreadable[topic.partition(":")[0]]
    route, route_notes = _own_route(found, series.frame)
    last = series.last
    flight = Recording(
        path,
        topic,
        time_s,
        table[:, 2:5],
        table[:, 5:8],
        table[:, 8],
        (*notes, *route_notes),
        {"unreadable": lost} if lost else {},
        Origin(last.ref_lat, last.ref_lon) if getattr(last, "xy_global", False) else None,
        route,
        hasattr(last, UNKNOWN_REST),
        warnings=warnings,
        takes_ned=not series.kind.startswith("px4_msgs"),
    )
    if told is not None:
        flight = _with_controls(flight, found, told, table)
    return _from_ned(flight) if options.ned and flight.takes_ned else flight


def _from_ned(flight: Recording) -> Recording:
    """The bag's route and commands are in the frame of its positions."""
    route, controls = flight.route, flight.controls
    if controls is not None:
        controls = replace(
            controls,
            command_m_s=from_ned(controls.command_m_s),
            command_m_s2=from_ned(controls.command_m_s2),
            tilt_m_s2=from_ned(controls.tilt_m_s2),
        )
    return replace(
        flight,
        position_m=from_ned(flight.position_m),
        velocity_m_s=from_ned(flight.velocity_m_s),
        route=route and replace(route, points_m=from_ned(route.points_m)),
        controls=controls,
        notes=(*flight.notes, "read as NED"),
    )


def _with_controls(
    flight: Recording, found: _Collector, told: CommandOptions, table: Floats
) -> Recording:
    kinds = list(commands.SETPOINTS)
    ordered = sorted(found.setpoints.items(), key=lambda item: kinds.index(item[1].kind))
    tables = {name: np.array(each.rows).reshape(-1, commands.COLUMNS) for name, each in ordered}
    controls = commands.controls_of(tables, told.commands, flight, table[:, 0], table[:, 9])
    return replace(flight, controls=controls)


def _storage_files(path: Path) -> list[Path]:
    if path.is_file() and path.name != "metadata.yaml":
        return [path]
    directory = path if path.is_dir() else path.parent
    files = [
        each for each in directory.iterdir() if _STORAGE.fullmatch(each.name) and each.is_file()
    ]
    # A player may have left a decompressed copy beside the original.
    files = [each for each in files if each.suffix != ".zstd" or each.with_suffix("") not in files]
    bags = {re.sub(r"(_\d+)?\..*", "", each.name) for each in files}
    if len(bags) != 1:
        cause = f"{len(bags)} bags; name them one by one" if bags else "no bag and no run"
        raise VipError(f"the directory holds {cause}")
    return sorted(files, key=lambda each: (len(each.name), each.name))


def _rank(name: str, series: _Series) -> int:
    table, kind = series.table(), list(READERS).index(series.kind)
    if len(table) < _FEWEST_MESSAGES or _NOT_A_FLIGHT.search(name):
        return 100 + kind
    if ":" not in name:
        return kind
    moving = (np.abs(table[:, 2:5] - table[0, 2:5]) > _MOVING_M).any()
    return 30 - 10 * bool(moving) - name.endswith(_VEHICLE_FRAMES)


def _own_route(found: _Collector, frame: str) -> tuple[RouteData | None, tuple[str, ...]]:
    """The one path that stays the same. One that changes is a trail, or a plan in the making."""
    routes, notes = [], []
    for channel, messages in found.routes.items():
        try:
            (first, _), (last, last_frame) = (
                _route(channel, found.decoded(channel, m)) for m in messages
            )
        except Exception:  # as in `take`
            notes.append(f"{channel.topic} is not used as the route: it is unreadable")
            continue
        if len(last.points_m) < 2 or not np.array_equal(first.points_m, last.points_m):
            notes.append(f"{channel.topic} is not used as the route: it changes or is empty")
        elif frame and last_frame and frame != last_frame:
            notes.append(
                f"{channel.topic} is not used as the route: it is in {last_frame}, not {frame}"
            )
        else:
            routes.append(last)
    if len(routes) > 1:
        notes.append(f"several topics could be the route: {', '.join(r.source for r in routes)}")
    return routes[0] if len(routes) == 1 else None, tuple(notes)


def _route(channel: Channel, message: Any) -> tuple[RouteData, str]:
    convert = route_from_path if channel.kind.endswith("Path") else route_from_tube
    return convert(message, channel.topic), message.header.frame_id.lstrip("/")
