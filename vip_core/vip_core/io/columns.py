"""Recognise column names, whatever their case, punctuation and unit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

from vip_core.errors import VipError

LENGTHS = {"m": 1.0, "mm": 1e-3, "cm": 1e-2, "km": 1e3, "ft": 0.3048, "in": 0.0254}
for _name, _unit in {"": "m", "milli": "mm", "centi": "cm", "kilo": "km"}.items():
    LENGTHS |= {_name + end: LENGTHS[_unit] for end in ("meter", "meters", "metre", "metres")}
LENGTHS |= {"feet": 0.3048, "foot": 0.3048, "inch": 0.0254, "inches": 0.0254}
SPEEDS = {"ms": 1.0, "mps": 1.0, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "cms": 0.01}
SPEEDS |= dict.fromkeys(("kt", "kts", "kn", "knots"), 0.514444) | {"fts": 0.3048, "fps": 0.3048}
DEGREES = {"deg": 1.0, "degrees": 1.0, "dd": 1.0, "e7": 1e-7, "dege7": 1e-7}
_OTHER_UNITS = {"", "s", "sec", "seconds", "us", "µs", "ns", "rad", "rads", "degs", "ms2", "hz"}


@dataclass(frozen=True)
class Quantity:
    """The names that a column may have, with no punctuation, and the units that it may be in."""

    names: tuple[str, ...]
    units: Mapping[str, float]


@dataclass(frozen=True)
class Column:
    position: int
    to_si: float = 1.0
    names_unit: bool = False


def length(*names: str) -> Quantity:
    return Quantity(names, LENGTHS)


def speed(*names: str) -> Quantity:
    return Quantity(names, SPEEDS)


def words_of(title: str) -> list[str]:
    return re.findall(r"[^\W_]+", title.lower())


def is_unit(cell: str) -> bool:
    return any(
        "".join(words_of(cell)) in units for units in (LENGTHS, SPEEDS, DEGREES, _OTHER_UNITS)
    )


def find_columns(header: list[str], quantities: Mapping[str, Quantity]) -> dict[str, Column]:
    """The column of each quantity that the header has. Two for one quantity are refused."""
    found: dict[str, Column] = {}
    for position, title in enumerate(header):
        if (match := _match(title, quantities)) is None:
            continue
        key, unit = match
        if key in found:
            other = header[found[key].position]
            raise VipError(f"columns {other!r} and {title!r} could both be {key}; remove one")
        found[key] = Column(position, quantities[key].units.get(unit, 1.0), bool(unit))
    return found


def _match(title: str, quantities: Mapping[str, Quantity]) -> tuple[str, str] | None:
    """The quantity that a title names, and its unit."""
    words = words_of(title)
    # In "altitude (m AGL)" the name goes on after the unit.
    for order in (words, [*words[:-2], *words[:-3:-1]])[: 1 + (len(words) > 2)]:
        for cut in range(len(order), 0, -1):
            name, unit = "".join(order[:cut]), "".join(order[cut:])
            for key, quantity in quantities.items():
                if name in quantity.names and (not unit or unit in quantity.units):
                    return key, unit
    before, *bracketed = re.split(r"[(\[]", title, maxsplit=1)
    for quantity in quantities.values():
        if bracketed and "".join(words_of(before)) in quantity.names:
            known = ", ".join(unit for unit in quantity.units if len(unit) <= 3)
            raise VipError(f"column {title!r} has a unit that is not one of: {known}")
    return None
