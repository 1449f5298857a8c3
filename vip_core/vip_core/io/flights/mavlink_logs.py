"""Flights from a ground station's .tlog and from ArduPilot's own .BIN."""

from __future__ import annotations

import contextlib
import io
import math
from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin, to_degrees
from vip_core.io.flights.controls import (
    ONLY_AS_MULTIROTOR,
    OTHER_KINDS,
    ROTORCRAFT,
    Controls,
    unknown_vectors,
)
from vip_core.io.flights.geodetic import in_metres
from vip_core.io.flights.recording import CUT_SHORT, MAX_SAMPLES, Recording, choose, from_ned
from vip_core.settings import LogOptions

MAX_LOG_BYTES = 2_000_000_000
_GLOBAL, _LOCAL = "GLOBAL_POSITION_INT", "LOCAL_POSITION_NED"
_NO_AUTOPILOT, _AS_MULTIROTOR = 8, 3  # in HEARTBEAT, and in EXTENDED_SYS_STATE
_SILENT_VTOLS = dict.fromkeys(range(19, 26), "VTOL that does not say when it hovers")
_DATAFLASH_RANKS = {"POS": 0, "XKF1": 1, "NKF1": 2, "EKF1": 3, "GPS": 4}
_OTHER_FIRMWARE = {"ArduPlane": "plane or a VTOL", "ArduRover": "rover", "ArduSub": "submarine"}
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

    def count(self, name: str) -> int:
        return len(self.get(name, ())) // 7

    def table(self, name: str) -> Floats:
        return np.array(self[name]).reshape(-1, 7)

    def flight(self, path: Path, name: str, notes: tuple[str, ...], whole: bool) -> Recording:
        table = self.table(name)
        log = Recording.of_positions(path, name, table[:, 0], table[:, 1:4], notes)
        warnings = () if whole else (CUT_SHORT,)
        return replace(log, velocity_m_s=from_ned(table[:, 4:]), warnings=warnings)


def read_tlog(path: Path, options: LogOptions, with_controls: bool = False) -> Recording:
    rows, whole = _Rows(), True
    # By system: its MAV_TYPE, and at which of its rows it said whether it flew as a multirotor.
    kinds, states = dict[int, int](), defaultdict[str, list[tuple[int, bool]]](list)
    for m in _tlog_messages(path):
        kind, system = m.get_type(), m.get_srcSystem()
        if kind == _GLOBAL:
            place = (1e-7 * m.lat, 1e-7 * m.lon, 1e-3 * m.relative_alt)
            velocity_m_s = m.vx / 100, m.vy / 100, m.vz / 100
            rows.add(f"{kind}:{system}", 1e-3 * m.time_boot_ms, *place, *velocity_m_s)
        elif kind == _LOCAL:
            rows.add(f"{kind}:{system}", 1e-3 * m.time_boot_ms, m.y, m.x, -m.z, m.vx, m.vy, m.vz)
        elif kind == "HEARTBEAT" and m.autopilot != _NO_AUTOPILOT:
            kinds[system] = m.type
        elif kind == "EXTENDED_SYS_STATE" and m.vtol_state:
            for name in (f"{_GLOBAL}:{system}", f"{_LOCAL}:{system}"):
                states[name].append((rows.count(name), m.vtol_state == _AS_MULTIROTOR))
        whole &= kind != "BAD_DATA"
    # A vehicle with no satellite fix sends its global position as zeros.
    placed = [name for name in rows if rows.table(name)[:, 1:3].any()]
    ranks = {name: int(name.startswith(_LOCAL)) for name in placed}
    topic, notes = choose(ranks, options.topic, "message")
    log, mav_type = rows.flight(path, topic, notes, whole), kinds.get(int(topic.split(":")[1]), 0)
    if with_controls and mav_type not in ROTORCRAFT:
        other_kind = (OTHER_KINDS | _SILENT_VTOLS).get(mav_type, "")
        log = _flown_as(log, other_kind, _as_multirotor(states[topic], len(log.time_s)))
    if topic.startswith(_LOCAL):
        return log
    local = rows.table(topic.replace(_GLOBAL, _LOCAL))
    return in_metres(log, False, _local_origin(rows.table(topic), local))


