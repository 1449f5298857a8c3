"""Make-believe laps and updates, so that nothing is left to compile in flight."""

from __future__ import annotations

from functools import cache

import numpy as np

from vip_core.control.plan import make_plan
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.vector import ZERO
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap
from vip_core.laps.progress import setting_off
from vip_core.laps.trace import COLUMNS, Trace, tracking_energy
from vip_core.learning import guarded_law
from vip_core.learning.laws import LAWS
from vip_core.settings import Settings


def short_route() -> Route:
    return Route.from_points([(0, 0), (2, 0)])


@cache
def warm_up() -> None:
    warm_up_update()
    route, settings = short_route(), Settings()
    learned = guarded_law.initial_state(route, settings)
    plan = make_plan(learned.speed_m_s, learned.vehicle, settings)
    for advisory in (False, True):
        Lap(route, plan, advisory).step(0.0, ZERO, ZERO)


def warm_up_update() -> None:
    """It takes no control step, so another process can compile that meanwhile."""
    route, settings, rows = short_route(), Settings(), np.zeros((20, COLUMNS))
    trace = Trace.from_rows(rows)
    trace.time_s[:] = trace.velocity_m_s[:, 0] = np.arange(0.0, 2.0, 0.1)
    trace.arc_length_m[:] = trace.position_m[:, 0] = 0.5 * trace.time_s**2
    trace.command_m_s[:, 0] = trace.time_s + 0.5
    learned = guarded_law.initial_state(route, settings)
    data = LapData(trace, None, tracking_energy(trace), learned.speed_m_s, True, True, False)
    for law in (guarded_law, LAWS["model-based"]):
        law.update(route, settings, learned, data)
    locate(route.track, ZERO, ZERO)
    setting_off(route.track, ZERO, ZERO)
    trace.projected(route.track, trace.arc_length_m)
    route.corridor.clearance_m(trace.arc_length_m, trace.position_m)
    route.corridor.clearance_at_m(0.0, ZERO)
