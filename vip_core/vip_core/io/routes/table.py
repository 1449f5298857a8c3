"""Routes from tables: `x,y[,z][,radius][,max_speed]`, and race tracks with two widths."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.errors import RouteError, VipError
from vip_core.geometry.waypoints import MAX_POINTS
from vip_core.io.columns import Column, find_columns
from vip_core.io.routes.data import RouteData
from vip_core.io.routes.quantities import (
    QUANTITIES,
    RADIUS_SHARES,
    UNNAMED,
    gives_a_place,
    route_from_values,
)
from vip_core.io.table import Table, parse_table


def route_from_table(path: Path, text: str) -> RouteData:
    table = parse_table(path, text)
    if len(table.lines) > MAX_POINTS:
        raise RouteError(f"{path}: {len(table.lines):,} rows; the limit is {MAX_POINTS:,}")
    table, columns, notes = _layout(table)
    cells = table.columns({key: each.position for key, each in columns.items()}, ["max_speed"])
    values = {key: cells[key] * each.to_si for key, each in columns.items()}
    if "max_speed" in values:
        values["max_speed"][np.isnan(values["max_speed"])] = np.inf
    for key, column in values.items():
        if key != "max_speed":
            _require(table, key, column, np.isfinite(column), "a finite number")
        if key == "max_speed" or key in RADIUS_SHARES:
            _require(table, key, column, column > 0, "above 0")

    return route_from_values(str(path), values, notes)


def _layout(table: Table) -> tuple[Table, dict[str, Column], tuple[str, ...]]:
    """Which column is which, from the nearest row above the data that names x and y."""
    for header in table.headers:
        try:
            columns = find_columns(header, QUANTITIES)
        except VipError as error:
            raise RouteError(f"{table.path}: {error}") from None
        if gives_a_place(columns):
            used = {column.position for column in columns.values()}
            notes = [
                "columns: " + ", ".join(f"{k} = {header[c.position]}" for k, c in columns.items())
            ]
            if unused := [name for at, name in enumerate(header) if name and at not in used]:
                notes.append("not used: " + ", ".join(unused))
            return replace(table, width=len(header)), columns, tuple(notes)
    width = table.width
    for header in table.headers:
        if sum(map(bool, header)) == width:
            raise RouteError(f"{table.path}: no x and y among the columns {', '.join(header)}")
    if width > len(UNNAMED):
        raise table.error(
            table.line_numbers[0], f"{width} columns and no header; add one that names x and y"
        )
    names = UNNAMED[:width]
    columns = {name: Column(position, 1.0) for position, name in enumerate(names)}
    return table, columns, (f"no header: read as {', '.join(names)}",)


def _require(table: Table, name: str, values: Floats, valid: Bools, rule: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        raise table.error(table.line_numbers[row], f"{name} must be {rule}, not {values[row]:g}")
