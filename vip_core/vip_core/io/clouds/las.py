"""LAS and LAZ, the formats of surveyed point clouds."""

from __future__ import annotations

import re
import struct
from pathlib import Path
from typing import Any

import laspy
import numpy as np

from vip_core.errors import VipError
from vip_core.io.clouds.cloud import Cloud, require_count
from vip_core.io.text import head_of

_CHUNK_POINTS = 500_000
_MOST_RECORDS = 10_000  # of metadata, which the library would go on reading past the file's end
# GeoTIFF keys, and EPSG's units of length.
_MODEL_KEY, _LENGTH_KEY, _HEIGHT_KEY, _GEOGRAPHIC = 1024, 3076, 4099, 2
_UNITS_M = {9001: 1.0, 9002: 0.3048, 9003: 1200 / 3937}
_WKT_UNIT = re.compile(r'(?<!ANGLE)(?<!SCALE)UNIT\s*\[\s*"([^"]*)"\s*,\s*([\d.]+)')
_IN_DEGREES = "its x and y are degrees; project it, as with `pdal translate IN OUT reprojection`"


def read(path: Path) -> Cloud:
    if struct.unpack_from("<I", head_of(path, 104).ljust(104, b"\0"), 100)[0] > _MOST_RECORDS:
        raise VipError("its header is damaged")
    try:
        with laspy.open(path, read_evlrs=False) as file:
            count = require_count(file.header.point_count)
            length_m, height_m = _units_m(file.header.vlrs)
            parts_m = [
                np.column_stack([each.x, each.y, each.z])
                for each in file.chunk_iterator(_CHUNK_POINTS)
            ]
    except (VipError, KeyboardInterrupt):
        raise
    except BaseException as error:  # a panic of the LAZ decoder is no Exception
        raise VipError(f"a damaged LAS or LAZ file: {error}") from None
    points_m = np.vstack([np.empty((0, 3)), *parts_m]) * (length_m, length_m, height_m)
    if len(points_m) < count:
        raise VipError(f"it declares {count:,} points and holds {len(points_m):,}")
    converted = "it is not in metres, and is converted; give the start and the goal in metres"
    return Cloud(points_m, warnings=(converted,) if (length_m, height_m) != (1.0, 1.0) else ())


def _units_m(records: Any) -> tuple[float, float]:
    """Of x and y, and of z, from the coordinate system in either of its two forms."""
    keys = {k.id: k.value_offset for each in records for k in getattr(each, "geo_keys", ())}
    text = "".join(getattr(each, "string", "") for each in records if each.record_id == 2112)
    if keys.get(_MODEL_KEY) == _GEOGRAPHIC or ("GEOG" in text and "PROJ" not in text):
        raise VipError(_IN_DEGREES)
    stated_m = [_UNITS_M.get(keys.get(key, 0)) for key in (_LENGTH_KEY, _HEIGHT_KEY)]
    for at, part in enumerate(re.split(r"VERT_?C(?:S|RS)", text)[:2]):
        if found := [size for name, size in _WKT_UNIT.findall(part) if "deg" not in name.lower()]:
            stated_m[at] = float(found[-1])
    return stated_m[0] or 1.0, stated_m[1] or stated_m[0] or 1.0
