"""Flights from a ground station's .tlog and from ArduPilot's own .BIN."""

from __future__ import annotations

import contextlib
import io
import math
import mmap
import re
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin, to_degrees
from vip_core.io.flights.geodetic import in_metres
from vip_core.io.flights.recording import CUT_SHORT, MAX_SAMPLES, Recording, choose, from_ned
from vip_core.settings import LogOptions

MAX_LOG_BYTES = 2_000_000_000
_GLOBAL, _LOCAL = "GLOBAL_POSITION_INT", "LOCAL_POSITION_NED"
_MESSAGE_IDS = (32, 33)
_STAMP_BYTES = 8  # before each packet of a .tlog
_STAMPED_PACKET = re.compile(rb"\x00[\x00-\x08].{6}[\xfd\xfe]", re.S)
_DATAFLASH_RANKS = {"POS": 0, "XKF1": 1, "NKF1": 2, "GPS": 3}
_FIXED_IN_3D = 3
_NO_VELOCITY = (math.nan,) * 3


class _Rows(defaultdict[str, "array[float]"]):
    """For each message: time, position, and velocity in NED."""

    def __init__(self) -> None:
        super().__init__(lambda: array("d"))

    def add(self, name: str, *row: float) -> None:
        self[name].extend(row)
        if len(self[name]) > len(row) * MAX_SAMPLES:
            raise VipError(f"{name} has more than the limit of {MAX_SAMPLES:,} samples")

    def table(self, name: str) -> Floats:
        return np.array(self[name]).reshape(-1, 7)

    def flight(self, path: Path, name: str, notes: tuple[str, ...], whole: bool) -> Recording:
        table = self.table(name)
        log = Recording.of_positions(path, name, table[:, 0], table[:, 1:4], notes)
        warnings = () if whole else (CUT_SHORT,)
        return replace(log, velocity_m_s=from_ned(table[:, 4:]), warnings=warnings)


def read_tlog(path: Path, options: LogOptions) -> Recording:
    rows, whole = _Rows(), True
    for message in _tlog_messages(path):
        if message is None:
            whole = False
            continue
        name, m = f"{message.get_type()}:{message.get_srcSystem()}", message
        if name.startswith(_GLOBAL):
            place = (1e-7 * m.lat, 1e-7 * m.lon, 1e-3 * m.relative_alt)
            rows.add(name, 1e-3 * m.time_boot_ms, *place, m.vx / 100, m.vy / 100, m.vz / 100)
        else:
            rows.add(name, 1e-3 * m.time_boot_ms, m.y, m.x, -m.z, m.vx, m.vy, m.vz)
    # A vehicle with no satellite fix sends its global position as zeros.
    placed = [name for name in rows if rows.table(name)[:, 1:3].any()]
    ranks = {name: int(name.startswith(_LOCAL)) for name in placed}
    topic, notes = choose(ranks, options.topic, "message")
    log = rows.flight(path, topic, notes, whole)
    if topic.startswith(_LOCAL):
        return log
    local = rows.table(topic.replace(_GLOBAL, _LOCAL))
    return in_metres(log, False, _local_origin(rows.table(topic), local))


def _tlog_messages(path: Path) -> Iterator[Any]:
    """Positions, and None wherever the file is damaged. Only those are decoded."""
    from pymavlink.dialects.v20 import common

    link = common.MAVLink(None)
    with _mapped(path) as data:
        at = 0
        while at < len(data):
            found = _STAMPED_PACKET.search(data, at)
            if found is None or found.start() != at:
                yield None
            if found is None:
                return
            begin = found.start() + _STAMP_BYTES
            head = data[begin : begin + 10].ljust(10, b"\0")
            if head[0] == 0xFE:
                size, message_id = head[1] + 8, head[5]
            else:  # MAVLink 2, whose first flag says that a signature follows
                size = head[1] + 12 + 13 * (head[2] & 1)
                message_id = int.from_bytes(head[7:10], "little")
            at = begin + size
            if at > len(data):
                yield None
            elif message_id in _MESSAGE_IDS:
                try:
                    yield link.decode(bytearray(data[begin:at]))
                except common.MAVError:
                    yield None


