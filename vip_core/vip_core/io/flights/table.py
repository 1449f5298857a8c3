"""Flights from text: CSV with a header, motion capture exports, and the TUM and EuRoC layouts."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.io.columns import words_of
from vip_core.io.flights import geodetic
from vip_core.io.flights.column_sets import ColumnSet, column_sets, ranks, velocity_set, with_height
from vip_core.io.flights.dumps import plain_header
from vip_core.io.flights.mocap import Layout, mocap_layout
from vip_core.io.flights.recording import CUT_SHORT, MAX_SAMPLES, Recording, choose, from_ned
from vip_core.io.flights.stamps import SECONDS, guessed_unit, stamp_s, time_column
from vip_core.io.plausibility import LOWEST_M, moves_as_degrees
from vip_core.io.routes.quantities import best_height
from vip_core.io.table import Table, parse_table
from vip_core.io.unnamed import TIMED, first_column
from vip_core.settings import LogOptions

_TUM_NAMES = ["t", "x", "y", "z", "qx", "qy", "qz", "qw"]
_VEHICLES = ("", "drone", "vehicle", "robot", "agent", "uav", "sys", "system", "body", "object")
_ID_NAMES = {vehicle + word for vehicle in _VEHICLES for word in ("", "id", "name")} - {""}
_MOST_VEHICLES = 200
_SNIFFED_ROWS = 20


def looks_like_flight(path: Path, text: str) -> bool:
    if mocap_layout(path, text):
        return True
    table = parse_table(path, text, MAX_SAMPLES)
    if header := _named_header(table):
        return time_column(header) is not None
    return table.width == len(_TUM_NAMES) or first_column(table) == "time"


def read_table(path: Path, text: str, options: LogOptions) -> Recording:
    layout = mocap_layout(path, text) or _plain_layout(parse_table(path, text, MAX_SAMPLES))
    table, header, warnings = layout.table, layout.header, layout.warnings
    if (time := time_column(header)) is None:
        raise VipError("not a flight: it needs a time column, and x and y or lat and lon")
    if not text.endswith("\n") and table.last_row_is_short():
        table, warnings = table.without_last_row(), (*warnings, CUT_SHORT)
    table, vehicle_notes = _one_vehicle(table, header, time[0], options.topic)
    sets = column_sets(header)
    asked = "" if vehicle_notes else _set_called(options.topic, sets)
    name, notes = choose(ranks(sets), asked, "set of columns")
    place = with_height(sets[name], header)
    motion = {} if "latitude" in place else velocity_set(sets, name)
    wanted = {header[each.position]: each.position for each in (*place.values(), *motion.values())}
    values = table.columns(wanted, optional=header)
    stamps, unit = _stamps(table, header[time[0]], *time)
    log = Recording.of_positions(path, name, stamps, _vectors(place, header, values), notes)
    log = replace(log, notes=(*vehicle_notes, *notes), warnings=warnings)
    if motion:
        log = replace(log, velocity_m_s=_vectors(motion, header, values))
    log = _in_enu(log, place, layout, options.ned)
    if layout.rate_hz:
        return replace(log, time_s=stamps / layout.rate_hz)
    unit, odd = (unit, ()) if unit else guessed_unit(stamps, log.position_m)
    time_s, notes = stamps * SECONDS[unit], (*log.notes, f"time: {header[time[0]]}, in {unit}")
    if "x" in place and moves_as_degrees(time_s, log.position_m):
        odd += ("x and y look like degrees; if they are, name the columns lat and lon",)
    return replace(log, time_s=time_s, notes=notes, warnings=log.warnings + odd)


def _named_header(table: Table) -> list[str] | None:
    headers = (plain_header(each) or each for each in table.headers)
    return next(filter(column_sets, headers), None)


def _plain_layout(table: Table) -> Layout:
    if header := _named_header(table):
        return Layout(replace(table, width=len(header)), header)
    names = _TUM_NAMES[: table.width] if table.width in (4, len(_TUM_NAMES)) else []
    return Layout(table, names, (TIMED,) if table.width == 4 else ())


def _set_called(asked: str, sets: dict[str, ColumnSet]) -> str:
    """A body's name stands for its columns."""
    named = [name for name in sets if name.startswith("".join(words_of(asked)) + " position ")]
    return named[0] if asked and len(named) == 1 else asked


