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
from vip_core.io.unread import refuse_unread

_TEXT_SUFFIXES = (".xyz", ".pts", ".asc", ".pcd", ".ply")
_MOST_BYTES = 2_000_000_000
_MOST_ROWS = 5_000_000  # of text, which take about 2 GB to read
_PCD_FIELDS = re.compile(rb"^\s*FIELDS\s", re.M | re.I)


def is_cloud(path: Path) -> bool:
    """A table of x, y and z could be a route as well, so there the name decides."""
    return path.is_file() and (path.suffix.lower() in _TEXT_SUFFIXES or bool(_kind(path)))


def read_cloud(path: Path) -> Cloud:
    with naming(path):
        refuse_unread(path)
        cloud = cleaned(_raw(path, _kind(path)))
    if look_like_degrees(cloud.points_m[:, 0], cloud.points_m[:, 1]):
        warning = "its x and y look like degrees, and are read as metres; project it first"
        return cloud._replace(warnings=(*cloud.warnings, warning))
    return cloud


def _raw(path: Path, kind: str) -> Cloud:
    if not kind:
        return _from_table(path)
    if path.stat().st_size > _MOST_BYTES:
        raise VipError(f"larger than the limit of {_MOST_BYTES / 1e9:g} GB")
    if kind == "las":
        from vip_core.io.clouds import las

        return las.read(path)
    data = read_text(path).encode() if _is_wide(path) else path.read_bytes()
    return (pcd.parse if kind == "pcd" else ply.parse)(data.removeprefix(b"\xef\xbb\xbf"))


def _is_wide(path: Path) -> bool:
    """Saved as UTF-16 or UTF-32, which only a text file survives."""
    return b"\0" in head_of(path)[:8]


def _kind(path: Path) -> str:
    head = head_of(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if head.startswith(b"LASF"):
        return "las"
    if re.match(rb"ply\s", head):
        return "ply"
    return "pcd" if _PCD_FIELDS.search(head.replace(b"\r", b"\n")) else ""


def _from_table(path: Path) -> Cloud:
    table = parse_table(path, read_text(path), _MOST_ROWS)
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
