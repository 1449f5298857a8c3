"""3-vectors as tuples: compiled code then allocates nothing, and plain Python stays quick."""

from __future__ import annotations

import math
from typing import Any

from vip_core.arrays import Floats
from vip_core.compiled import compilable

Vector = tuple[float, float, float]
ZERO: Vector = (0.0, 0.0, 0.0)
TINY = 1e-12
GRAVITY_M_S2 = 9.81


def xyz(field: Any) -> Vector:
    """From anything with x, y and z, as ROS messages have."""
    return (field.x, field.y, field.z)


def place(position_m: Floats | Vector) -> str:
    return "({:.2f}, {:.2f}, {:.2f})".format(*position_m)


@compilable
def row(table: Floats, index: int) -> Vector:
    return (table[index, 0], table[index, 1], table[index, 2])


@compilable
def put(table: Floats, index: int, a: Vector) -> None:
    table[index, 0], table[index, 1], table[index, 2] = a


@compilable
def vector(values: Floats) -> Vector:
    return (values[0], values[1], values[2])


@compilable
def store(values: Floats, a: Vector) -> None:
    values[0], values[1], values[2] = a


@compilable
def add(a: Vector, b: Vector, times: float) -> Vector:
    """a + times · b"""
    return (a[0] + times * b[0], a[1] + times * b[1], a[2] + times * b[2])


@compilable
def minus(a: Vector, b: Vector) -> Vector:
    return add(a, b, -1.0)


@compilable
def scaled(a: Vector, factor: float) -> Vector:
    return (factor * a[0], factor * a[1], factor * a[2])


@compilable
def weighted(a: Vector, horizontal: float, vertical: float) -> Vector:
    return (horizontal * a[0], horizontal * a[1], vertical * a[2])


@compilable
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@compilable
def cross(a: Vector, b: Vector) -> Vector:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@compilable
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@compilable
def unit(a: Vector) -> Vector:
    """The direction of `a`; zero stays zero."""
    return scaled(a, 1.0 / max(norm(a), TINY))


@compilable
def across(a: Vector, direction: Vector) -> Vector:
    """The part of `a` at right angles to the unit vector `direction`."""
    return add(a, direction, -dot(a, direction))


@compilable
def between(a: Vector, b: Vector, share: float) -> Vector:
    return add(a, minus(b, a), share)


@compilable
def saturated(a: Vector, limit: float) -> Vector:
    """The paper's sat(a, limit): the same direction, no longer than `limit`."""
    length = norm(a)
    return a if length <= limit else scaled(a, limit / length)


@compilable
def clipped(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@compilable
def nearest_on_segment(start: Vector, end: Vector, point: Vector) -> tuple[float, float]:
    """Share of the way along the segment that is nearest to `point`, and the distance there."""
    along = minus(end, start)
    share = clipped(dot(minus(point, start), along) / max(dot(along, along), TINY**2), 0.0, 1.0)
    return share, norm(minus(add(start, along, share), point))


@compilable
def yawed(a: Vector, angle_rad: float) -> Vector:
    """`a`, turned anticlockwise about the vertical."""
    turned = complex(a[0], a[1]) * phasor(angle_rad)
    return (turned.real, turned.imag, a[2])


# A horizontal vector may be a complex number, east + i·north.


@compilable
def phasor(angle_rad: float) -> complex:
    return complex(math.cos(angle_rad), math.sin(angle_rad))


@compilable
def within(a: complex, limit: float) -> complex:
    """As `saturated`."""
    square = a.real**2 + a.imag**2
    return a if square <= limit**2 else a * (limit / math.sqrt(square))
