"""From a branch of spheres to a smooth tube whose every point is checked against the map."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compiled
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.geometry.vector import across, add, between, minus, put, row, unit
from vip_core.planning.obstacles import Space, clearance, clearances, new_stack
from vip_core.planning.spheres import Rules

_COARSE_SWEEPS, _FINE_SWEEPS = 60, 25  # more give a smoother line, and take longer in every replan
_TENSION = 0.04  # against bending: more shortens the line, and less widens its turns
_KEPT_SHARE = 0.85  # of its clearance, which a point may give up for smoothness
_PUSH = 0.06  # away from obstacles: more gives a wider tube, and less a straighter one
_STEEPEST_TAPER = 0.3  # of the radius; gentler gives up more room around each narrow place
_CURVE_SHARE = 0.9  # of a turn's radius; from 1 on, cross-sections would cut each other
_DECIMALS = 3  # millimetres


class Tube(NamedTuple):
    points_m: Floats
    radius_m: Floats


def evenly(points_m: Floats, spacing_m: float) -> Floats:
    arc_m = arc_lengths(points_m)
    return resampled(
        points_m, arc_m, np.linspace(0, arc_m[-1], math.ceil(arc_m[-1] / spacing_m) + 2)
    )


def fit_tube(space: Space, rules: Rules, branch_m: Floats, kept_m: Floats | None = None) -> Tube:
    """The tube begins with `kept_m`, which stays as it is and must end where the branch begins."""
    line_m = branch_m if kept_m is None else np.vstack([kept_m[:-1], branch_m])
    pinned_m = 0.0 if kept_m is None else float(arc_lengths(kept_m)[-1])
    narrowest_m = float(
        clearances(space, evenly(branch_m, rules.min_radius_m), rules.max_radius_m).min()
    )
    narrowest_m = max(narrowest_m, rules.min_radius_m)
    fine_m = evenly(line_m, 0.25 * narrowest_m)
    # Coarse points settle the shape in a few sweeps, but their chords could cut a corner.
    for spacing_m in (1.6 * narrowest_m, 0.8 * narrowest_m):
        coarse_m = _relaxed(space, rules, evenly(fine_m, spacing_m), pinned_m, _COARSE_SWEEPS)
        trial_m = _refined(coarse_m, 0.4 * narrowest_m, kept_m)
        ahead = arc_lengths(trial_m) > pinned_m
        least_m = clearances(space, trial_m[ahead], narrowest_m).min(initial=np.inf)
        if least_m >= _floor_m(rules, narrowest_m):
            fine_m = trial_m
            break
    return measured(space, rules, _relaxed(space, rules, fine_m, pinned_m, _FINE_SWEEPS))


def measured(space: Space, rules: Rules, line_m: Floats) -> Tube:
    """Radii that hold between the points too, and that survive being written in millimetres."""
    line_m = np.round(line_m, _DECIMALS)
    arc_m = arc_lengths(line_m)
    free_m = clearances(space, line_m, rules.max_radius_m) + space.margin_m
    # Along a leg, the squared distance to any point sags by at most a quarter of the leg's square.
    sag_m2 = 0.25 * np.diff(arc_m).max() ** 2
    radius_m = np.sqrt(np.maximum(np.maximum(free_m, 0.0) ** 2 - sag_m2, 0.0)) - space.margin_m
    unfolded_m = _CURVE_SHARE / np.maximum(_bend_per_m(line_m), 1e-9)
    radius_m = tapered(arc_m, np.minimum(radius_m, np.maximum(unfolded_m, rules.min_radius_m)))
    return Tube(line_m, np.floor(radius_m * 10**_DECIMALS) / 10**_DECIMALS)


def _bend_per_m(line_m: Floats) -> Floats:
    """The curvature at each point of a line whose points are about evenly spaced."""
    spacing_m = arc_lengths(line_m)[-1] / (len(line_m) - 1)
    bends: Floats = np.pad(np.linalg.norm(np.diff(line_m, 2, axis=0), axis=1), 1) / spacing_m**2
    return bends


def tapered(arc_m: Floats, radius_m: Floats) -> Floats:
    ramp_m = _STEEPEST_TAPER * arc_m
    rising_m = np.minimum.accumulate(radius_m - ramp_m) + ramp_m
    lowered_m: Floats = np.minimum.accumulate((rising_m + ramp_m)[::-1])[::-1] - ramp_m
    return lowered_m


def _floor_m(rules: Rules, narrowest_m: float) -> float:
    return max(0.9 * rules.min_radius_m, 0.75 * narrowest_m)


def _refined(coarse_m: Floats, spacing_m: float, kept_m: Floats | None) -> Floats:
    """Corner cutting, and then the kept stretch back in its place."""
    for _ in range(2):
        steps_m = np.diff(coarse_m, axis=0)
        cuts_m = np.stack([coarse_m[:-1] + 0.25 * steps_m, coarse_m[:-1] + 0.75 * steps_m], 1)
        coarse_m = np.vstack([coarse_m[:1], cuts_m.reshape(-1, 3), coarse_m[-1:]])
    if kept_m is not None:
        beyond = arc_lengths(coarse_m) > arc_lengths(kept_m)[-1] + spacing_m
        beyond[-1] = True
        coarse_m = np.vstack([kept_m, coarse_m[beyond]])
    return evenly(coarse_m, spacing_m)


def _relaxed(space: Space, rules: Rules, line_m: Floats, pinned_m: float, sweeps: int) -> Floats:
    arc_m = arc_lengths(line_m)
    _relax(space, rules, line_m, int(np.searchsorted(arc_m, pinned_m, "right")), arc_m[1], sweeps)
    return line_m


@compiled
def _relax(
    space: Space, rules: Rules, line_m: Floats, pinned: int, spacing_m: float, sweeps: int
) -> None:
    """An elastic rod that obstacles push away. No move takes a point under its floor."""
    stack, last = new_stack(), len(line_m) - 1
    free_m, aways = np.empty(last), np.empty((last, 3))
    for index in range(pinned, last):
        free_m[index], away = clearance(space, row(line_m, index), rules.max_radius_m, stack)
        put(aways, index, away)
    if pinned >= last:
        return
    wanted_m = min(rules.max_radius_m, 1.5 * max(free_m[pinned:].min(), rules.min_radius_m))
    floor_m = max(1.1 * rules.min_radius_m, _KEPT_SHARE * free_m[pinned:].min())
    for _ in range(sweeps):
        for index in range(pinned, last):
            here_m = row(line_m, index)
            before_m = row(line_m, index - 1)
            after_m = row(line_m, index + 1)
            middle_m = between(before_m, after_m, 0.5)
            target_m = middle_m
            if 1 < index < last - 1:
                outer_m = between(row(line_m, index - 2), row(line_m, index + 2), 0.5)
                target_m = add(middle_m, minus(middle_m, outer_m), (1.0 - _TENSION) / 3.0)
            lacking = max(1.0 - free_m[index] / wanted_m, 0.0)
            push_m = _PUSH * spacing_m * lacking * spacing_m / wanted_m
            away = across(row(aways, index), unit(minus(after_m, before_m)))
            # Over-relaxed, to settle in fewer sweeps.
            trial_m = between(here_m, add(target_m, away, push_m), 1.3)
            trial_free_m, away = clearance(space, trial_m, wanted_m, stack)
            if trial_free_m >= min(free_m[index], floor_m):
                free_m[index] = trial_free_m
                put(line_m, index, trial_m)
                put(aways, index, away)
