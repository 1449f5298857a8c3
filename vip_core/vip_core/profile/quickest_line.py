"""The line through a tube that takes a point mass the least time.

Each node has an offset across the centre line, and the duration of the step to the next. Every
limit then depends on three neighbouring nodes, so a barrier method needs only banded solves. Each
iterate keeps all limits, and stopping early costs time and nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from vip_core.arrays import Floats, Ints
from vip_core.geometry.free_line import through
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import arc_lengths, resampled

# Between nodes, in radii and at most. Closer nodes find sharper changes of turn than a lag allows.
_NODE_RADII, _WIDEST_NODE_M = 0.9, 1.5
# Weights of the barrier beside the time, in turn. The last leaves about 1 % of the time unused.
_BARRIERS = (0.1, 0.02, 0.003)
_NEWTON_STEPS, _SETTLED_SHARE = 12, 2e-4  # of the time; a step that gains less is the last
_MOST_INWARD = 0.7  # of a turn's radius; at 1 the line would double back
_PINNED = 1e9  # the stiffness of what must not move
_WIDTH = 9  # unknowns on which a limit depends


@dataclass(frozen=True, eq=False)
class Bounds:
    """The tables are per grid point."""

    room_m: Floats  # how far from the centre line
    speed_m_s: Floats
    acceleration_m_s2: Floats
    drag_per_s: float
    climb_m_s: float
    descent_m_s: float


def quickest_offset_m(route: Route, start_m: Floats, bounds: Bounds, kept_m: float = 0.0) -> Floats:
    """From each grid point to the line. The search begins at `start_m`, which stays as it is for
    the first `kept_m` of the route. An open route is flown from rest to rest."""
    cells = math.ceil(route.length_m / min(_NODE_RADII * route.median_radius_m, _WIDEST_NODE_M))
    nodes_m = np.linspace(0.0, route.length_m, max(cells, 8) + 1)
    problem = _Problem(route, nodes_m[: len(nodes_m) - route.closed], bounds, kept_m)
    unknowns = problem.start(resampled(start_m, route.arc_length_m, problem.nodes_m))
    for barrier in _BARRIERS:
        unknowns = problem.centred(unknowns, barrier)
    points_m = problem.points_m(unknowns)
    points_m = np.vstack([points_m, points_m[:1]]) if route.closed else points_m
    chords_m = arc_lengths(points_m)
    wanted_m = np.interp(route.arc_length_m, nodes_m, chords_m)
    offset_m: Floats = through(chords_m, points_m, wanted_m, route.closed) - route.points_m
    return offset_m


class _Problem:
    """The nodes form a ring. On an open route, the step that closes it takes no time or way.

    The unknowns are (nodes, 3): two offsets, and the logarithm of the step's duration.
    """

    def __init__(self, route: Route, nodes_m: Floats, bounds: Bounds, kept_m: float) -> None:
        count, arc_m = len(nodes_m), route.arc_length_m
        self.nodes_m, self._bounds = nodes_m, bounds
        self._centre_m = resampled(route.points_m, arc_m, nodes_m)
        tangents = resampled(route.track.tangents, arc_m, nodes_m)
        self._across = np.linalg.svd(tangents[:, None])[2][:, 1:].transpose(0, 2, 1)
        self._before, self._after = np.roll(np.arange(count), 1), np.roll(np.arange(count), -1)
        self._flown = np.ones(count)
        self._flown[-1] = route.closed
        turn_per_m = (tangents[self._after] - tangents[self._before]) / (2 * nodes_m[1])
        self._inward_per_m = np.einsum("na,nab->nb", turn_per_m, self._across) / _MOST_INWARD
        firsts = np.searchsorted(arc_m, nodes_m)
        self._speed_m_s = np.minimum.reduceat(bounds.speed_m_s, np.minimum(firsts, len(arc_m) - 1))
        self._most_m_s2 = np.interp(nodes_m, arc_m, bounds.acceleration_m_s2)
        self._room_m = np.maximum(np.interp(nodes_m, arc_m, bounds.room_m), 1e-3)
        self._pinned = np.zeros((count, 3), bool)
        if not route.closed:
            self._pinned[nodes_m <= kept_m, :2] = self._pinned[-1] = True
        self._free = ~self._pinned[:, 0]
        self._place = _folded(count)
        around = np.hstack([self._place[each] for each in (self._before, slice(None), self._after)])
        rows, columns = around[:, :, None], around[:, None, :]
        self._around, self._lower = around, rows >= columns
        self._in_bands = ((rows - columns) * 3 * count + columns)[self._lower]

    def points_m(self, unknowns: Floats) -> Floats:
        points_m: Floats = self._centre_m + np.einsum("nab,nb->na", self._across, unknowns[:, :2])
        return points_m

    def start(self, offset_m: Floats) -> Floats:
        """Well inside every limit."""
        across_m = np.einsum("na,nab->nb", offset_m, self._across)
        used = np.maximum(
            np.linalg.norm(across_m, axis=1) / self._room_m, (across_m * self._inward_per_m).sum(1)
        )
        across_m[self._free] /= np.maximum(used[self._free] / 0.9, 1.0)[:, None]
        unknowns = np.column_stack([across_m, np.log(self.nodes_m[1] / self._speed_m_s)])
        for _ in range(200):
            tight = np.max([(each**2).sum(axis=1) for each in self._shares(unknowns)[:3]], axis=0)
            tight = tight > 0.7
            if not tight.any():
                break
            unknowns[tight | tight[self._after], 2] += 0.15
        return unknowns

    def centred(self, unknowns: Floats, barrier: float) -> Floats:
        """Damped Gauss-Newton steps on the time plus a logarithmic barrier for each limit."""
        weight_s = barrier * np.exp(unknowns[:, 2]).clip(max=np.exp(np.median(unknowns[:, 2])) * 3)
        cost_s = self._cost_s(unknowns, weight_s)
        for _ in range(_NEWTON_STEPS if math.isfinite(cost_s) else 0):
            step, before_s = self._newton_step(unknowns, weight_s), cost_s
            for share in 0.5 ** np.arange(10):
                if (trial_s := self._cost_s(unknowns + share * step, weight_s)) < cost_s:
                    unknowns, cost_s = unknowns + share * step, trial_s
                    break
            if before_s - cost_s < _SETTLED_SHARE * cost_s:
                break
        return unknowns

    def _motion(self, unknowns: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Each step's duration and velocity, and each node's duration and acceleration."""
        points_m, step_s = self.points_m(unknowns), np.exp(unknowns[:, 2].clip(-20.0, 20.0))
        velocity_m_s = (points_m[self._after] - points_m) * (self._flown / step_s)[:, None]
        flown_s = self._flown * step_s
        node_s = 0.5 * (flown_s + flown_s[self._before])
        change_m_s = velocity_m_s - velocity_m_s[self._before]
        return step_s, velocity_m_s, node_s, change_m_s / node_s[:, None]

    def _shares(self, unknowns: Floats) -> list[Floats]:
        """Of each limit, as vectors that must stay shorter than 1."""
        _, velocity_m_s, _, acceleration_m_s2 = self._motion(unknowns)
        drag_m_s2 = 0.5 * self._bounds.drag_per_s * (velocity_m_s + velocity_m_s[self._before])
        across_m = unknowns[:, :2] * self._free[:, None]
        return [
            (acceleration_m_s2 + drag_m_s2) / self._most_m_s2[:, None],
            velocity_m_s / self._speed_m_s[:, None],
            velocity_m_s[:, 2:] / self._vertical_m_s(velocity_m_s)[:, None],
            across_m / self._room_m[:, None],
            np.maximum((across_m * self._inward_per_m).sum(axis=1, keepdims=True), 0.0),
        ]

    def _slopes(self, unknowns: Floats, shares: list[Floats]) -> Iterator[Floats]:
        """Of each of `shares`, by the unknowns of the node before, the node, and the next."""
        step_s, velocity_m_s, node_s, acceleration_m_s2 = self._motion(unknowns)
        count, per_s = len(step_s), (self._flown / step_s)[:, None, None]
        ahead, behind = np.zeros((2, count, 3, _WIDTH))
        ahead[:, :, 3:5], ahead[:, :, 6:8] = (
            -per_s * self._across,
            per_s * self._across[self._after],
        )
        ahead[:, :, 5] = -velocity_m_s
        behind[:, :, :6] = ahead[self._before, :, 3:]
        thrust = (ahead - behind) / node_s[:, None, None]
        thrust += 0.5 * self._bounds.drag_per_s * (ahead + behind)
        for column, flown_s in (2, (self._flown * step_s)[self._before]), (5, self._flown * step_s):
            thrust[:, :, column] -= acceleration_m_s2 * (0.5 * flown_s / node_s)[:, None]
        yield thrust / self._most_m_s2[:, None, None]
        yield ahead / self._speed_m_s[:, None, None]
        yield ahead[:, 2:] / self._vertical_m_s(velocity_m_s)[:, None, None]
        yield np.eye(_WIDTH)[3:5] / self._room_m[:, None, None]
        inward = np.zeros((count, 1, _WIDTH))
        inward[:, 0, 3:5] = self._inward_per_m * (shares[-1] > 0)
        yield inward

    def _vertical_m_s(self, velocity_m_s: Floats) -> Floats:
        return np.where(velocity_m_s[:, 2] > 0, self._bounds.climb_m_s, self._bounds.descent_m_s)

    def _cost_s(self, unknowns: Floats, weight_s: Floats) -> float:
        slack = 1 - np.array([(each**2).sum(axis=1) for each in self._shares(unknowns)])
        if not slack.min() > 0:
            return math.inf
        return float(self._flown @ np.exp(unknowns[:, 2]) - (np.log(slack) @ weight_s).sum())

    def _newton_step(self, unknowns: Floats, weight_s: Floats) -> Floats:
        count, shares = len(unknowns), self._shares(unknowns)
        gradient, rows = np.zeros((count, _WIDTH)), []
        for share, slopes in zip(shares, self._slopes(unknowns, shares), strict=True):
            slack = 1 - (share**2).sum(axis=1)
            outward = 2 * (share[:, None] @ slopes) / slack[:, None, None]
            gradient += weight_s[:, None] * outward[:, 0]
            rows += [slopes * np.sqrt(2 / slack)[:, None, None], outward]
        factor = np.concatenate(rows, axis=1)
        curving = weight_s[:, None, None] * (factor.transpose(0, 2, 1) @ factor)
        gradient[:, 5] += (step_s := np.exp(unknowns[:, 2]))
        curving[:, 5, 5] += step_s
        bands = np.bincount(self._in_bands, curving[self._lower], 15 * 3 * count).reshape(15, -1)
        bands[0, self._place[self._pinned]] += _PINNED
        downhill = -np.bincount(self._around.ravel(), gradient.ravel())
        step: Floats = solveh_banded(bands, downhill, lower=True, check_finite=False)[self._place]
        return step * ~self._pinned


def _folded(count: int) -> Ints:
    """Each unknown's place in an order that takes the ring's two halves in turn, so that it is
    banded: nodes that are two apart on the ring are at most four apart in it."""
    node = np.arange(count)
    order = np.where(2 * node < count, 2 * node, 2 * (count - 1 - node) + 1)
    places: Ints = 3 * order[:, None] + np.arange(3)
    return places
