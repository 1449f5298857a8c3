"""The vertices of a PLY file. Faces are not read, so a coarse mesh is not a usable map.

`plyfile` is GPL-3.0. `trimesh` rounds text to 32 bits, and refuses a byte after the last element.
"""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from vip_core.errors import VipError
from vip_core.io.clouds.cloud import Cloud, from_columns, from_rows, require_count

_HEADER_END = re.compile(rb"end_header[ \t]*(?:\r\n|\n|\r|$)")
_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_KINDS = {"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"}
_KINDS |= {"float": "f4", "double": "f8"}
_KINDS |= {np.dtype(code).name: code for code in _KINDS.values()}


class _Element(NamedTuple):
    name: str
    rows: int
    properties: list[list[str]]


def parse(data: bytes) -> Cloud:
    if (found := _HEADER_END.search(data, 0, 1_000_000)) is None:
        raise VipError("its header has no end_header line")
    body = data[found.end() :]
    try:
        order, elements = _header(data[: found.start()].decode("latin-1").lower())
        at = [element.name for element in elements].index("vertex")
        vertices = elements[at]
        axes = [[words[-1] for words in vertices.properties].index(axis) for axis in "xyz"]
        layouts = [_layout(order, element) for element in elements[: at + 1]]
    except (KeyError, ValueError, IndexError):
        raise VipError(
            "its header must give a format, and vertices with x, y and z before any list"
        ) from None
    for element in elements[: at + 1]:
        require_count(element.rows)
    if any(element.name == "face" and element.rows for element in elements):
        raise VipError("it is a mesh, whose faces a tube could pass through; sample it to points")
    if not order:
        skipped = sum(element.rows for element in elements[:at])
        body = b"\n".join(body.splitlines()[skipped:]) if skipped else body
        return from_rows(body, vertices.rows, axes)
    start = sum(e.rows * layout.itemsize for e, layout in zip(elements[:at], layouts, strict=False))
    if (held := max(len(body) - start, 0) // layouts[-1].itemsize) < vertices.rows:
        raise VipError(f"it declares {vertices.rows:,} points and holds {held:,}")
    table = np.frombuffer(body[start:], layouts[-1], vertices.rows)
    return from_columns([table[f"f{axis}"] for axis in axes])


def _header(text: str) -> tuple[str, list[_Element]]:
    orders, elements = [], []
    for word, *rest in filter(None, map(str.split, text.splitlines())):
        if word == "format":
            orders.append(_ORDERS[rest[0]])
        elif word == "element":
            elements.append(_Element(rest[0], int(rest[1]), []))
        elif word == "property":
            elements[-1].properties.append(rest)
    return orders[0], elements


def _layout(order: str, element: _Element) -> np.dtype[np.void]:
    kinds = [order + _KINDS[words[0]] for words in element.properties]
    return np.dtype([(f"f{index}", kind) for index, kind in enumerate(kinds)])