def _local_origin(world: Floats, local: Floats) -> Origin | None:
    """Of the autopilot's own frame, so that a route in that frame fits too."""
    world = world[world[:, 1:3].any(axis=1)]
    if not len(local):
        return None
    time_s, latitude_deg, longitude_deg = world[0, :3]
    nearest = local[np.abs(local[:, 0] - time_s).argmin()]
    apart_s, (north_m_s, east_m_s) = time_s - nearest[0], nearest[4:6]
    east_m, north_m = nearest[1] + apart_s * east_m_s, nearest[2] + apart_s * north_m_s
    if not (abs(apart_s) < 2 and math.hypot(east_m, north_m) < 1e5 and abs(latitude_deg) <= 90):
        return None
    return Origin(*map(float, to_degrees(Origin(latitude_deg, longitude_deg), -east_m, -north_m)))


def read_dataflash(path: Path, options: LogOptions) -> Recording:
    rows, origin, whole = _Rows(), None, True
    for m in _dataflash_messages(path):
        if m is None:
            whole = False
        elif (name := m.get_type()) == "ORGN":
            origin = Origin(m.Lat, m.Lng) if m.Type == 0 else origin  # 1 is home
        elif not hasattr(m, "TimeUS") or any(getattr(m, core, None) for core in "CI"):
            continue  # a second estimator or receiver
        elif name == "POS":
            up_m = m.RelHomeAlt if hasattr(m, "RelHomeAlt") else m.RelAlt
            rows.add(name, 1e-6 * m.TimeUS, m.Lat, m.Lng, up_m, *_NO_VELOCITY)
        elif name != "GPS":
            rows.add(name, 1e-6 * m.TimeUS, m.PE, m.PN, -m.PD, m.VN, m.VE, m.VD)
        elif m.Status >= _FIXED_IN_3D:
            rows.add(name, 1e-6 * m.TimeUS, m.Lat, m.Lng, m.Alt, *_NO_VELOCITY)
    ranks = {name: _DATAFLASH_RANKS[name] for name in rows if rows.table(name)[:, 1:3].any()}
    topic, notes = choose(ranks, options.topic, "message")
    log = rows.flight(path, topic, notes, whole)
    if topic in ("POS", "GPS"):
        return in_metres(log, topic == "GPS", origin)
    return replace(log, origin=origin, geodetic=origin is not None)


_DATAFLASH_FIELDS = {
    "ORGN": ({"Type", "Lat", "Lng"},),
    "POS": ({"Lat", "Lng", "RelHomeAlt"}, {"Lat", "Lng", "RelAlt"}),
    "GPS": ({"Status", "Lat", "Lng", "Alt"},),
} | dict.fromkeys(("XKF1", "NKF1"), ({"PN", "PE", "PD", "VN", "VE", "VD"},))


def _dataflash_messages(path: Path) -> Iterator[Any]:
    """Those with the fields that are read, and None if the file is damaged."""
    from pymavlink.DFReader import DFReader_binary

    _require_size(path)
    complaints = io.StringIO()
    # The library prints what it finds wrong, and raises whatever damaged bytes happen to cause.
    with contextlib.redirect_stdout(complaints), contextlib.redirect_stderr(complaints):
        try:
            with contextlib.closing(DFReader_binary(str(path), zero_time_base=True)) as log:
                while (message := log.recv_match(type=list(_DATAFLASH_FIELDS))) is not None:
                    fields = message.to_dict()
                    numbers = {k for k, v in fields.items() if isinstance(v, int | float)}
                    if any(each <= numbers for each in _DATAFLASH_FIELDS[message.get_type()]):
                        yield message
        except Exception as error:
            print(error)
    if complaints.getvalue():
        yield None


def _require_size(path: Path) -> None:
    if not 0 < path.stat().st_size <= MAX_LOG_BYTES:
        raise VipError(f"is empty, or larger than the limit of {MAX_LOG_BYTES / 1e9:g} GB")


@contextlib.contextmanager
def _mapped(path: Path) -> Iterator[mmap.mmap]:
    _require_size(path)
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield data
