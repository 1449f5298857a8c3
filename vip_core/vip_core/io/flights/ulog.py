"""Flights from PX4's own log."""

from __future__ import annotations

import contextlib
import io
import struct
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.geodesy import Origin
from vip_core.io.flights.recording import CUT_SHORT, Recording, choose, from_ned
from vip_core.io.flights.ulog_controls import CONTROL_TOPICS, controls_of
from vip_core.settings import LogOptions

MAX_ULOG_BYTES = 4_000_000_000
_TOPICS = (
    "vehicle_local_position",
    "vehicle_local_position_groundtruth",
    "estimator_local_position",
)
_HEADER_BYTES = 16


def read_ulog(path: Path, options: LogOptions, with_controls: bool = False) -> Recording:
    if path.stat().st_size > MAX_ULOG_BYTES:
        raise VipError(f"larger than the limit of {MAX_ULOG_BYTES / 1e9:g} GB for a ULog")
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its warnings
            log = ULog(str(path), [*_TOPICS, *CONTROL_TOPICS * with_controls])
    except Exception as error:  # it raises whatever the damaged bytes happen to cause
        raise VipError(f"a damaged ULog: {error!r}") from None
    sets = {f"{d.name}:{d.multi_id}" if d.multi_id else d.name: d for d in log.data_list}
    ranks = {name: name != _TOPICS[0] for name, each in sets.items() if each.name in _TOPICS}
    topic, notes = choose(ranks, options.topic, "topic")
    data = sets[topic].data
    try:
        position_m, velocity_m_s = _vectors(data, "x", "y", "z"), _vectors(data, "vx", "vy", "vz")
        time_s = data["timestamp"] / 1e6
    except KeyError as error:
        raise VipError(f"{topic} has no field {error}") from None
    for flag in ("xy_valid", "z_valid"):
        position_m[data.get(flag, np.ones(len(time_s))) == 0] = np.nan
    resets = 0 * time_s + data.get("xy_reset_counter", 0) + data.get("z_reset_counter", 0)
    vectors = from_ned(position_m), from_ned(velocity_m_s)
    flight = Recording(path, topic, time_s, *vectors, resets, notes, origin=_origin(data))
    if log.file_corruption or (not log.has_data_appended and _ends_mid_message(path)):
        flight = replace(flight, warnings=(CUT_SHORT,))
    if not with_controls:
        return flight
    topics = {name: each.data for name, each in sets.items()}
    return replace(flight, controls=controls_of(log, topics, flight))


def _vectors(data: dict[str, Any], *names: str) -> Floats:
    with np.errstate(invalid="ignore"):
        return np.column_stack([data[name] for name in names]).astype(np.float64)


def _origin(data: dict[str, Any]) -> Origin | None:
    known = np.flatnonzero(data.get("xy_global", []))
    if not len(known) or not {"ref_lat", "ref_lon"} <= set(data):
        return None
    return Origin(float(data["ref_lat"][known[-1]]), float(data["ref_lon"][known[-1]]))


def _ends_mid_message(path: Path) -> bool:
    """pyulog stops there without a word."""
    size, place = path.stat().st_size, _HEADER_BYTES
    with path.open("rb") as file:
        while place + 3 <= size:
            file.seek(place)
            place += 3 + struct.unpack("<H", file.read(2))[0]
    return place != size
