"""Lead from where a vehicle is into a new path, without leaving the room of the two paths.

A smooth line depends on what lies behind it. So the way that the vehicle came is put before the
new path, and a path that only repeats the old one gives the same line again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import RouteError
from vip_core.geometry.polyline import RADIUS, Polyline
from vip_core.geometry.vector import TINY, ZERO, Vector

BEHIND_RADII = 6.0  # smoothing reaches no further
_BEGUN_M, _BEGUN_RADII = 2.0, 1.0  # a planner begins its path within this distance of the vehicle
# A path that begins at the vehicle may step back onto the old one within so many radii.
_HOOK_RADII, _HOOK_POINTS, _NEARER_RADII = 1.5, 4, 0.03
_ERROR_RADII = 0.35  # of error, which the tracker takes back without slowing down
_RAMP_SLOPE, _RAMP_M_S2 = 0.5, 4.0  # of the way onto a path that is further aside than that
_RAMP_POINTS = 13
_LEAST_ROOM_RADII = 0.4  # where two tubes overlap; gusts alone can use up less
STEP_RADII = 0.25  # between points


@dataclass(frozen=True, eq=False)
class Place:
    """Where a vehicle is on a path."""

    path: Polyline
    arc_m: float
    position_m: Vector
    heading: Vector = ZERO  # of the line that it follows, if it does
    error_m: Vector = ZERO  # from that line


def splice(position_m: Vector, speed_m_s: float, old: Place | None, new: Polyline) -> Place:
    """With no `old` the vehicle is at rest, and has a radius of room about it."""
    heading = old.heading if old else ZERO
    from_m = new.place_m(position_m, heading, _BEGUN_M + _BEGUN_RADII * new.radius_m(0.0))
    radius_m = new.radius_m(from_m)
    if old is None:
        behind = lead = Polyline(np.array([[*position_m, radius_m, np.inf]]))
        met_m, shift_m = from_m, np.zeros(3)
    else:
        left_m, met_m = _meeting(old, new, from_m, radius_m)
        arc_m = min(old.arc_m, left_m)
        behind = old.path.part(arc_m - BEHIND_RADII * old.path.radius_m(arc_m), arc_m)
        lead = old.path.part(arc_m, left_m, STEP_RADII * radius_m)
        shift_m = _step_m(new.point_m(met_m) - lead.rows[-1, :3], old.error_m, radius_m)

    # The old way is shifted towards the new path, and a ramp covers what is left of the gap.
    before, leading = (each.rows[:-1] + np.append(shift_m, (0.0, 0.0)) for each in (behind, lead))
    within_m = new.part(from_m, met_m).room_m(leading[:, :3])
    leading[:, RADIUS] = np.maximum(leading[:, RADIUS] - np.linalg.norm(shift_m), within_m)
    ramp, own_m, ramp_m = _ramp(new, met_m, lead.rows[-1, :3] + shift_m, speed_m_s)
    if old is None:
        ramp[:, RADIUS] = np.clip(lead.room_m(ramp[:, :3]), ramp[:, RADIUS], own_m)
    shares = np.append(leading[:, RADIUS] / lead.rows[:-1, RADIUS], ramp[:, RADIUS] / own_m)
    if shares.min() < _LEAST_ROOM_RADII:
        raise RouteError("the newest path is too far from the vehicle")
    path = Polyline(np.vstack([before, leading, ramp, new.part(met_m + ramp_m, np.inf).rows]))
    return Place(path, behind.length_m, position_m, heading)


def _ramp(
    path: Polyline, arc_m: float, from_m: Floats, speed_m_s: float
) -> tuple[Floats, Floats, float]:
    """From a point beside the path onto it: the rows, the path's own radius at each, and how far
    along the path they reach. Each radius is the room that the path leaves there."""
    aside_m = from_m - path.point_m(arc_m)
    gap_m = float(np.linalg.norm(aside_m))
    # The less room the gap leaves, the more directly it is crossed.
    aslant_m = min(gap_m, max(path.radius_m(arc_m) - gap_m, 0.0)) / _RAMP_SLOPE
    length_m = aslant_m + speed_m_s * math.sqrt(6.0 * gap_m / _RAMP_M_S2)
    part = path.part(arc_m, arc_m + length_m)
    done = np.union1d(part.arc_m / max(part.length_m, TINY), np.linspace(0.0, 1.0, _RAMP_POINTS))
    rows, fading = part.at(done * part.length_m), 1.0 - done**2 * (3.0 - 2.0 * done)
    own_m = rows[:, RADIUS].copy()
    rows[:, :3] += fading[:, None] * aside_m
    rows[:, RADIUS] -= fading * gap_m
    return rows, own_m, length_m


def _meeting(old: Place, new: Polyline, from_m: float, radius_m: float) -> tuple[float, float]:
    """The arc lengths at which the old path is left and the new one is met."""
    tried_m = np.linspace(from_m, min(from_m + _HOOK_RADII * radius_m, new.length_m), _HOOK_POINTS)
    points_m, found = new.at(tried_m)[:, :3], []
    # A planner may begin where the vehicle is yet to come.
    ahead_m = 2 * (math.dist(old.position_m, points_m[0]) + _HOOK_RADII * radius_m)
    first_m = max(old.arc_m - radius_m, 0.0)
    near = old.path.part(first_m, old.arc_m + ahead_m)
    for index, point_m in enumerate(points_m):
        left_m = near.place_m(point_m, old.heading)
        apart_m = math.dist(point_m, near.point_m(left_m))
        found.append((apart_m + index * _NEARER_RADII * radius_m, first_m + left_m, tried_m[index]))
    return min(found)[1:]


def _step_m(wanted_m: Floats, error_m: Vector, radius_m: float) -> Floats:
    """As much of a shift of the line as leaves the vehicle's error small, or no larger."""
    size_m2, towards_m2 = float(wanted_m @ wanted_m), float(wanted_m @ error_m)
    spare_m2 = max((_ERROR_RADII * radius_m) ** 2 - np.dot(error_m, error_m), 0.0)
    share = (towards_m2 + math.sqrt(towards_m2**2 + size_m2 * spare_m2)) / max(size_m2, 1e-12)
    step_m: Floats = min(share, 1.0) * wanted_m
    return step_m
