"""Recognise column names, whatever their case, punctuation and unit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from vip_core.errors import VipError

LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}
LENGTHS |= dict.fromkeys(("meter", "meters", "metre", "metres"), 1.0) | {"feet": 0.3048}
_SPEEDS = {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "kt": 0.514444}


class Quantity(NamedTuple):
    """The names that a column may have, with no punctuation, and the units that it may be in."""

    names: tuple[str, ...]
    units: Mapping[str, float]


class Column(NamedTuple):
    position: int
    to_si: float


def length(*names: str) -> Quantity:
    return Quantity(names, LENGTHS)


def speed(*names: str) -> Quantity:
    return Quantity(names, _SPEEDS)


def find_columns(header: list[str], quantities: Mapping[str, Quantity]) -> dict[str, Column]:
    """The column of each quantity that the header has. Two for one quantity are refused."""
    found: dict[str, Column] = {}
    for position, title in enumerate(header):
        for key, quantity in quantities.items():
            to_si = _scale(title, quantity)
            if to_si is None:
                continue
            if key in found:
                other = header[found[key].position]
                raise VipError(f"columns {other!r} and {title!r} could both be {key}; remove one")
            found[key] = Column(position, to_si)
    return found


def _scale(title: str, quantity: Quantity) -> float | None:
    words = re.findall(r"[^\W_]+", title.lower())
    for cut in range(len(words), 0, -1):
        if "".join(words[:cut]) in quantity.names:
            unit = "".join(words[cut:])
            if not unit or unit in quantity.units:
                return quantity.units.get(unit, 1.0)
            if re.search(r"[(\[]", title):
                known = ", ".join(quantity.units)
                raise VipError(f"column {title!r} has a unit that is not one of: {known}")
    return None
