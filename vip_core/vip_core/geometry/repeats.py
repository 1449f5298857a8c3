"""Find the loop that a recorded flight goes round more than once."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.geometry.smoothing import arc_lengths, cluster_starts, resampled

_STEPS_PER_SIZE = 150  # the flight is resampled this finely; more costs time
_NEAR_SHARE = 0.12  # of the loop's size: how closely a later lap must follow it
_LEAST_SIZE_M = 0.3  # anything smaller is the wander of a hover
_LEAST_REPEAT = 0.75  # of a lap, which must be flown again; less would take any overlap for a loop
# Starts, and returns to each, that are tried: they bound the time.
_ANCHORS, _RETURNS_TRIED = 120, 6
_MOST_STEPS = 400_000  # bounds the memory; the rest of a longer flight is not searched


def repeated_loop(position_m: Floats) -> Floats | None:
    """The mean of the laps, beginning where the flight first joins them; None if there are none."""
    size_m = float(np.linalg.norm(np.ptp(np.percentile(position_m, [2, 98], axis=0), axis=0)))
    # A long way to a small loop would hide it, so ever smaller sizes are tried.
    for scale_m in (size_m, size_m / 4, size_m / 16):
        if scale_m >= _LEAST_SIZE_M and (loop := _loop_at(position_m, scale_m)) is not None:
            return loop
    return None


def _loop_at(position_m: Floats, size_m: float) -> Floats | None:
    step_m = size_m / _STEPS_PER_SIZE
    cluster_m = np.full(len(position_m), 2 * step_m)
    thinned_m = position_m[cluster_starts(np.ascontiguousarray(position_m), cluster_m)]
    arc_m = arc_lengths(thinned_m)
    if not arc_m[-1] / step_m > _STEPS_PER_SIZE:
        return None
    path_m = resampled(thinned_m, arc_m, np.arange(0, min(arc_m[-1], _MOST_STEPS * step_m), step_m))
    heading = np.gradient(gaussian_filter1d(path_m, 3, axis=0), axis=0) / step_m
    # Opposite directions count as far apart, so a crossing is not taken for a return.
    states = np.hstack([path_m, 0.15 * size_m * heading])
    tree, near_m = cKDTree(states), _NEAR_SHARE * size_m
    loops = [
        loop
        for anchor in np.unique(np.linspace(0, len(states) - 1, _ANCHORS).astype(int))
        if (loop := _first_loop(states, tree, int(anchor), near_m))
    ]
    if not loops:
        return None
    usual = np.median([end - begin for _, begin, end in loops])
    _, begin, end = min(
        loops, key=lambda loop: loop[0] + near_m * abs((loop[2] - loop[1]) / usual - 1) * 5
    )
    return _mean_loop(states, begin, end, near_m)


def _first_loop(
    states: Floats, tree: cKDTree, anchor: int, near_m: float
) -> tuple[float, int, int] | None:
    """The shortest loop from `anchor` that is flown again: its misfit, first and last step."""
    close = np.sort(tree.query_ball_point(states[anchor], near_m))
    passes = np.split(close, np.flatnonzero(np.diff(close) > 1) + 1)
    for steps in [each for each in passes if each[0] > anchor][:_RETURNS_TRIED]:
        end = int(steps[np.linalg.norm(states[steps] - states[anchor], axis=1).argmin()])
        loop, count = states[anchor:end], end - anchor
        again = states[end : end + count]
        if len(again) < _LEAST_REPEAT * count or count < _STEPS_PER_SIZE / 3:
            continue
        # Both ways, or a later loop that is only part of this one would pass.
        stride = max(1, count // 300)
        apart_m = np.maximum(
            cKDTree(loop).query(again[::stride])[0],
            cKDTree(again).query(loop[: len(again) : stride])[0],
        )
        if np.percentile(apart_m, 90) < near_m * min(1.0, count / _STEPS_PER_SIZE / 1.5):
            return float(apart_m.mean() + np.linalg.norm(states[end] - states[anchor])), anchor, end
    return None


def _mean_loop(states: Floats, begin: int, end: int, near_m: float) -> Floats:
    loop, count = states[begin:end], end - begin
    loop = loop + np.linspace(0, 1, count, endpoint=False)[:, None] * (states[begin] - states[end])
    apart_m, nearest = map(np.asarray, cKDTree(loop).query(states, distance_upper_bound=near_m))
    on = np.isfinite(apart_m)
    offset_m = states[on, :3] - loop[nearest[on], :3]
    sums = np.column_stack([np.bincount(nearest[on], w, count) for w in (*offset_m.T, None)])
    sums = gaussian_filter1d(sums.astype(np.float64), 4, axis=0, mode="wrap")
    mean_m = loop[:, :3] + sums[:, :3] / np.maximum(sums[:, 3:], 1e-9)
    # It has joined where it comes as close as the laps usually are, and then stays on the loop.
    stays = np.convolve(on, np.ones(count // 4), "full")[count // 4 - 1 :] == count // 4
    joined = stays & (apart_m <= max(2 * np.percentile(apart_m[on], 75), near_m / 4))
    rolled_m: Floats = np.roll(mean_m, -int(nearest[joined.argmax()] % count), axis=0)
    return rolled_m
