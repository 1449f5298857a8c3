"""The line through a tube that takes a point mass the least time.

Each node has an offset across the centre line, and the duration of the step to the next. Every
limit then depends on four neighbouring nodes, so a barrier method needs only banded solves. Each
iterate keeps all limits, and stopping early costs time and nothing else.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from vip_core.arrays import Floats, Ints
from vip_core.geometry.free_line import through
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.geometry.vector import GRAVITY_M_S2
from vip_core.profile.planner import MOST_SINKING_M_S2

_NODE_RADII, _WIDEST_NODE_M = 0.9, 1.5  # between nodes, in the radius there and at most
# Weights of the barrier beside the time, in turn. The last leaves about 1 % of the time unused.
_BARRIERS = (0.1, 0.02, 0.003)
_NEWTON_STEPS, _SETTLED_SHARE = 12, 2e-5  # of the time; a step that gains less is the last
_KEPT_SLACK = 0.2  # by a step. From right against a limit, the next could hardly move
_DAMPING = 1e-10  # so that rounding cannot make the system indefinite
_MOST_INWARD = 0.7  # of a turn's radius; at 1 the line would double back
_PINNED = 1e9  # the stiffness of what must not move
_WIDTH = 12  # unknowns on which a limit depends
_BANDS = 21  # see `_folded`
_TIGHTENINGS, _PASSING_SHARE = 2, 0.03  # of the room, which may be passed between two nodes
_GATE_SHARE = 0.95  # of the room half a node away
_ONSET_M_S2 = (
    0.5  # below this, sinking counts ever less: a kink at level flight would stall the search
)
_LEAST_CARRIED = 0.05  # of the weight; keeps a trial step that is far out of bounds finite


@dataclass(frozen=True, eq=False)
class Bounds:
    """The tables are per grid point."""

    room_m: Floats  # how far from the centre line
    speed_m_s: Floats
    acceleration_m_s2: Floats
    jerk_m_s3: float
    drag_per_s: float
    climb_m_s: Floats
    descent_m_s: Floats


def quickest_offset_m(route: Route, start_m: Floats, bounds: Bounds, kept_m: float = 0.0) -> Floats:
    """From each grid point to the line. The search begins at `start_m`, which stays as it is for
    the first `kept_m` of the route. An open route is flown from rest to rest."""
    problem = _Problem(route, _nodes_m(route, bounds.room_m), bounds, kept_m)
    unknowns = problem.start(resampled(start_m, route.arc_length_m, problem.nodes_m))
    for barrier in _BARRIERS:
        unknowns = problem.centred(unknowns, barrier)
    for _ in range(_TIGHTENINGS):
        if not problem.tighten(unknowns):
            break
        unknowns = problem.inside(unknowns)
        for barrier in _BARRIERS[1:]:
            unknowns = problem.centred(unknowns, barrier)
    return problem.offset_m(unknowns)


def _nodes_m(route: Route, room_m: Floats) -> Floats:
    """From start to end. They are closer where the tube is narrow, and one is in each gate."""
    per_cell = route.track.spacing_m / np.minimum(_NODE_RADII * route.radius_m, _WIDEST_NODE_M)
    passed = np.append(0.0, (0.5 * (per_cell[1:] + per_cell[:-1])).cumsum())
    halves = np.linspace(0.0, passed[-1], 2 * max(math.ceil(passed[-1]), 8) + 1)
    halves_m = np.interp(halves, passed, route.arc_length_m)
    nodes_m, edges = halves_m[::2], route.arc_length_m.searchsorted(halves_m[1::2])
    least_m = np.minimum.reduceat(room_m, edges)[:-1]
    gates = least_m < _GATE_SHARE * np.minimum(room_m[edges[:-1]], room_m[edges[1:]])
    for gate in np.flatnonzero(gates):
        first, last = edges[gate : gate + 2]
        nodes_m[gate + 1] = route.arc_length_m[first + room_m[first:last].argmin()]
    return nodes_m


class _Problem:
    """The nodes form a ring. On an open route, the step that closes it takes no time or way.

    The unknowns are (nodes, 3): two offsets, and the logarithm of the step's duration.
    """

    def __init__(self, route: Route, nodes_m: Floats, bounds: Bounds, kept_m: float) -> None:
        self._route, self._knots_m = route, nodes_m
        nodes_m = nodes_m[: len(nodes_m) - route.closed]
        count, arc_m = len(nodes_m), route.arc_length_m
        self.nodes_m, self._bounds = nodes_m, bounds
        self._centre_m = resampled(route.points_m, arc_m, nodes_m)
        tangents = resampled(route.track.tangents, arc_m, nodes_m)
        self._across = np.linalg.svd(tangents[:, None])[2][:, 1:].transpose(0, 2, 1)
        self._before, self._after = np.roll(np.arange(count), 1), np.roll(np.arange(count), -1)
        self._flown = np.ones(count)
        self._flown[-1] = route.closed
        self._step_m = np.diff(
            nodes_m, append=route.length_m if route.closed else 2 * nodes_m[-1] - nodes_m[-2]
        )
        span_m = self._step_m + self._step_m[self._before]
        turn_per_m = (tangents[self._after] - tangents[self._before]) / span_m[:, None]
        self._inward_per_m = np.einsum("na,nab->nb", turn_per_m, self._across) / _MOST_INWARD
        self._firsts = np.minimum(np.searchsorted(arc_m, nodes_m), len(arc_m) - 1)
        rates_m_s = np.array([bounds.speed_m_s, bounds.climb_m_s, bounds.descent_m_s])
        rates_m_s = np.minimum.reduceat(rates_m_s, self._firsts, axis=1)
        self._speed_m_s, self._climb_m_s, self._descent_m_s = rates_m_s
        self._most_m_s2 = np.interp(nodes_m, arc_m, bounds.acceleration_m_s2)
        self._room_m = np.maximum(np.interp(nodes_m, arc_m, bounds.room_m), 1e-3)
        self._pinned = np.zeros((count, 3), bool)
        if not route.closed:
            self._pinned[nodes_m <= kept_m, :2] = self._pinned[-1] = True
        self._free = ~self._pinned[:, 0]
        self._place = _folded(count)
        four = self._before, slice(None), self._after, self._after[self._after]
        around = np.hstack([self._place[each] for each in four])
        rows, columns = around[:, :, None], around[:, None, :]
        self._around, self._lower = around, rows >= columns
        self._in_bands = ((rows - columns) * 3 * count + columns)[self._lower]

    def points_m(self, unknowns: Floats) -> Floats:
        points_m: Floats = self._centre_m + np.einsum("nab,nb->na", self._across, unknowns[:, :2])
        return points_m

    def offset_m(self, unknowns: Floats) -> Floats:
        from scipy.interpolate import PchipInterpolator  # slow to load; the centre line needs none

        route, points_m = self._route, self.points_m(unknowns)
        points_m = np.vstack([points_m, points_m[:1]]) if route.closed else points_m
        chords_m = arc_lengths(points_m)
        # With a kink in this, a blend of two lines would have one in its course.
        wanted_m = PchipInterpolator(self._knots_m, chords_m)(route.arc_length_m)
        offset_m: Floats = through(chords_m, points_m, wanted_m, route.closed) - route.points_m
        return offset_m

    def tighten(self, unknowns: Floats) -> bool:
        """Take room from the nodes between which the line passes it. False if there are none."""
        over_m = np.linalg.norm(self.offset_m(unknowns), axis=1) - self._bounds.room_m
        over_m = np.maximum.reduceat(over_m, self._firsts) * self._flown
        over_m = np.maximum(over_m, over_m[self._before])
        out_m = np.linalg.norm(unknowns[:, :2], axis=1)
        passing = self._free & (over_m > _PASSING_SHARE * self._room_m) & (out_m > over_m)
        self._room_m[passing] = np.maximum(out_m - over_m, 1e-3)[passing]
        return bool(passing.any())

    def start(self, offset_m: Floats) -> Floats:
        across_m = np.einsum("na,nab->nb", offset_m, self._across)
        return self.inside(np.column_stack([across_m, np.log(self._step_m / self._speed_m_s)]))

    def inside(self, unknowns: Floats) -> Floats:
        """Nearby, and well inside every limit."""
        unknowns = unknowns.copy()
        across_m = unknowns[:, :2]
        used = np.maximum(
            np.linalg.norm(across_m, axis=1) / self._room_m, (across_m * self._inward_per_m).sum(1)
        )
        across_m[self._free] /= np.maximum(used[self._free] / 0.9, 1.0)[:, None]
        for _ in range(200):
            tight = np.max([(each**2).sum(axis=1) for each in self._shares(unknowns)[:5]], axis=0)
            tight = tight > 0.7
            if not tight.any():
                break
            # Its neighbours too, since a step in the speed would be a jerk.
            unknowns[:, 2] += 0.15 * np.maximum(
                gaussian_filter1d(1.0 * tight, 3, mode="wrap"), 0.5 * tight.mean()
            )
        return unknowns

    def centred(self, unknowns: Floats, barrier: float) -> Floats:
        """Damped Gauss-Newton steps on the time plus a logarithmic barrier for each limit."""
        weight_s = barrier * np.exp(unknowns[:, 2]).clip(max=np.exp(np.median(unknowns[:, 2])) * 3)
        slack = self._slack(unknowns)
        if not slack.min() > 0:
            return unknowns
        cost_s = self._cost_s(unknowns, slack, weight_s)
        for _ in range(_NEWTON_STEPS):
            step, before_s = self._newton_step(unknowns, weight_s), cost_s
            for share in 0.5 ** np.arange(10):
                left = self._slack(trial := unknowns + share * step)
                inside = (left > _KEPT_SLACK * slack).all()
                if inside and (trial_s := self._cost_s(trial, left, weight_s)) < cost_s:
                    unknowns, slack, cost_s = trial, left, trial_s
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
        step_s, velocity_m_s, _, acceleration_m_s2 = self._motion(unknowns)
        drag_m_s2 = 0.5 * self._bounds.drag_per_s * (velocity_m_s + velocity_m_s[self._before])
        across_m = unknowns[:, :2] * self._free[:, None]
        return [
            (acceleration_m_s2 + drag_m_s2) / self._thrust_m_s2(acceleration_m_s2)[:, None],
            (acceleration_m_s2[self._after] - acceleration_m_s2) * self._per_jerk(step_s)[:, None],
            acceleration_m_s2[:, 2:].clip(max=0.0) / MOST_SINKING_M_S2,
            velocity_m_s / self._speed_m_s[:, None],
            velocity_m_s[:, 2:] / self._vertical_m_s(velocity_m_s)[:, None],
            across_m / self._room_m[:, None],
            np.maximum((across_m * self._inward_per_m).sum(axis=1, keepdims=True), 0.0),
        ]

    def _slopes(self, unknowns: Floats, shares: list[Floats]) -> Iterator[Floats]:
        """Of each of `shares`, by the unknowns of the node before, the node and the next two."""
        step_s, velocity_m_s, node_s, acceleration_m_s2 = self._motion(unknowns)
        count, per_s = len(step_s), (self._flown / step_s)[:, None, None]
        ahead, behind = np.zeros((2, count, 3, _WIDTH))
        ahead[:, :, 3:5], ahead[:, :, 6:8] = (
            -per_s * self._across,
            per_s * self._across[self._after],
        )
        ahead[:, :, 5] = -velocity_m_s
        behind[:, :, :6] = ahead[self._before, :, 3:9]
        net = (ahead - behind) / node_s[:, None, None]
        for column, flown_s in (2, (self._flown * step_s)[self._before]), (5, self._flown * step_s):
            net[:, :, column] -= acceleration_m_s2 * (0.5 * flown_s / node_s)[:, None]
        sinking_m_s2 = -acceleration_m_s2[:, 2].clip(max=0.0)
        unloading = (
            sinking_m_s2 / np.hypot(sinking_m_s2, _ONSET_M_S2) * self._most_m_s2 / GRAVITY_M_S2
        )
        thrust = net + 0.5 * self._bounds.drag_per_s * (ahead + behind)
        thrust -= (unloading[:, None] * shares[0])[:, :, None] * net[:, 2:]
        yield thrust / self._thrust_m_s2(acceleration_m_s2)[:, None, None]
        jerk = (np.roll(net[self._after], 3, axis=2) - net) * self._per_jerk(step_s)[:, None, None]
        jerk[:, :, 5] -= shares[1]
        yield jerk
        yield net[:, 2:] * (sinking_m_s2 > 0)[:, None, None] / MOST_SINKING_M_S2
        yield ahead / self._speed_m_s[:, None, None]
        yield ahead[:, 2:] / self._vertical_m_s(velocity_m_s)[:, None, None]
        yield np.eye(_WIDTH)[3:5] / self._room_m[:, None, None]
        inward = np.zeros((count, 1, _WIDTH))
        inward[:, 0, 3:5] = self._inward_per_m * (shares[-1] > 0)
        yield inward

    def _thrust_m_s2(self, acceleration_m_s2: Floats) -> Floats:
        """Over a crest there is less thrust to tilt."""
        sinking_m_s2 = np.hypot(acceleration_m_s2[:, 2].clip(max=0.0), _ONSET_M_S2) - _ONSET_M_S2
        carried = np.maximum(1 - sinking_m_s2 / GRAVITY_M_S2, _LEAST_CARRIED)
        thrust_m_s2: Floats = carried * self._most_m_s2
        return thrust_m_s2

    def _per_jerk(self, step_s: Floats) -> Floats:
        """From a step's change of acceleration to its share of the limit."""
        per_m_s2: Floats = self._flown / (step_s * self._bounds.jerk_m_s3)
        return per_m_s2

    def _vertical_m_s(self, velocity_m_s: Floats) -> Floats:
        cap_m_s: Floats = np.where(velocity_m_s[:, 2] > 0, self._climb_m_s, self._descent_m_s)
        return cap_m_s

    def _slack(self, unknowns: Floats) -> Floats:
        slack: Floats = 1 - np.array([(each**2).sum(axis=1) for each in self._shares(unknowns)])
        return slack

    def _cost_s(self, unknowns: Floats, slack: Floats, weight_s: Floats) -> float:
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
        bands = np.bincount(self._in_bands, curving[self._lower], _BANDS * 3 * count)
        bands = bands.reshape(_BANDS, -1)
        bands[0] *= 1 + _DAMPING
        bands[0, self._place[self._pinned]] += _PINNED
        downhill = -np.bincount(self._around.ravel(), gradient.ravel())
        step: Floats = solveh_banded(bands, downhill, lower=True, check_finite=False)[self._place]
        return step * ~self._pinned


def _folded(count: int) -> Ints:
    """Each unknown's place in an order that takes the ring's two halves in turn, so that it is
    banded: nodes that are three apart on the ring are at most six apart in it."""
    node = np.arange(count)
    order = np.where(2 * node < count, 2 * node, 2 * (count - 1 - node) + 1)
    places: Ints = 3 * order[:, None] + np.arange(3)
    return places
