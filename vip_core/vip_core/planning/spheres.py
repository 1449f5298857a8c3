"""The edges of Tube-RRT*: where two free spheres overlap, and what passing through there costs."""

from __future__ import annotations

import math
from typing import NamedTuple

from vip_core.compiled import compilable

_VOLUME_SHARE = 0.1  # the paper's σ_v, of the largest sphere's volume
_EPSILON = 0.01  # bounds the penalty of the narrowest opening


class Rules(NamedTuple):
    min_radius_m: float
    max_radius_m: float
    opening_weight: float


@compilable
def overlap_volume_m3(first_m: float, second_m: float, apart_m: float) -> float:
    if apart_m >= first_m + second_m:
        return 0.0
    if apart_m <= abs(first_m - second_m):
        return 4.0 / 3.0 * math.pi * min(first_m, second_m) ** 3
    plane_m = _plane_m(first_m, second_m, apart_m)
    one_m, other_m = first_m - plane_m, second_m - apart_m + plane_m
    return math.pi * (one_m**2 * (first_m - one_m / 3.0) + other_m**2 * (second_m - other_m / 3.0))


@compilable
def gate_radius_m(first_m: float, second_m: float, apart_m: float) -> float:
    """The least clearance that the spheres assure on the line between their centres."""
    if apart_m**2 <= abs(first_m**2 - second_m**2):
        return min(first_m, second_m)
    return math.sqrt(max(first_m**2 - _plane_m(first_m, second_m, apart_m) ** 2, 0.0))


@compilable
def edge_cost_m(rules: Rules, first_m: float, second_m: float, apart_m: float) -> float:
    """Length, plus a penalty that grows as the opening shrinks. Infinite if it is too narrow."""
    # Only an end can be smaller than the least radius, and it has to be left or reached.
    smaller_m = min(first_m, second_m)
    needed_m = rules.min_radius_m if smaller_m >= rules.min_radius_m else max(0.9 * smaller_m, 1e-3)
    if apart_m >= first_m + second_m or gate_radius_m(first_m, second_m, apart_m) < needed_m:
        return math.inf
    usual_m3 = _VOLUME_SHARE * 4.0 / 3.0 * math.pi * rules.max_radius_m**3
    opening = overlap_volume_m3(first_m, second_m, apart_m) / usual_m3
    return apart_m + rules.opening_weight * rules.max_radius_m / (opening + _EPSILON)


@compilable
def _plane_m(first_m: float, second_m: float, apart_m: float) -> float:
    """From the first centre to the plane in which the surfaces meet."""
    return (apart_m**2 + first_m**2 - second_m**2) / (2.0 * apart_m)