def _tlog_messages(path: Path) -> Iterator[Any]:
    from pymavlink.dialects.v20 import common
    from pymavlink.mavutil import mavlogfile

    _require_size(path)
    with contextlib.closing(mavlogfile(str(path))) as log:
        # Or it would choose a version by the first byte, and set that for the whole process.
        log.mav, log.first_byte = common.MAVLink(None), False
        log.mav.robust_parsing = True
        yield from iter(log.recv_msg, None)
        if log.mav.buf_len():
            yield common.MAVLink_bad_data(b"", "cut short")


def _as_multirotor(states: list[tuple[int, bool]], count: int) -> Bools:
    """A state is sent about once a second, so a row counts only between two that say so."""
    said = np.array([bool(states) and states[0][1], *(each for _, each in states), True])
    before = np.searchsorted([row for row, _ in states], np.arange(count), "right")
    between: Bools = said[before] & said[before + 1]
    return between


def _flown_as(log: Recording, other_kind: str, as_multirotor: Bools) -> Recording:
    unknown = unknown_vectors(len(as_multirotor))
    no_commands = Controls(unknown, unknown, unknown, ~np.zeros_like(as_multirotor))
    if as_multirotor.any():
        notes = (ONLY_AS_MULTIROTOR,) if not as_multirotor.all() else ()
        return replace(log, controls=replace(no_commands, flying=as_multirotor, notes=notes))
    if other_kind:
        return replace(log, controls=replace(no_commands, other_kind=other_kind))
    return log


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


def read_dataflash(path: Path, options: LogOptions, with_controls: bool = False) -> Recording:
    rows, origin, whole, other_kind = _Rows(), None, True, ""
    for m in _dataflash_messages(path):
        if m is None:
            whole = False
        elif (name := m.get_type()) == "MSG":
            other_kind = _OTHER_FIRMWARE.get(
                str(getattr(m, "Message", "")).partition(" ")[0], other_kind
            )
        elif name == "ORGN":
            origin = Origin(m.Lat, m.Lng) if m.Type == 0 else origin  # 1 is home
        elif any(getattr(m, core, None) for core in "CI"):
            continue  # a second estimator or receiver
        elif name == "POS":
            up_m = m.RelHomeAlt if hasattr(m, "RelHomeAlt") else m.RelAlt
            rows.add(name, _boot_s(m), m.Lat, m.Lng, up_m, *_NO_VELOCITY)
        elif name != "GPS":
            rows.add(name, _boot_s(m), m.PE, m.PN, -m.PD, m.VN, m.VE, m.VD)
        elif m.Status >= _FIXED_IN_3D:
            rows.add(name, _boot_s(m), m.Lat, m.Lng, m.Alt, *_NO_VELOCITY)
    ranks = {name: _DATAFLASH_RANKS[name] for name in rows if rows.table(name)[:, 1:3].any()}
    topic, notes = choose(ranks, options.topic, "message")
    log = rows.flight(path, topic, notes, whole)
    if with_controls:
        log = _flown_as(log, other_kind, np.zeros(len(log.time_s), bool))
    if topic in ("POS", "GPS"):
        return in_metres(log, topic == "GPS", origin)
    return replace(log, origin=origin, geodetic=origin is not None)


def _boot_s(message: Any) -> float:
    """Releases before 2015 count in milliseconds."""
    for field, unit_s in (("TimeUS", 1e-6), ("TimeMS", 1e-3)):
        if isinstance(stamp := getattr(message, field, None), int):
            return stamp * unit_s
    return math.nan


_DATAFLASH_FIELDS: dict[str, tuple[set[str], ...]] = {
    "MSG": (set(),),
    "ORGN": ({"Type", "Lat", "Lng"},),
    "POS": ({"Lat", "Lng", "RelHomeAlt"}, {"Lat", "Lng", "RelAlt"}),
    "GPS": ({"Status", "Lat", "Lng", "Alt"},),
} | dict.fromkeys(("XKF1", "NKF1", "EKF1"), ({"PN", "PE", "PD", "VN", "VE", "VD"},))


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
