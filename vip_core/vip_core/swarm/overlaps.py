"""Where a tube meets itself, and the rules that keep a swarm from meeting itself there."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.spatial import cKDTree

from vip_core.arrays import Bools, Floats, Ints
from vip_core.geometry.route import Route

WAIT_SPACINGS = 0.7  # by which a waiting robot may overrun its line unharmed
_DETOUR = 1.5  # places are on two branches if the way along the tube is this much longer
_FILE_SPACINGS = 1.3  # per robot, of a swarm that stands in single file


class Overlaps(NamedTuple):
    """Per grid point. A long way round holds the whole swarm, so its head waits for its tail.

    On a short way round the branches share the width. Where that is not enough either, the robots
    go through one at a time.
    """

    room_m: Floats  # the most that the lanes may take
    wait_m: Floats  # how far a robot may go while the one ahead of it is here
    progress_limit_m: Floats  # how far any robot may go while the last one is here
    shared: Bools  # whether the lanes of another branch come near


def find_overlaps(
    route: Route, room_m: Floats, spacing_m: float, robots: int, height_scale: float
) -> Overlaps:
    cell_m, cells = route.track.spacing_m, len(room_m) - 1
    stride = int(np.clip(max(0.25 * spacing_m, 0.15 * room_m.max()) / cell_m, 1, cells / 4))
    slack_m = stride * cell_m
    reach_m = 2 * room_m.max() + spacing_m / height_scale + slack_m
    first, second, apart_m = _near_pairs(route, stride, reach_m)
    # A branch that passes over another needs the distance for downwash.
    rise = (route.points_m[first, 2] - route.points_m[second % cells, 2]) / (apart_m + 1e-9)
    free_m = apart_m - spacing_m / np.sqrt(1 - (1 - height_scale**2) * rise**2) - slack_m
    branches = (second - first) * cell_m > _DETOUR * apart_m + spacing_m
    if route.closed:
        branches &= (cells - second + first) * cell_m > _DETOUR * apart_m + spacing_m
    meeting = branches & (free_m < room_m[first] + room_m[second % cells])
    first, second, free_m = first[meeting], second[meeting], free_m[meeting]

    file_cells = _FILE_SPACINGS * spacing_m * (robots + 2) / cell_m + 4 * stride
    short = _too_short(route, first - stride, second + stride, free_m < 0, file_cells)
    most_m, near = np.full(cells + 1, np.inf), np.ones(cells + 1)
    for ends in (first, second % cells if route.closed else second):
        np.minimum.at(most_m, ends[short], np.maximum(0.5 * free_m[short], 0.0))
        near[ends] = 0.0
    mode = route.edge_mode
    most_m, near = (minimum_filter1d(each, 2 * stride + 1, mode=mode) for each in (most_m, near))

    single = short & (free_m < 0)
    wait_m = _lines_m(route, second[single] + stride, first[single] - stride)
    wait_m -= WAIT_SPACINGS * spacing_m
    progress_limit_m = _lines_m(route, first[~short] + stride, second[~short] - stride)
    if route.closed:
        progress_limit_m = np.minimum(
            progress_limit_m, route.arc_length_m + route.length_m - 2 * spacing_m
        )
    return Overlaps(most_m, wait_m, progress_limit_m, near == 0)


def _near_pairs(route: Route, stride: int, reach_m: float) -> tuple[Ints, Ints, Floats]:
    """Grid indices, the second further on. A loop gives each pair both ways round."""
    cells = len(route.radius_m) - 1
    points_m = route.points_m[:cells:stride]
    pairs = cKDTree(points_m).query_pairs(reach_m, output_type="ndarray").reshape(-1, 2)
    apart_m = np.linalg.norm(points_m[pairs[:, 0]] - points_m[pairs[:, 1]], axis=1)
    first, second = stride * pairs.T
    if not route.closed:
        return first, second, apart_m
    return np.append(first, second), np.append(second, first + cells), np.tile(apart_m, 2)


def _too_short(route: Route, first: Ints, second: Ints, touching: Bools, needed: float) -> Bools:
    """The ways round that lack `needed` cells to wait in. One-at-a-time stretches offer none."""
    cells, short = len(route.radius_m) - 1, np.zeros_like(touching)
    laps, first, second = 4, first + cells, second + cells
    while True:
        edges = np.zeros(laps * cells + 1)
        np.add.at(edges, first[short & touching], 1)
        np.add.at(edges, second[short & touching], -1)
        taken = np.cumsum(edges[:-1]) > 0
        if route.closed:
            taken = np.tile(taken.reshape(laps, cells).any(axis=0), laps)
        free = np.cumsum(~taken)
        shorter: Bools = np.asarray(free[second] - free[first] < needed)
        if (shorter == short).all():
            return shorter
        short = shorter


def _lines_m(route: Route, until: Ints, line: Ints) -> Floats:
    """For each grid point, the nearest of the lines that hold until it or a later one is passed."""
    cells = len(route.radius_m) - 1
    lines_m, wait_at_m = np.full(4 * cells, np.inf), line * route.track.spacing_m
    for laps in (-1, 0, 1) if route.closed else (0,):
        index = until + laps * cells
        np.minimum.at(lines_m, index[index >= 0], wait_at_m[index >= 0] + laps * route.length_m)
    return np.minimum.accumulate(lines_m[::-1])[::-1][: cells + 1].copy()
