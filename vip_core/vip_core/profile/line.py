"""A free line: the quickest through the room that the error leaves."""

from __future__ import annotations

import numpy as np
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from vip_core.arrays import Floats
from vip_core.estimator.belief import Belief
from vip_core.estimator.figures import drag_m_s2, usable_jerk_m_s3
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.geometry.vector import TINY
from vip_core.profile.caps import traversal_time_s
from vip_core.profile.course import course_of
from vip_core.profile.memory import Memory, looked_up
from vip_core.profile.planner import agile_m_s2, rate_limits
from vip_core.profile.quickest_line import Bounds, quickest_offset_m
from vip_core.profile.speed import speed_profile
from vip_core.settings import Settings

UNTRIED_ROOM_RADII = 0.3  # where no lap has recorded the error; a first pass may err by 0.6
_ERROR_FACTOR = 1.6  # the margin over the error that was recorded, for the lap that is worse
_GUST_SHARE = 0.1  # of the thrust: what a wind that rises in a few seconds leaves uncancelled
_STIFFNESS_LAGS = 0.26  # the tracker's stiffness is this over the square of the lag
_LEAST_MARGIN_RADII = 0.15  # on top of those, for a position that is off and the rare bad lap
_AROUND_RADII = 2.0  # an error counts this far each way, since the line moves along as well
_STEP_RADII, _LONGEST_STEP_M = 0.25, 0.6  # per lap. A loop takes it up in flight, as an error
_PULL_RADII = 3.0  # over which a line is led away from the wall
_SHIFTS, _UNSHIFTED_RADII = 3, 0.06  # tries at that, and how much of the margin they may leave used
_ROUNDING_M = 1e-3


def next_line(
    centre: Route, old: FreeLine | None, belief: Belief, memory: Memory, settings: Settings
) -> FreeLine | None:
    """The line gives ground at once, and gains it by a bounded step."""
    room_m, kept = _room_m(centre, belief, memory), kept_line(centre, old, belief, memory)
    kept_m = kept.offset_m if kept else np.zeros_like(centre.points_m)
    bounds = line_bounds(centre, belief, memory, room_m, settings)
    change_m = quickest_offset_m(centre, kept_m, bounds) - kept_m
    step_m = np.minimum(_STEP_RADII * centre.radius_m, _LONGEST_STEP_M)
    share = 1 / max(float((np.linalg.norm(change_m, axis=1) / step_m).max()), 1.0)
    trial = FreeLine(centre, pulled_in(centre, kept_m + share * change_m, room_m))

    def time_s(line: FreeLine | None) -> float:
        speed_m_s = speed_profile(
            course_of(centre, line, memory.without_ceiling(), settings), belief, settings
        )
        return traversal_time_s(line.route if line else centre, speed_m_s)

    return min(kept, trial, key=time_s)


def kept_line(
    centre: Route, old: FreeLine | None, belief: Belief, memory: Memory
) -> FreeLine | None:
    """The old line, where it still has its margin."""
    if old is None:
        return None
    kept_m = pulled_in(centre, old.offset_m, _room_m(centre, belief, memory))
    return old if kept_m is old.offset_m else FreeLine(centre, kept_m)


def line_bounds(
    centre: Route, belief: Belief, memory: Memory, room_m: Floats, settings: Settings
) -> Bounds:
    """What the model and the caps allow a line."""
    estimate, course = belief.expected(settings)[0], course_of(centre, None, memory, settings)
    radii_m = np.linspace(centre.radius_m.min(), centre.radius_m.max(), 5)
    rates_m_s = np.array([rate_limits(estimate, course, each) for each in radii_m])
    speed_m_s, climb_m_s, descent_m_s = resampled(rates_m_s, radii_m, centre.radius_m).T
    thrust_m_s2 = min(course.thrust_share * estimate.reach_m_s2[0], course.most_m_s2)
    agile = agile_m_s2(estimate, 1.0) * centre.radius_m * course.places["effort"]
    cruise_m_s = 0.7 * speed_m_s.max()
    return Bounds(
        room_m=room_m,
        speed_m_s=np.minimum(centre.track.speed_cap_m_s, speed_m_s),
        acceleration_m_s2=np.minimum(agile, thrust_m_s2),
        jerk_m_s3=usable_jerk_m_s3(estimate),
        drag_per_s=drag_m_s2(estimate, (cruise_m_s, 0.0, 0.0))[0] / cruise_m_s,
        climb_m_s=climb_m_s,
        descent_m_s=descent_m_s,
    )


def pulled_in(centre: Route, offset_m: Floats, room_m: Floats) -> Floats:
    """Lead the line smoothly towards the centre wherever it is further out than the room.

    It is shifted, and keeps its shape. Only where that fails is it scaled, which gives it the
    centre line's sharp turns again.
    """
    half, rows = _cells(centre, _PULL_RADII / 2), slice(len(offset_m) - centre.closed)

    def spread(table: Floats, cells: int) -> Floats:
        for _ in range(2):
            table = uniform_filter1d(table, 2 * cells + 1, axis=0, mode=centre.edge_mode)
        return table

    def widest(table: Floats) -> Floats:
        most = spread(maximum_filter1d(table[rows], 4 * half + 1, mode=centre.edge_mode), half)
        return np.resize(most, len(table))[:, None]

    for _ in range(_SHIFTS):
        out_m = np.maximum(np.linalg.norm(offset_m, axis=1), TINY)
        over_m = np.maximum(out_m - room_m - _ROUNDING_M, 0.0)
        if not over_m.any():
            return offset_m
        sums_m = spread(
            np.column_stack([offset_m * (over_m / out_m)[:, None], over_m])[rows], 3 * half
        )
        way = np.resize(sums_m[:, :3] / np.maximum(sums_m[:, 3:], TINY), offset_m.shape)
        offset_m = offset_m - widest(over_m) * way
    most_m = room_m + _ROUNDING_M + _UNSHIFTED_RADII * centre.radius_m * ~centre.pinned
    pulled_m: Floats = offset_m * (
        1 - widest(1 - most_m / np.maximum(np.linalg.norm(offset_m, axis=1), most_m))
    )
    return pulled_m


def _room_m(centre: Route, belief: Belief, memory: Memory) -> Floats:
    """How far from the centre line the line may be, per grid point."""
    error_m = looked_up(centre, memory.error_m, centre.arc_length_m)
    untried_radii = (1 - UNTRIED_ROOM_RADII - _LEAST_MARGIN_RADII) / _ERROR_FACTOR
    error_m = np.where(np.isnan(error_m), untried_radii * centre.radius_m, error_m)
    width = 2 * _cells(centre, _AROUND_RADII) + 1
    error_m = maximum_filter1d(error_m, 2 * width - 1, mode=centre.edge_mode)
    error_m = uniform_filter1d(error_m, width, mode=centre.edge_mode)
    gust_m = _GUST_SHARE * belief.thrust_m_s2 * belief.lag_s**2 / _STIFFNESS_LAGS
    margin_m = np.hypot(_ERROR_FACTOR * error_m, gust_m) + _LEAST_MARGIN_RADII * centre.radius_m
    room_m: Floats = np.maximum(centre.radius_m - margin_m, 0.0) * ~centre.pinned
    return room_m


def _cells(centre: Route, radii: float) -> int:
    return max(round(radii * centre.median_radius_m / centre.track.spacing_m), 1)
