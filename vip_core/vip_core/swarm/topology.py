"""Which robots listen to each other, and how far each may go for those that it does not hear.

A robot has at most `MOST_NEIGHBOURS`, whatever the swarm's size. All others are covered by its
limit, which is worked out from where they could stop. No robot backs away, so an old limit is safe.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats, Ints
from vip_core.compiled import compilable, compiled
from vip_core.geometry.route import Route
from vip_core.settings import SwarmSettings
from vip_core.swarm.formation import Formation
from vip_core.swarm.lanes import Lanes, all_flattened, limit_at
from vip_core.swarm.neighbours import SharedState, empty_shared_state
from vip_core.swarm.protocol import MOST_MISSING, MOST_NEIGHBOURS, MOST_PREPARED
from vip_core.swarm.spacing import abreast, section_at

# Links are chosen by distance. The next three robots in a lane count as this many spacings away,
# however far they are: the first comes before all others, and the rest after those alongside.
_IN_LANE_SPACINGS = (0.0, 1.3, 1.7)
_KEPT_SHARE = 0.75  # of an existing link's distance, so that links do not come and go with noise
_CANDIDATES = 2 * MOST_NEIGHBOURS
# Past its stopping point by this much, any robot sets the limit, whatever its lane. It is too far
# to slow anyone, and it ends the search.
_FAR_S, _FAR_SPACINGS = 3.0, 10.0
_MISSING_SPACINGS = 3.0  # kept behind a missing robot of which a robot is not told


class Outlook(NamedTuple):
    ahead: Ints  # (robots, 3): the next robots in each one's lane, or -1
    limit_m: Floats


class Topology:
    def __init__(self, robots: int) -> None:
        self.neighbours: list[tuple[int, ...]] = [()] * robots
        self.upcoming: list[tuple[int, ...]] = [()] * robots
        _warm_up()

    def rewire(self, lanes: Lanes, position_m: Floats, ahead: Ints | None) -> None:
        """The shortest links first, while both ends have room. Each link works both ways.

        `ahead` is None between legs.
        """
        position_m = all_flattened(lanes, position_m)
        costs_m = {
            (min(me, other), max(me, other)): apart_m
            for me, near in enumerate(_nearest(position_m, _CANDIDATES))
            for other, apart_m in near.items()
        }
        for me, others in enumerate([] if ahead is None else ahead.tolist()):
            for other, spacings in zip(others, _IN_LANE_SPACINGS, strict=True):
                if other >= 0:
                    link = min(me, other), max(me, other)
                    costs_m[link] = min(costs_m.get(link, math.inf), spacings * lanes.spacing_m)
        for one, other in costs_m:
            costs_m[one, other] *= _KEPT_SHARE if other in self.neighbours[one] else 1.0
        chosen: list[list[int]] = [[] for _ in position_m]
        spare: list[list[int]] = [[] for _ in position_m]
        for one, other in sorted(costs_m, key=costs_m.__getitem__):
            full = max(len(chosen[one]), len(chosen[other])) == MOST_NEIGHBOURS
            lists = spare if full else chosen
            lists[one].append(other)
            lists[other].append(one)
        self.neighbours = [tuple(each) for each in chosen]
        if ahead is None:
            self.upcoming = list(map(tuple, _nearest(position_m, MOST_PREPARED)))
        else:
            self.upcoming = [tuple(each[:MOST_NEIGHBOURS]) for each in spare]


def nearest_missing(position_m: Floats, missing: Collection[int]) -> list[list[int]]:
    """For each robot, the missing ones of which it is told."""
    absent = np.array([k for k in missing if np.isfinite(position_m[k, 0])], dtype=np.int64)
    if not len(absent):
        return [[] for _ in position_m]
    wanted = np.arange(min(len(absent), MOST_MISSING + 1)) + 1
    found = absent[cKDTree(position_m[absent]).query(np.nan_to_num(position_m), wanted)[1]]
    return [[k for k in row if k != me][:MOST_MISSING] for me, row in enumerate(found.tolist())]


def outlook(
    lanes: Lanes, shared: SharedState, known: Sequence[Sequence[int]], tail_m: float
) -> Outlook:
    """`known` are the robots that each keeps clear of by itself."""
    table = np.full((len(known), MOST_NEIGHBOURS + MOST_MISSING), -1)
    for row, others in zip(table, known, strict=True):
        row[: len(others)] = others
    limit_m = limit_at(lanes.track, lanes.progress_limit_m, tail_m)
    found = Outlook(np.full((len(known), len(_IN_LANE_SPACINGS)), -1), np.full(len(known), limit_m))
    _look_ahead(lanes, shared, np.argsort(shared.arc_m, kind="stable"), table, found)
    return found


def _nearest(position_m: Floats, most: int) -> list[dict[int, float]]:
    """For each robot, the distances to the nearest others in order. Some may have no place yet."""
    nearest: list[dict[int, float]] = [{} for _ in position_m]
    placed = np.flatnonzero(np.isfinite(position_m[:, 0]))
    if len(placed) > 1:
        wanted = np.arange(min(len(placed), most + 1)) + 1
        apart_m, found = cKDTree(position_m[placed]).query(position_m[placed], wanted)
        for me, *row in zip(
            placed.tolist(), placed[found].tolist(), np.asarray(apart_m).tolist(), strict=True
        ):
            nearest[me] = {k: each_m for k, each_m in zip(*row, strict=True) if k != me}
    return nearest


@compiled
def _look_ahead(
    lanes: Lanes, shared: SharedState, ranking: Ints, known: Ints, found: Outlook
) -> None:
    for rank, me in enumerate(ranking):
        section, limit_m, in_lane, nearest = section_at(lanes, shared.arc_m[me]), math.inf, 0, True
        far_m = shared.stopping_point_m[me] + _FAR_SPACINGS * lanes.spacing_m
        far_m += _FAR_S * max(shared.reference_m_s[me], 0.0)
        for other in ranking[rank + 1 :]:
            arc_m, unknown = shared.arc_m[other], not _is_in(known[me], other)
            if shared.out[other]:
                if unknown:
                    limit_m = min(limit_m, arc_m - _MISSING_SPACINGS * lanes.spacing_m)
                continue
            if nearest and unknown:
                limit_m = min(limit_m, limit_at(lanes.track, lanes.wait_m, arc_m))
            nearest = False
            if unknown and arc_m > far_m:
                limit_m = min(limit_m, arc_m - _MISSING_SPACINGS * lanes.spacing_m)
                break
            if abreast(lanes, section, shared, me, other) < 1.0:
                if in_lane < found.ahead.shape[1]:
                    found.ahead[me, in_lane], in_lane = other, in_lane + 1
                if unknown:
                    limit_m = min(limit_m, shared.stopping_point_m[other] - section.spacing_m)
        found.limit_m[me] = min(found.limit_m[me], limit_m)


@compilable
def _is_in(robots: Ints, robot: int) -> bool:
    for each in robots:  # noqa: SIM110 - Numba has no generators here
        if each == robot:
            return True
    return False


@cache
def _warm_up() -> None:
    lanes = Formation(Route.from_points([(0, 0), (9, 0)], 2.0), SwarmSettings(1)).lanes
    outlook(lanes, empty_shared_state(1), [()], 0.0)
