"""PCL's format, in its three encodings."""

from __future__ import annotations

import io
import re
from typing import Any

from vip_core.errors import VipError
from vip_core.io.clouds.cloud import Cloud, from_columns, from_rows, require_count

_DATA_LINE = re.compile(rb"^DATA[ \t]+\w+[ \t]*\r?$\n?", re.M)
_MOST_FIELD_VALUES = 10_000
_MOST_UNPACKED = 2_000_000_000


def parse(data: bytes) -> Cloud:
    """`VIEWPOINT` only says where the sensor stood, so it is not applied."""
    from pypcd4.pypcd4 import Encoding, MetaData, PointCloud

    if (found := _DATA_LINE.search(data, 0, 65_536)) is None:
        raise VipError("its header has no DATA line")
    lines, body = data[: found.end()].decode("latin-1").splitlines(), data[found.end() :]
    try:
        # The older versions, which the library turns down, differ in nothing that is read here.
        header = MetaData.parse_header([each for each in lines if not each.startswith("VERSION")])
        axes = [sum(header.count[: header.fields.index(axis)]) for axis in "xyz"]
        if sum(header.count) > _MOST_FIELD_VALUES:
            raise ValueError
        point_bytes = header.build_dtype().itemsize
    except (ValueError, LookupError):
        raise VipError(
            "its header must give FIELDS with x, y and z, SIZE, TYPE, COUNT, WIDTH and POINTS, "
            "and DATA as ascii, binary or binary_compressed"
        ) from None
    points = require_count(header.points)
    if header.data == Encoding.ASCII:  # the library would round text to 32 bits
        return from_rows(body, points, axes)
    if header.data == Encoding.BINARY and len(body) < points * point_bytes:
        raise VipError(f"it declares {points:,} points and holds {len(body) // point_bytes:,}")
    if points * point_bytes > _MOST_UNPACKED:
        raise VipError(f"it unpacks to more than the limit of {_MOST_UNPACKED / 1e9:g} GB")
    try:
        file: Any = io.BytesIO(header.compose_header().encode() + body)
        table = PointCloud.from_fileobj(file).pc_data
    except Exception:  # it raises whatever the damaged bytes happen to cause
        raise VipError("its compressed points are damaged or cut short") from None
    return from_columns([table[axis] for axis in "xyz"])
