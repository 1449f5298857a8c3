"""Read an obstacle map from a point cloud of any supported kind."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vip_core.errors import VipError, naming
from vip_core.io.clouds import pcd, ply
from vip_core.io.clouds.cloud import Cloud, cleaned
from vip_core.io.columns import find_columns
from vip_core.io.plausibility import look_like_degrees
from vip_core.io.routes.quantities import HEIGHTS, QUANTITIES, gives_a_place, used_keys
from vip_core.io.table import parse_table
from vip_core.io.text import head_of, read_text

_TEXT_SUFFIXES = (".xyz", ".pts", ".asc", ".pcd", ".ply")
_MOST_BYTES = 2_000_000_000
_MOST_ROWS = 5_000_000  # of text, which take about 2 GB to read
_MARKS = {"las": rb"LASF", "ply": rb"ply\s", "pcd": rb"([#V][^\n]*\n|\r?\n)*FIELDS\s"}
_PARSERS = {"pcd": pcd.parse, "ply": ply.parse}


def is_cloud(path: Path) -> bool:
    """A table of x, y and z could be a route as well, so there the name decides."""
    return path.is_file() and (path.suffix.lower() in _TEXT_SUFFIXES or bool(_kind(head_of(path))))


def read_cloud(path: Path) -> Cloud:
    with naming(path):
        cloud = cleaned(_raw(path))
    if look_like_degrees(cloud.points_m[:, 0], cloud.points_m[:, 1]):
        warning = "its x and y look like degrees, and are read as metres; project it first"
        return cloud._replace(warnings=(*cloud.warnings, warning))
    return cloud


def _raw(path: Path) -> Cloud:
    if not (kind := _kind(head_of(path))):
        text = read_text(path)  # which may be a PCD or a PLY that an editor has saved
        kind = _kind(text[:4096].encode())
        return _PARSERS[kind](text.encode()) if kind in _PARSERS else _from_table(path, text)
    if path.stat().st_size > _MOST_BYTES:
        raise VipError(f"larger than the limit of {_MOST_BYTES / 1e9:g} GB")
    if kind == "las":
        from vip_core.io.clouds import las

        return las.read(path)
    return _PARSERS[kind](path.read_bytes())


def _kind(head: bytes) -> str:
    return next((kind for kind, mark in _MARKS.items() if re.match(mark, head, re.I)), "")


def _from_table(path: Path, text: str) -> Cloud:
    table = parse_table(path, text, _MOST_ROWS)
    places, scales = {"x": 0, "y": 1, "z": 2}, [1.0, 1.0, 1.0]
    for header in table.headers:
        found = find_columns(header, QUANTITIES)
        if gives_a_place(found) and (keys := used_keys(found, header)[:3])[-1] in HEIGHTS:
            places = {axis: found[key].position for axis, key in zip("xyz", keys, strict=True)}
            scales = [found[key].to_si * (-1 if key == "down" else 1) for key in keys]
            break
    if table.width < 3:
        raise VipError("a map needs three columns: x, y and z")
    return Cloud(np.column_stack(list(table.columns(places).values())) * scales)
