"""The paper's part: each lap improves the next at each place, and needs no model for it.

The force that repeats is remembered, to be cancelled. The energy judges what is left. Where it is
high the vehicle accelerates less, which is not the same as flying slower: against a force that is
fixed in place, slower only means longer in it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.learning.passage import Clock, Passage
from vip_core.profile.memory import FIRST_EFFORT, Memory
from vip_core.profile.planner import SLOWEST_M_S
from vip_core.profile.speed import slow_speed
from vip_core.settings import Settings

BAND_FLOOR = 0.8  # of the band's top; a narrower band would chase the scatter between laps
_AHEAD_S, _BEHIND_S = 1.7, 0.3  # from a cause to the peak of its error, behind a long lag
_EVENING_S = 0.2  # about a lag
# Per lap. The error goes with the acceleration, and so with the square of the speed. A speed may
# grow from 2 to 10 m/s in three laps.
_EFFORT_CHANGE, _SPEED_CHANGE = (0.5, 1.2), (0.7, 1.9)
_RECOVERY = 1.5  # far below the effort of a first lap, so that one blow does not cost ten laps
_EFFORT_BOUNDS = (0.1, 1.6)
_CLOSE_CALL_RADII, _BACK_OFF = 0.85, 0.85  # so near the wall the cause is unknown, and all is cut
_NOISE_S, _STEADY_S = 0.07, 8.0  # a quicker force is noise, and the autopilot holds a slower one
_LEAST_GAIN, _MOST_GAIN = 0.35, 0.8  # a gust then adds a fifth to the variance of the next lap
_SCATTER_S = 0.7  # about as long as a gust acts on a turn
_FADING = 0.85  # of an error per lap: one bad lap keeps a free line off the wall for several


def update_memory(
    route: Route, memory: Memory, passage: Passage, afforded: Floats, settings: Settings
) -> Memory:
    """`afforded` is the effort that would have taken all of the thrust, per grid point."""
    clock = Clock(route, np.fmin(passage.speed_m_s, settings.max_speed_m_s))
    band_m = settings.error_share * route.radius_m

    def ratio(error_m: Floats) -> Floats:
        return clock.worst_ahead(clock.spread(np.nan_to_num(error_m) / band_m), _AHEAD_S, _BEHIND_S)

    judged = ratio(np.fmax(passage.error_m, passage.judged_m))
    may_grow = passage.clean * (clock.spread(np.isnan(passage.speed_m_s) * 1.0) == 0)
    factor = np.clip(judged, BAND_FLOOR, 1.0) / np.maximum(judged, 1e-3)
    factor = np.where(may_grow, factor, np.minimum(factor, 1.0))
    excess_m = np.where(passage.judged_m > 1.01 * passage.error_m, passage.judged_m, 0.0)
    tables = [clock.gathered(each, band_m) for each in (factor, judged, ratio(excess_m))]
    memory = replace(memory, ceiling_m_s=_ceiling_m_s(route, memory, passage, tables, settings))
    if passage.commanded:
        memory = _with_effort(clock, memory, factor, afforded)
        error_m = clock.spread(np.nan_to_num(passage.wall_error_m))
        error_m = clock.gathered(clock.worst_ahead(error_m, _EVENING_S, _EVENING_S), memory.error_m)
        passed = clock.gathered(clock.spread(passage.speed_m_s), memory.error_m) >= 0
        error_m = np.fmax(error_m, _FADING * memory.error_m)
        memory = replace(memory, error_m=np.where(passed, error_m, memory.error_m))
    return _with_forces(clock, memory, passage.force_m_s2)


def _with_effort(clock: Clock, memory: Memory, factor: Floats, afforded: Floats) -> Memory:
    effort = clock.spread(memory.effort)
    # As in the narrowest place ahead, which is where an error is the most likely to be too large.
    afforded = clock.worst_ahead(clock.spread(afforded), _AHEAD_S, _BEHIND_S)
    used = np.where(factor < 1, np.minimum(effort, afforded), effort)
    most = np.where(effort < 0.5 * FIRST_EFFORT, _RECOVERY, _EFFORT_CHANGE[1])
    change = clock.evened(used * np.clip(factor, _EFFORT_CHANGE[0], most) / effort, _EVENING_S)
    effort = memory.effort * clock.gathered(change, memory.effort)
    return replace(memory, effort=np.clip(effort, *_EFFORT_BOUNDS))


def _ceiling_m_s(
    route: Route, memory: Memory, passage: Passage, tables: list[Floats], settings: Settings
) -> Floats:
    # `judged` is the error ahead over the band's top, and `own` the same by the user's energy.
    factor, judged, own = tables
    change, old_m_s = np.clip(np.sqrt(factor), *_SPEED_CHANGE), memory.ceiling_m_s
    flown_m_s = np.where(np.isnan(passage.speed_m_s), old_m_s, passage.speed_m_s)
    close = judged * settings.error_share > _CLOSE_CALL_RADII
    if passage.commanded:
        # Only the speed is known to lower an energy that is not the error's.
        ceiling_m_s = np.where(
            own > 1, np.fmin(flown_m_s, old_m_s) * change, old_m_s * np.maximum(change, 1.0)
        )
        ceiling_m_s = np.where(
            (own > 1) | ~close, ceiling_m_s, _BACK_OFF * np.fmin(flown_m_s, old_m_s)
        )
    else:
        # Another controller is known only by the speed that it flew. Where it chose to hold or to
        # dawdle, it showed no limit.
        least_m_s = ~close * np.minimum(slow_speed(route, settings), old_m_s)
        ceiling_m_s = np.maximum(flown_m_s * change, least_m_s)
        if not passage.clean:
            ceiling_m_s = np.where(change < 1, np.minimum(ceiling_m_s, old_m_s), old_m_s)
    # The vehicle brakes near the wall. What it then flew is no measure of what was too much.
    ceiling_m_s = np.maximum(ceiling_m_s, np.minimum(old_m_s, settings.first_lap_speed_m_s) / 2)
    ceiling_m_s = np.maximum(ceiling_m_s, SLOWEST_M_S)
    return np.where(ceiling_m_s > 4 * settings.max_speed_m_s, np.inf, ceiling_m_s)


def _with_forces(clock: Clock, memory: Memory, force_m_s2: Floats) -> Memory:
    met_m_s2, old_m_s2 = clock.spread(force_m_s2), clock.spread(memory.force_m_s2)
    known = ~np.isnan(met_m_s2[:, :1])
    if not known.any():
        return memory
    new_m_s2 = met_m_s2 - old_m_s2
    new_m_s2 = clock.smoothed(np.nan_to_num(new_m_s2 - np.nanmean(new_m_s2, axis=0)), _NOISE_S)
    new_m_s2 = known * (new_m_s2 - clock.smoothed(new_m_s2, _STEADY_S))
    # The mean of the laps so far, unless this one shows that the wind has turned since.
    stale = -(new_m_s2 * old_m_s2).sum() / max((old_m_s2**2).sum(), 1e-9)
    gain = np.clip(max(1 / (memory.laps + 1), stale), _LEAST_GAIN, _MOST_GAIN)
    mean_m_s2 = clock.smoothed(old_m_s2, 0.5 * _NOISE_S) + gain * new_m_s2
    scatter_m_s2 = memory.scatter_m_s2
    if memory.laps:
        variance = clock.smoothed((new_m_s2[:, :2] ** 2).mean(axis=1), _SCATTER_S)
        variance = clock.gathered(np.where(known[:, 0], variance.clip(min=0), np.nan), scatter_m_s2)
        mixed = scatter_m_s2**2 + _LEAST_GAIN * (variance - scatter_m_s2**2)
        scatter_m_s2 = np.sqrt(np.where(np.isnan(mixed), np.fmax(variance, scatter_m_s2**2), mixed))
    return replace(
        memory,
        force_m_s2=clock.gathered(mean_m_s2, memory.force_m_s2),
        scatter_m_s2=scatter_m_s2,
        laps=memory.laps + 1,
    )