def _one_vehicle(
    table: Table, header: list[str], time_at: int, asked: str
) -> tuple[Table, tuple[str, ...]]:
    """Rows of several vehicles are told by an id whose values are there at the same time."""
    for at, title in enumerate(header):
        if "".join(words_of(title)) not in _ID_NAMES:
            continue
        ids = np.array(table.cells({title: at})[title])
        names = list(dict.fromkeys(ids.tolist()))
        if not 1 < len(names) <= min(_MOST_VEHICLES, len(ids) / 5):
            continue
        stamps = _stamps(table, header[time_at], time_at, "")[0]
        own = [stamps[(ids == name) & np.isfinite(stamps)] for name in names]
        spans = np.array(sorted((each.min(), each.max()) for each in own if len(each)))
        if len(spans) > 1 and (spans[1:, 0] < spans[:-1, 1]).any():
            chosen, notes = choose(dict.fromkeys(names, 0), asked, f"vehicle ({title})")
            return table.only(np.flatnonzero(ids == chosen).tolist()), notes
    return table, ()


def _stamps(table: Table, name: str, at: int, unit: str) -> tuple[Floats, str]:
    head = table.only(range(min(_SNIFFED_ROWS, len(table.lines)))).cells({name: at})[name]
    if np.isfinite(list(map(stamp_s, head))).any():
        return np.array(list(map(stamp_s, table.cells({name: at})[name]))), "s"
    return table.columns({name: at}, [name])[name], unit


def _vectors(columns: ColumnSet, header: list[str], values: dict[str, Floats]) -> Floats:
    axes = {axis: values[header[each.position]] * each.to_si for axis, each in columns.items()}
    first, second = (
        axes[key] for key in (("x", "y") if "x" in axes else ("latitude", "longitude"))
    )
    key = best_height(axes)
    up = np.zeros(len(first)) if not key else -axes[key] if key == "down" else axes[key]
    return np.column_stack([first, second, up])


def _in_enu(log: Recording, place: ColumnSet, layout: Layout, ned: bool) -> Recording:
    height = best_height(place)
    if height != "z":
        source = f"height: {layout.header[place[height].position]}" if height else ""
        log = replace(log, notes=(*log.notes, source or "there is no z column, so z is 0"))
    if "latitude" in place:
        return geodetic.in_metres(_in_degrees(log), height == "above sea")
    if layout.y_up:
        return _from_y_up(log)
    log = geodetic.from_first_height(log) if height == "above sea" else log
    # By the column's name, or by its being one of PX4's own topics.
    stated = "ned" in words_of(layout.header[place["x"].position]) or "xy_valid" in layout.header
    if height == "down" or not (ned or stated):
        notes = ("read as NED",) if height == "down" else ()
        return replace(log, takes_ned=height != "down", notes=log.notes + notes)
    position_m = from_ned(log.position_m) * (1, 1, 1 if height == "z" else -1)  # an altitude is up
    log = replace(log, position_m=position_m, velocity_m_s=from_ned(log.velocity_m_s))
    return replace(log, takes_ned=not stated, notes=(*log.notes, "read as NED"))


def _in_degrees(log: Recording) -> Recording:
    """MAVLink's whole numbers are in 1e-7 degrees, beside heights in millimetres."""
    if not np.median(np.nan_to_num(np.abs(log.position_m[:, :2]).max(axis=1))) > 1e5:
        return log
    warning = "its places are read as MAVLink's are, in 1e-7 degrees with heights in mm"
    position_m = log.position_m * (1e-7, 1e-7, 1e-3)
    return replace(log, position_m=position_m, warnings=(*log.warnings, warning))


def _from_y_up(log: Recording) -> Recording:
    """Motive can be set to export z up instead, and does not say so."""
    x_m, y_m, z_m = log.position_m.T
    if (y_m < LOWEST_M).any() and not (z_m < LOWEST_M).any():
        warning = "y goes under the floor, so z is read as up, though Motive's default is y"
        return replace(log, warnings=(*log.warnings, warning))
    position_m = np.column_stack([x_m, -z_m, y_m])
    return replace(log, position_m=position_m, notes=(*log.notes, "y is up, as Motive has it"))
