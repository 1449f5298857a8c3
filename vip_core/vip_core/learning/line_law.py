"""Move the line as well as the speed. The recorded energy says how near the wall it may come."""

from __future__ import annotations

import math

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from vip_core.arrays import Floats
from vip_core.control.actuation import feedback_gains
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.geometry.tables import along_route, peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.learning import guarded_law, margins
from vip_core.learning.laws import constrained
from vip_core.learning.state import LearnedState
from vip_core.profile.line_bounds import line_bounds
from vip_core.profile.memory import RouteMemory
from vip_core.profile.passes import traversal_time_s
from vip_core.profile.quickest_line import quickest_offset_m
from vip_core.profile.speed import speed_profile
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel

# The margin is this many times the error towards the wall, which keeps the wall guard at rest.
_ERROR_FACTOR = 1.6
_OTHER_ERROR_SHARE = 0.5  # of an error in any other direction, since its cause may turn
_WIND_SHARE = 0.15  # of the thrust: what a wind that rises in a few seconds leaves uncancelled
_LEAST_MARGIN_RADII = 0.08  # on top of those, for an estimate that is off
_SMOOTHED_SHARE = 0.5  # of the room, behind a jerk limit: such a vehicle answers a surprise late
_AROUND_RADII = 2.0  # an error counts this far each way, since the line moves along as well
_STEP_RADII, _LONGEST_STEP_M = 0.25, 0.45  # per lap. A loop takes it up in flight, as an error
_CLOSE_CALL_SHARE = 0.8  # of the line's clearance: it slows the stretch too
_JOINING_S = 0.7  # time constant in which the tracker joins a line
_LEAST_GAIN = 0.001  # of the lap's time; for less, the line stays where it is
_PULL_RADII = 3.0  # over which a line is led away from the wall


def update(
    centre: Route, settings: Settings, learned: LearnedState, lap: LapData, line: FreeLine | None
) -> LearnedState:
    """`lap` was flown along `line`, or along the centre line if that is None."""
    flown = line.route if line else centre
    error_m, towards_m = _errors_m(flown, line, lap)
    before = learned.along(line)
    energy_m2 = 0.5 * np.maximum(error_m, _close_calls_m(flown, line, lap, towards_m)) ** 2
    after = guarded_law.remembered(flown, settings, before, lap, energy_m2)
    if not lap.commanded:
        after = after.along(learned.line)
        if learned.line is not None:  # its margin covers only the speeds that it was flown at
            after = after.with_speeds(np.minimum(after.speed_m_s, learned.speed_m_s))
        return constrained(centre, settings, after)
    if lap.left_tube:
        return constrained(centre, settings, after.along(None))
    return _moved(centre, settings, after, lap, np.maximum(towards_m, _OTHER_ERROR_SHARE * error_m))


def after_first_pass(
    centre: Route, settings: Settings, after: LearnedState, lap: LapData
) -> LearnedState:
    """A first pass follows the centre line, and has an update of its own for the speeds."""
    if settings.line != "free" or not lap.clean:
        return after
    return _moved(centre, settings, after, lap, _errors_m(centre, None, lap)[0])


def _moved(
    centre: Route, settings: Settings, after: LearnedState, lap: LapData, needed_m: Floats
) -> LearnedState:
    """`needed_m` is the error at each sample that the margin has to cover."""
    flown, line = after.route_in(centre), after.line
    needed_m = np.nan_to_num(peaks_by_arc_length(flown, lap.trace.arc_length_m, needed_m))
    # Error goes with the square of the speed, and the next lap may be faster.
    next_m_s = speed_profile(after.vehicle, after.memory, flown, settings)
    growth = np.clip(next_m_s / np.maximum(lap.planned_m_s, 1e-3), 1.0, margins.MOST_GROWTH)
    needed_m *= growth**2
    room_m = _room_m(
        centre, line.to_centre(needed_m) if line else needed_m, after.vehicle, settings
    )
    return _stepped(
        centre, settings, after, room_m, lap.clean and after.vehicle.horizontal.measured
    )


