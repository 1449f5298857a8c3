"""PCL's format, in its three encodings. The libraries for it round text to 32 bits."""

from __future__ import annotations

import re
import struct

import numpy as np

from vip_core.errors import VipError, not_installed
from vip_core.io.clouds.cloud import Cloud, from_columns, from_rows, require_count

_DATA_LINE = re.compile(rb"(?:^|[\r\n])[ \t]*DATA[ \t]+(\w+)[ \t]*(?:\r\n|\r|\n|$)", re.I)
_MOST_UNPACKED = 2_000_000_000


def parse(data: bytes) -> Cloud:
    """`VIEWPOINT` only says where the sensor stood, so it is not applied."""
    if (found := _DATA_LINE.search(data, 0, 65_536)) is None:
        raise VipError("its header has no DATA line")
    lines = (line.split() for line in data[: found.start()].decode("latin-1").lower().splitlines())
    header = {words[0]: words[1:] for words in lines if words}
    try:
        names = header["fields"]
        counts = [int(count) for count in header.get("count", ["1"] * len(names))]
        kinds = [np.dtype(f"<{k}{n}") for k, n in zip(header["type"], header["size"], strict=True)]
        sizes = [kind.itemsize * count for kind, count in zip(kinds, counts, strict=True)]
        points = int(header["points"][0]) if "points" in header else _area(header)
        axes = [names.index(axis) for axis in "xyz"]
        if len(names) != len(sizes) or min(sizes) < 1 or any(k.kind not in "fiu" for k in kinds):
            raise ValueError
    except (KeyError, ValueError, TypeError, IndexError):
        raise VipError(
            "its header must give FIELDS with x, y and z, SIZE, TYPE and POINTS"
        ) from None
    encoding, body = found[1].decode().lower(), data[found.end() :]
    require_count(points)
    if encoding == "ascii":
        return from_rows(body, points, [sum(counts[:axis]) for axis in axes])
    if encoding == "binary":
        layout = [(sum(sizes[:axis]), sum(sizes)) for axis in axes]
    elif encoding == "binary_compressed":
        # Here all of one field comes before the next.
        body = _unpacked(body, points * sum(sizes))
        layout = [(points * sum(sizes[:axis]), sizes[axis]) for axis in axes]
    else:
        raise VipError(f"its encoding is {encoding!r}, not ascii, binary or binary_compressed")
    if len(body) < points * sum(sizes):
        raise VipError(f"it declares {points:,} points and holds {len(body) // sum(sizes):,}")
    if not points:
        return Cloud(np.empty((0, 3)))
    pairs = zip(axes, layout, strict=True)
    return from_columns(
        [np.ndarray(points, kinds[k], body, at, (step,)) for k, (at, step) in pairs]
    )


def _area(header: dict[str, list[str]]) -> int:
    return int(header["width"][0]) * int(header["height"][0])


def _unpacked(body: bytes, expected: int) -> bytes:
    try:
        import lzf
    except ImportError:
        raise VipError(f"it is compressed and needs {not_installed('python-neo-lzf')}") from None
    try:
        packed, size = struct.unpack_from("<II", body)
        if size == expected <= _MOST_UNPACKED and len(body) >= 8 + packed:
            return bytes(lzf.decompress(body[8 : 8 + packed], size) or b"") if size else b""
    except (struct.error, ValueError):
        pass
    raise VipError("its compressed points are damaged or cut short")
