"""Read a recorded flight of any supported kind. The content decides, not the name."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

from vip_core.errors import naming
from vip_core.io.flights.cleaning import cleaned
from vip_core.io.flights.recording import Recording
from vip_core.io.plausibility import flight_warnings
from vip_core.io.text import head_of, read_text
from vip_core.settings import CommandOptions, LogOptions

_MARKS = {
    "bag": rb"\x89MCAP|#ROSBAG|SQLite format 3|\x28\xb5\x2f\xfd",
    "ulog": rb"ULog",
    "dataflash": rb"\xa3\x95",
    "tlog": rb"\x00[\x00-\x08].{6}[\xfd\xfe]",  # microseconds since 1970, and a MAVLink packet
}


def binary_kind(path: Path) -> str:
    """A key of `_MARKS`; empty for what can only be text."""
    if path.is_dir() or path.name == "metadata.yaml":
        return "bag"
    head = head_of(path, 16)
    kinds = [kind for kind, mark in _MARKS.items() if re.match(mark, head, re.S)]
    return kinds[0] if kinds else "tlog" if path.suffix.lower() == ".tlog" else ""


def read_flight(
    path: Path, options: LogOptions, commands: CommandOptions | None = None
) -> Recording:
    """With `commands`, also what the vehicle was told to do, if the log holds that."""
    with naming(path):
        log = cleaned(_raw(path, options, commands))
    warnings = flight_warnings(log.position_m, log.takes_ned and not options.ned)
    unused = (
        ("its axes are known, so --ned is not needed",) if options.ned and not log.takes_ned else ()
    )
    return replace(log, notes=(*log.notes, *unused), warnings=(*log.warnings, *warnings))


def _raw(path: Path, options: LogOptions, commands: CommandOptions | None) -> Recording:
    kind = binary_kind(path)
    if kind == "bag":
        from vip_core.io.flights.bag import read_bag

        return read_bag(path, options, commands)
    if kind == "ulog":
        from vip_core.io.flights.ulog import read_ulog

        return read_ulog(path, options, with_controls=commands is not None)
    if kind:
        from vip_core.io.flights import mavlink_logs

        read = mavlink_logs.read_tlog if kind == "tlog" else mavlink_logs.read_dataflash
        return read(path, options, with_controls=commands is not None)
    from vip_core.io.flights import gpx, table

    text = read_text(path)
    return gpx.read_gpx(path, text) if gpx.is_xml(text) else table.read_table(path, text, options)
