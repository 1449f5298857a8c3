"""A make-believe lap and update, so that nothing is left to compile in flight."""

from __future__ import annotations

from functools import cache

import numpy as np

from vip_core.control.plan import Plan
from vip_core.geometry.projection import locate, project
from vip_core.geometry.route import Route
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.geometry.vector import ZERO
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap
from vip_core.laps.progress import flew_on, setting_off, stands
from vip_core.laps.trace import COLUMNS, Trace, tracking_energy
from vip_core.learning import laws
from vip_core.profile.speed import from_rest
from vip_core.settings import Settings


def short_plan() -> Plan:
    route, settings = Route.from_points([(0, 0), (2, 0)]), Settings()
    first = laws.initial_state(route, settings)
    return Plan(route, None, first.speed_m_s, first.memory, first.belief, settings)


@cache
def warm_up() -> None:
    warm_up_update()
    lap = Lap(short_plan(), advisory=False)
    lap.step(0.0, ZERO, ZERO)
    flew_on(lap.states, lap.route.track, 0.0, ZERO)
    stands(lap.states, lap.route.track)


def warm_up_update() -> None:
    """It takes no control step, so another process can compile that meanwhile."""
    plan, trace = short_plan(), Trace.from_rows(np.zeros((20, COLUMNS)))
    route, settings = plan.route, plan.settings
    trace.time_s[:] = trace.velocity_m_s[:, 0] = np.arange(0.0, 2.0, 0.1)
    trace.arc_length_m[:] = trace.position_m[:, 0] = 0.5 * trace.time_s**2
    data = LapData(trace, tracking_energy(trace), plan.speed_m_s, True, True, False)
    laws.PRINTED_LAWS["model-based"](route, settings, plan.speed_m_s, data)
    peaks_by_arc_length(route, trace.arc_length_m, trace.time_s)
    from_rest(plan.course, plan.belief, settings, plan.speed_m_s)
    locate(route.track, ZERO, ZERO)
    project(route.track, ZERO, 0.0)
    route.arcs_of(trace.position_m)
    setting_off(route.track, ZERO, ZERO)
    trace.projected(route.track, trace.arc_length_m)
    route.corridor.clearance_m(trace.arc_length_m, trace.position_m)
    route.corridor.clearance_at_m(0.0, ZERO)
