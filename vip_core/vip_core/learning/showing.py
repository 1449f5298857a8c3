"""What one vehicle's lap shows of the vehicle and of each place."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator.belief import Belief
from vip_core.geometry.smoothing import resampled
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap
from vip_core.laps.trace import Trace
from vip_core.learning.passage import Passage, forces_by_place
from vip_core.vehicle.motion import shown_by

_JOINING_S = 0.7  # time constant in which the tracker joins a line
_OTHER_ERROR_SHARE = 0.5  # of an error that was not towards the wall, since its cause may turn


def passage_of(lap: Lap, data: LapData, force_m_s2: Floats) -> Passage:
    """`data` and the force at each sample are along the lap's own line."""
    trace, line, centre = data.trace, lap.line, lap.centre
    arc_m = line.centre_arc_m(trace.arc_length_m) if line else trace.arc_length_m
    # The way onto a line that has moved is no error of tracking.
    since = np.minimum(np.abs(trace.time_s - lap.joined[0]) / _JOINING_S, 30.0)
    joining_m = lap.joined[1] * (1 + since) * np.exp(-since)
    error_m, judged_m = trace.error_m, np.sqrt(2 * data.energy_m2)
    towards_m = error_m
    if line is not None:
        own = line.route
        on_lap_m = trace.arc_length_m % own.length_m if own.closed else trace.arc_length_m
        out_m = resampled(line.own_offset_m, own.arc_length_m, on_lap_m)
        towards_m = np.linalg.norm(out_m + trace.offset_m, axis=1) - np.linalg.norm(out_m, axis=1)
    # A user's own energy has no direction, so it all counts.
    towards_m = np.maximum(towards_m, _OTHER_ERROR_SHARE * error_m) + (judged_m - error_m).clip(0)
    errors_m = (np.maximum(each - joining_m, 0.0) for each in (error_m, judged_m, towards_m))
    speed_m_s, error_m, judged_m, towards_m = (
        peaks_by_arc_length(centre, arc_m, each) for each in (trace.speed_m_s, *errors_m)
    )
    forces_m_s2 = forces_by_place(centre, trace.time_s, arc_m, force_m_s2)
    return Passage(speed_m_s, error_m, judged_m, towards_m, forces_m_s2, data.commanded, data.clean)


def with_motion(belief: Belief, trace: Trace) -> Belief:
    """After a lap whose commands are not known, which shows only what the vehicle has at least."""
    trace = trace.unthinned()
    shown = shown_by(trace.time_s, trace.position_m, trace.velocity_m_s)
    speed_m_s, climb_m_s, descent_m_s = belief.flown_m_s
    flown_m_s = speed_m_s, max(climb_m_s, shown.climb_m_s), max(descent_m_s, shown.descent_m_s)
    belief = replace(belief, flown_m_s=flown_m_s)
    if shown.thrust_m_s2 <= belief.thrust_m_s2:
        return belief
    return replace(belief, thrust_m_s2=shown.thrust_m_s2, thrust_met=False)
