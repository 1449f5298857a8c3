"""Routes from tables: `x,y[,z][,radius][,max_speed]`, and race tracks with two widths."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.errors import RouteError, VipError
from vip_core.geometry.waypoints import MAX_POINTS
from vip_core.io.columns import Column, find_columns, words_of
from vip_core.io.routes import litchi
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.quantities import (
    CAPS,
    QUANTITIES,
    RADIUS_SHARES,
    UNNAMED,
    Values,
    best_height,
    gives_a_place,
    route_from_values,
    unused_remarks,
    used_keys,
)
from vip_core.io.table import Table, parse_table
from vip_core.io.unnamed import TIMED, first_column
from vip_core.settings import RouteOptions

_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|average|mean|totale|totaal|summe|gesamt|somme|suma):?", re.I
)


def route_from_table(path: Path, text: str, options: RouteOptions) -> RouteData:
    table = parse_table(path, text, MAX_POINTS)
    if len(table.lines) > MAX_POINTS:
        raise RouteError(f"{path}: {len(table.lines):,} rows; the limit is {MAX_POINTS:,}")
    table, remarks = _without_summary(table)
    header, found = _named_columns(table)
    if header:
        table = replace(table, width=len(header))
        columns = _used_columns(table, header, found)
        used = {column.position for column in columns.values()}
        unused = [name for at, name in enumerate(header) if at not in used]
        notes, warnings = unused_remarks(unused)
        names = ", ".join(f"{key} = {header[each.position]}" for key, each in columns.items())
        notes = (f"columns: {names}", *notes)
        for row in table.headers[: table.headers.index(header)]:
            if len(row) == len(header) and any(map(words_of, row)):  # units, perhaps
                warnings += (f"the row {', '.join(row)!r} under its header is not used",)
    else:
        columns, notes, warnings = _unnamed_columns(table)
    cells = _numbers(table, columns, bool(header))
    data = route_from_values(str(path), Values.of(cells, columns, bool(header)), options)
    if litchi.is_litchi(header):
        data, warnings = litchi.with_remarks(data, table, header), ()
    remarks += (*warnings, *_unlabelled_total(table, cells), *data.remarks)
    return replace(data, notes=(*notes, *data.notes), remarks=remarks)


def _without_summary(table: Table) -> tuple[Table, tuple[str, ...]]:
    remarks: tuple[str, ...] = ()
    while len(table.lines) > 2 and (labels := list(filter(_SUMMARY.fullmatch, table.row(-1)))):
        remarks += (f"line {table.line_numbers[-1]}, {labels[0]!r}, is not taken as a point",)
        table = table.without_last_row()
    return table, remarks


def _unlabelled_total(table: Table, cells: dict[str, Floats]) -> tuple[str, ...]:
    rows = np.column_stack(list(cells.values()))
    summed = np.isclose(rows[:-1].sum(axis=0), rows[-1]) & (np.count_nonzero(rows, axis=0) > 2)
    if summed.sum() < 3:
        return ()
    return (f"line {table.line_numbers[-1]} is the sum of the others; remove it if it is a total",)


def _named_columns(table: Table) -> tuple[list[str], dict[str, Column]]:
    """The nearest row above the data that names x and y, and which column is which."""
    for header in table.headers:
        try:
            found = find_columns(header, QUANTITIES)
        except VipError as error:
            raise RouteError(f"{table.path}: {error}") from None
        if gives_a_place(found):
            return header, found
    for header in table.headers:
        if sum(map(bool, header)) == table.width:
            raise RouteError(f"{table.path}: no x and y among the columns {', '.join(header)}")
    return [], {}


def _used_columns(table: Table, header: list[str], found: dict[str, Column]) -> dict[str, Column]:
    """An empty column of heights says nothing, and one with holes gives way to a whole one."""
    left, holed = dict(found), list[str]()
    while height := best_height(keys := used_keys(left, header)):
        known = np.isfinite(table.columns({height: left[height].position}, [height])[height])
        if known.all():
            break
        holed += [height] if known.any() else []
        del left[height]
    if holed and not height:
        keys.append(holed[0])  # so that its first hole is reported
    return {key: found[key] for key in keys}


def _unnamed_columns(table: Table) -> tuple[dict[str, Column], tuple[str, ...], tuple[str, ...]]:
    if table.width > len(UNNAMED):
        raise table.error(
            table.line_numbers[0],
            f"{table.width} columns and no header; add one that names x and y",
        )
    first = first_column(table)
    if first == "time":
        return {axis: Column(at) for at, axis in enumerate("xyz", 1)}, (), (TIMED,)
    names = UNNAMED[: table.width]
    warning = "its first column could be a time, and is read as x; add a header to say which"
    columns = {name: Column(position) for position, name in enumerate(names)}
    return (
        columns,
        (f"no header: read as {', '.join(names)}",),
        (warning,) if first == "either" else (),
    )


def _numbers(table: Table, columns: dict[str, Column], named: bool) -> dict[str, Floats]:
    cells = table.columns({key: each.position for key, each in columns.items()}, CAPS)
    for key, column in cells.items():
        if key in CAPS:
            column[np.isnan(column)] = np.inf
        else:
            _require(table, key, column, np.isfinite(column), "a finite number")
        if key == "max_speed" or (key in RADIUS_SHARES and named):
            _require(table, key, column, column > 0, "above 0")
    return cells


def _require(table: Table, name: str, values: Floats, valid: Bools, rule: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        raise table.error(table.line_numbers[row], f"{name} must be {rule}, not {values[row]:g}")
