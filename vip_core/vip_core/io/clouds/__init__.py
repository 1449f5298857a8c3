"""Read an obstacle map from a point cloud of any supported kind."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from vip_core.errors import VipError, naming
from vip_core.io.clouds import pcd, ply
from vip_core.io.clouds.cloud import MAX_POINTS, Cloud, cleaned
from vip_core.io.columns import find_columns
from vip_core.io.routes.quantities import QUANTITIES
from vip_core.io.table import parse_table
from vip_core.io.text import read_text

_TEXT_SUFFIXES = (".xyz", ".pts", ".asc", ".pcd", ".ply")
_MOST_BYTES = 2_000_000_000
_PCD_FIELDS = re.compile(rb"^\s*FIELDS\s", re.M | re.I)


def is_cloud(path: Path) -> bool:
    """A table of x, y and z could be a route as well, so there the name decides."""
    return path.is_file() and (path.suffix.lower() in _TEXT_SUFFIXES or bool(_kind(path)))


def read_cloud(path: Path) -> Cloud:
    with naming(path):
        kind = _kind(path)
        if not kind:
            return cleaned(_from_table(path))
        if path.stat().st_size > _MOST_BYTES:
            raise VipError(f"larger than the limit of {_MOST_BYTES / 1e9:g} GB")
        data = read_text(path).encode() if _is_wide(path) else path.read_bytes()
        return cleaned((pcd if kind == "pcd" else ply).parse(data.removeprefix(b"\xef\xbb\xbf")))


def _head(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(4096)
    except OSError as error:
        raise VipError(f"cannot be read: {error.strerror}") from None


def _is_wide(path: Path) -> bool:
    """Saved as UTF-16 or UTF-32, which only a text file survives."""
    return b"\0" in _head(path)[:8]


def _kind(path: Path) -> str:
    head = _head(path).replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if re.match(rb"ply\s", head):
        return "ply"
    return "pcd" if _PCD_FIELDS.search(head.replace(b"\r", b"\n")) else ""


def _from_table(path: Path) -> Cloud:
    table = parse_table(path, read_text(path))
    if len(table.lines) > MAX_POINTS:
        raise VipError(f"{len(table.lines):,} points; the limit is {MAX_POINTS:,}")
    places, scales = {"x": 0, "y": 1, "z": 2}, [1.0, 1.0, 1.0]
    for header in table.headers:
        if {"x", "y", "z"} <= set(found := find_columns(header, QUANTITIES)):
            places = {axis: found[axis].position for axis in places}
            scales = [found[axis].to_si for axis in places]
            break
    if table.width < 3:
        raise VipError("a map needs three columns: x, y and z")
    return Cloud(np.column_stack(list(table.columns(places).values())) * scales)
