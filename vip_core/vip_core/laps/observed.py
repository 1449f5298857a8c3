"""Cut recorded odometry into laps, by the rules that advisory flight follows live."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.control.plan import Plan
from vip_core.geometry.vector import row
from vip_core.laps.lap import ABORTED, Lap
from vip_core.laps.progress import RUNNING, SETTING_OFF_M_S, Progress, advance, setting_off
from vip_core.profile.course import Course

_LEAVING_SHARE = 0.6  # of the lap's usual speed


def observed_laps(
    plan: Plan, time_s: Floats, position_m: Floats, velocity_m_s: Floats
) -> Iterator[Lap]:
    """The laps in one unbroken stretch of samples. The last may be unfinished."""
    route = plan.route
    samples = [
        np.array(each, dtype=np.float64, order="C") for each in (time_s, position_m, velocity_m_s)
    ]
    # Searching the route for each sample is O(n), so those that cannot begin a lap are passed over.
    distance_m, nearest = cKDTree(route.points_m).query(
        position_m, distance_upper_bound=2 * route.radius_m.max()
    )
    moving = np.linalg.norm(velocity_m_s, axis=1) > SETTING_OFF_M_S
    near = moving & (distance_m < 1.1 * np.append(route.radius_m, 0.0)[nearest])
    index, before = 0, None
    while index < len(time_s):
        if before is None and not (
            near[index]
            and setting_off(route.track, row(samples[1], index), row(samples[2], index))[2]
        ):
            index += 1
            continue
        lap = Lap(plan, advisory=True, before=before)
        index = _feed(lap, samples, index)
        arrived = lap.verdict()[0] != ABORTED
        before = lap if arrived and route.closed else None
        if lap.worth_keeping:
            if not arrived:
                _drop_the_way_out(lap)
            yield lap


def _feed(lap: Lap, samples: list[Floats], index: int) -> int:
    lap.step(*(each[index] for each in samples))
    index += 1
    while not lap.finished and index < len(samples[0]):
        rows = lap.free_rows()
        time_s, position_m, velocity_m_s = (each[index : index + len(rows)] for each in samples)
        index += _observe_block(
            lap.states,
            lap.plan.course,
            lap.speed_m_s,
            lap.stopping,
            rows,
            time_s,
            position_m,
            velocity_m_s,
        )
        lap.catch_up()
    return index


@lean
def _observe_block(
    states: Progress,
    course: Course,
    speed_m_s: Floats,
    stopping: bool,
    rows: Floats,
    time_s: Floats,
    position_m: Floats,
    velocity_m_s: Floats,
) -> int:
    """Returns how many samples it took."""
    first = states[0].samples
    for index in range(len(time_s)):
        at_m, at_m_s, free = (
            row(position_m, index),
            row(velocity_m_s, index),
            rows[states[0].samples - first],
        )
        if (
            advance(states, course, speed_m_s, time_s[index], at_m, at_m_s, stopping, free)[0]
            != RUNNING
        ):
            return index + 1
    return len(time_s)


def _drop_the_way_out(lap: Lap) -> None:
    """A landing is no tube exit. Leaving at speed may well be one, and is kept."""
    trace = lap.trace()
    inside = lap.corridor.clearance_m(trace.arc_length_m, trace.position_m) >= 0
    left = len(inside) - int(inside[::-1].argmax())
    if left < len(inside):
        arc_m, time_s = trace.arc_length_m, trace.time_s
        earlier = min(int(np.searchsorted(time_s, time_s[left] - 0.5)), left - 1)
        along_m_s = (arc_m[left] - arc_m[earlier]) / (time_s[left] - time_s[earlier])
        if along_m_s < _LEAVING_SHARE * np.median(trace.speed_m_s[:left]):
            lap.cut_short(max(int(arc_m[:left].argmax()), 2), "the vehicle left the route")