def _stepped(
    centre: Route, settings: Settings, learned: LearnedState, room_m: Floats, may_gain: bool
) -> LearnedState:
    """The line gives ground at once, and gains it by a bounded step."""
    old_m = learned.line.offset_m if learned.line else np.zeros_like(centre.points_m)
    kept_m = pulled_in(centre, old_m, room_m)
    line = learned.line if kept_m is old_m else FreeLine(centre, kept_m)
    if may_gain:
        on_centre = learned.along(None)
        bounds = line_bounds(
            centre, learned.vehicle, on_centre.memory.near_wall_m_s, room_m, settings
        )
        change_m = quickest_offset_m(centre, kept_m, bounds) - kept_m
        step_m = np.minimum(_STEP_RADII * centre.radius_m, _LONGEST_STEP_M)
        share = 1 / max(float((np.linalg.norm(change_m, axis=1) / step_m).max()), 1.0)
        trial = FreeLine(centre, pulled_in(centre, kept_m + share * change_m, room_m))
        times_s = [_time_s(centre, each, learned.vehicle, settings) for each in (line, trial)]
        line = trial if times_s[1] < (1 - _LEAST_GAIN * share) * times_s[0] else line
    return constrained(centre, settings, learned.along(line))


def pulled_in(centre: Route, offset_m: Floats, room_m: Floats) -> Floats:
    """Lead the line smoothly towards the centre wherever it is further out than the room."""
    share = np.minimum((room_m + 1e-3) / np.maximum(np.linalg.norm(offset_m, axis=1), 1e-9), 1.0)
    if share.min() == 1.0:
        return offset_m
    half = _cells(centre, _PULL_RADII / 2)
    share = minimum_filter1d(
        share[: len(share) - centre.closed], 4 * half + 1, mode=centre.edge_mode
    )
    for _ in range(2):
        share = uniform_filter1d(share, 2 * half + 1, mode=centre.edge_mode)
    pulled_m: Floats = offset_m * np.resize(share, len(offset_m))[:, None]
    return pulled_m


def _errors_m(flown: Route, line: FreeLine | None, lap: LapData) -> tuple[Floats, Floats]:
    """Per sample: the whole error, and by how much it brought the vehicle nearer the wall."""
    trace = lap.trace
    error_m = np.maximum(trace.error_m, np.sqrt(2 * lap.energy_m2))
    if line is None:
        return error_m, error_m
    arc_m = trace.arc_length_m % flown.length_m if flown.closed else trace.arc_length_m
    out_m = resampled(line.own_offset_m, flown.arc_length_m, arc_m)
    towards_m = np.linalg.norm(out_m + trace.offset_m, axis=1) - np.linalg.norm(out_m, axis=1)
    towards_m += error_m - trace.error_m  # a user's own energy has no direction, so it all counts
    # The way onto a line that has moved is no error of tracking.
    joined_s, gap_m = lap.joined
    since = np.abs(trace.time_s - joined_s) / _JOINING_S
    joining_m = gap_m * (1 + since) * np.exp(-since)
    return np.maximum(error_m - joining_m, 0.0), np.maximum(towards_m - joining_m, 0.0)


def _close_calls_m(flown: Route, line: FreeLine | None, lap: LapData, towards_m: Floats) -> Floats:
    """The error that would have been as near the wall from the centre line, or else 0."""
    if line is None:
        return np.zeros_like(towards_m)
    arc_m = lap.trace.arc_length_m
    used = towards_m / np.maximum(along_route(flown, arc_m, line.clearance_m), 1e-3)
    radius_m = along_route(flown, arc_m, flown.radius_m)
    return np.where(used > _CLOSE_CALL_SHARE, np.minimum(used, 1.0) * radius_m, 0.0)


def _room_m(centre: Route, needed_m: Floats, vehicle: VehicleModel, settings: Settings) -> Floats:
    """How far from the centre line the line may be, per grid point."""
    dynamics = vehicle.dynamics(settings)
    wind_m = _WIND_SHARE * dynamics.demonstrated_m_s2 / feedback_gains(dynamics)[1]
    width = 2 * _cells(centre, _AROUND_RADII) + 1
    needed_m = maximum_filter1d(needed_m, 2 * width - 1, mode=centre.edge_mode)
    needed_m = uniform_filter1d(needed_m, width, mode=centre.edge_mode)
    margin_m = np.hypot(_ERROR_FACTOR * needed_m, wind_m) + _LEAST_MARGIN_RADII * centre.radius_m
    share = 1.0 if math.isinf(dynamics.distortion.jerk_m_s3) else _SMOOTHED_SHARE
    room_m: Floats = share * np.maximum(centre.radius_m - margin_m, 0.0)
    return room_m


def _time_s(
    centre: Route, line: FreeLine | None, vehicle: VehicleModel, settings: Settings
) -> float:
    route, free = (
        line.route if line else centre,
        RouteMemory.of(np.full_like(centre.radius_m, np.inf)),
    )
    return traversal_time_s(route, speed_profile(vehicle, free, route, settings))


def _cells(centre: Route, radii: float) -> int:
    return max(round(radii * centre.median_radius_m / centre.track.spacing_m), 1)
