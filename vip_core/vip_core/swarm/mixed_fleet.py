"""Robots differ: each is measured by itself, and the common profile is made for the weakest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator import state
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.replay import Commanded, replay_flight
from vip_core.geometry.route import Route
from vip_core.laps.trace import Trace
from vip_core.learning.passage import forces_by_place
from vip_core.learning.showing import with_motion
from vip_core.swarm.plan import SwarmPlan
from vip_core.swarm.traces import unbroken_parts


def measured_robots(
    route: Route, plan: SwarmPlan, traces: Sequence[Trace], commanded: bool
) -> tuple[tuple[Belief, ...], Floats]:
    """Each robot's belief after a lap, and the mean force that they met at each grid point."""
    beliefs, forces_m_s2 = [], np.full((len(traces), *route.points_m.shape), np.nan)
    # Never as proved, or each lap would build on the thrust of the last with no new evidence.
    trust = Trust.PRIOR if plan.trust is Trust.PRIOR else Trust.OWN
    for robot, whole in enumerate(traces):
        belief = plan.belief_of(robot)
        if commanded and trust is Trust.PRIOR:  # from now on, only what was shown counts
            belief = replace(belief, thrust_m_s2=0.0, thrust_met=False)
        trace = max(unbroken_parts(whole), key=lambda part: len(part.time_s))
        if len(trace.time_s) > 1 and commanded:
            flight = Commanded(
                trace.time_s, trace.velocity_m_s, trace.command_m_s, trace.command_m_s2
            )
            fitted, force_m_s2 = replay_flight(belief, flight, plan.settings, trust)
            forces_m_s2[robot] = forces_by_place(
                route, trace.time_s, trace.arc_length_m, force_m_s2
            )
            # Without a fitted response, the model's own error would pass for the end of the thrust.
            belief = fitted if plan.settings.identify else with_motion(belief, trace)
        elif len(trace.time_s) > 1:
            belief = with_motion(belief, trace)
        beliefs.append(belief)
    passed = (~np.isnan(forces_m_s2)).sum(axis=0)
    return tuple(beliefs), np.nansum(forces_m_s2, axis=0) / np.where(passed, passed, np.nan)


def weakest(robots: Sequence[Belief]) -> Belief:
    """A vehicle that answers as late as the slowest robot, and has the lowest of every limit."""
    slowest = max(robots, key=lambda each: (not each.measured(state.RATE), each.lag_s))
    feeblest = min(robots, key=lambda each: each.thrust_m_s2)
    return replace(
        unturned(slowest),
        thrust_m_s2=feeblest.thrust_m_s2,
        thrust_met=feeblest.thrust_met,
        jerk_m_s3=min(each.jerk_m_s3 for each in robots),
        flown_m_s=tuple(np.min([each.flown_m_s for each in robots], axis=0).tolist()),
        cap_m_s=tuple(np.min([each.cap_m_s for each in robots], axis=0).tolist()),
    )


def unturned(belief: Belief) -> Belief:
    """One robot's turned frames say nothing of another's."""
    return belief.stating({state.FRAME: 0.0, state.COMPASS: 0.0}, 1.0)
