"""Routes from tables: `x,y[,z][,radius][,max_speed]`, and race tracks with two widths."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from vip_core.arrays import Bools, Floats
from vip_core.errors import RouteError, VipError
from vip_core.geometry.waypoints import MAX_POINTS
from vip_core.io.columns import Column, find_columns, length, speed
from vip_core.io.route_data import RouteData
from vip_core.io.table import Table, parse_table
from vip_core.io.text import read_text


def _axis(letter: str, *words: str) -> tuple[str, ...]:
    prefixes = ("", "p", "pos", "position", "poseposition")
    return (*(prefix + letter for prefix in prefixes), letter + "pos", *words)


_QUANTITIES = {
    "x": length(*_axis("x", "east", "easting")),
    "y": length(*_axis("y", "north", "northing")),
    "z": length(*_axis("z", "up", "alt", "altitude", "height", "elevation")),
    "down": length("down"),
    "radius": length("radius", "r", "tuberadius", "halfwidth"),
    "width": length("width"),
    "left": length("wtrleft", "widthleft", "leftwidth"),
    "right": length("wtrright", "widthright", "rightwidth"),
    "max_speed": speed("maxspeed", "speedcap", "speedlimit", "vmax"),
}
_UNNAMED = ("x", "y", "z", "radius")


def read_route_csv(path: Path) -> RouteData:
    table = parse_table(path, read_text(path))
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
        if key not in ("x", "y", "z", "down"):
            _require(table, key, column, column > 0, "above 0")

    axes = [values["x"], values["y"]]
    if "z" in values or "down" in values:
        axes.append(values["z"] if "z" in values else -values["down"])
    # A round tube has to fit the narrower side of a track.
    shares = {"radius": 1.0, "left": 1.0, "right": 1.0, "width": 0.5}
    radii_m = [share * values[key] for key, share in shares.items() if key in values]
    radius_m = np.min(radii_m, axis=0) if radii_m else None
    return RouteData(
        str(path), np.column_stack(axes), radius_m, values.get("max_speed"), None, notes
    )


def _layout(table: Table) -> tuple[Table, dict[str, Column], tuple[str, ...]]:
    """Which column is which, from the nearest row above the data that names x and y."""
    for header in table.headers:
        try:
            columns = find_columns(header, _QUANTITIES)
        except VipError as error:
            raise RouteError(f"{table.path}: {error}") from None
        if "x" in columns and "y" in columns:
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
    if width > len(_UNNAMED):
        raise table.error(
            table.line_numbers[0], f"{width} columns and no header; add one that names x and y"
        )
    names = _UNNAMED[:width]
    columns = {name: Column(position, 1.0) for position, name in enumerate(names)}
    return table, columns, (f"no header: read as {', '.join(names)}",)


def _require(table: Table, name: str, values: Floats, valid: Bools, rule: str) -> None:
    if not valid.all():
        row = int(valid.argmin())
        raise table.error(table.line_numbers[row], f"{name} must be {rule}, not {values[row]:g}")
