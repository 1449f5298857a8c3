"""Fit the tube around the smooth centre line inside the corridor that the user gave."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compiled
from vip_core.geometry.smoothing import SHIFT_SHARE, CentreLine
from vip_core.geometry.vector import TINY, between, nearest_on_segment, row

_SAMPLES_PER_CELL = 4  # more give up less radius to what may lie between them


def fit_to_corridor(
    line: CentreLine, points_m: Floats, radius_m: Floats, speed_cap_m_s: Floats, closed: bool
) -> tuple[Floats, Floats]:
    """Radius and speed cap at each point of `line`, from those at the given points.

    The room is that of the nearest leg. Only the legs that a cell came from count, so that a
    crossing branch lends it neither room nor a cap.
    """
    knot_radius_m = np.maximum.reduceat(radius_m, line.knot_first)
    slip_m = SHIFT_SHARE * np.interp(line.station_m, line.knot_station_m, knot_radius_m)
    before = np.searchsorted(line.knot_station_m, (line.station_m - slip_m)[:-1], "right") - 1
    after = np.searchsorted(line.knot_station_m, (line.station_m + slip_m)[1:])
    starts = np.append(line.knot_first, len(points_m) - 1)
    first_leg = starts[np.maximum(before, 0)]
    # The legs inside the last cluster count too; the one that leaves it does not.
    last_point = np.append(line.knot_first[1:] - 1, [len(points_m) - 1] * 2)[after]
    last_leg = np.maximum(last_point - 1, first_leg)
    rooms, caps = _cells(line.points_m, points_m, radius_m, speed_cap_m_s, first_leg, last_leg)
    _narrow_to_gates(rooms, line, points_m, radius_m, closed)
    return _lower_of_neighbours(rooms, closed), _lower_of_neighbours(caps, closed)


def _narrow_to_gates(
    rooms_m: Floats, line: CentreLine, points_m: Floats, radius_m: Floats, closed: bool
) -> None:
    """Inside a corner the line is near both legs, yet may be far from a gate at its tip."""
    sides_m = np.array([np.roll(radius_m, 1), np.roll(radius_m, -1)])
    sides_m[0, 0], sides_m[1, -1] = radius_m[[-2, 1]] if closed else radius_m[[0, -1]]
    gates = np.flatnonzero((radius_m <= sides_m.min(axis=0)) & (radius_m < sides_m.max(axis=0)))
    station_m = line.knot_station_m[np.searchsorted(line.knot_first, gates, "right") - 1]
    cells = np.clip(np.searchsorted(line.station_m, station_m) - 1, 0, len(rooms_m) - 1)
    chords_m = line.points_m[cells + 1] - line.points_m[cells]
    aside_m = np.linalg.norm(np.cross(points_m[gates] - line.points_m[cells], chords_m), axis=1)
    aside_m /= np.maximum(np.linalg.norm(chords_m, axis=1), TINY)
    np.minimum.at(rooms_m, cells, radius_m[gates] - aside_m)


@compiled
def _cells(
    centre_m: Floats,
    points_m: Floats,
    radius_m: Floats,
    speed_cap_m_s: Floats,
    first_leg: Ints,
    last_leg: Ints,
) -> tuple[Floats, Floats]:
    rooms_m, caps_m_s = np.empty(len(first_leg)), np.empty(len(first_leg))
    for cell in range(len(first_leg)):
        least_m, farthest_m, previous_m, step_m, previous_leg = np.inf, 0.0, 0.0, 0.0, 0
        for sample in range(_SAMPLES_PER_CELL + 1):
            along = sample / _SAMPLES_PER_CELL
            centre = between(row(centre_m, cell), row(centre_m, cell + 1), along)
            own, given_m, nearest_m = 0, 0.0, np.inf
            for leg in range(first_leg[cell], last_leg[cell] + 1):
                share, off_m = nearest_on_segment(
                    row(points_m, leg), row(points_m, leg + 1), centre
                )
                if off_m < nearest_m:
                    own, nearest_m = leg, off_m
                    given_m = radius_m[leg] + share * (radius_m[leg + 1] - radius_m[leg])
            if sample > 0:
                step_m = max(step_m, abs(nearest_m - previous_m))
                # A gate can be thinner than the samples are apart.
                for passed in range(previous_leg + 1, own + 1):
                    given_m = min(given_m, radius_m[passed])
            least_m, farthest_m = min(least_m, given_m), max(farthest_m, nearest_m)
            previous_m, previous_leg = nearest_m, own
        # Between samples the line can stray by about as much as it does from one to the next.
        rooms_m[cell] = least_m - farthest_m - step_m
        caps_m_s[cell] = speed_cap_m_s[first_leg[cell] : last_leg[cell] + 1].min()
    return rooms_m, caps_m_s


def _lower_of_neighbours(per_cell: Floats, closed: bool) -> Floats:
    padded = np.pad(per_cell, 1, mode="wrap" if closed else "edge")
    lower: Floats = np.minimum(padded[:-1], padded[1:])
    return lower
