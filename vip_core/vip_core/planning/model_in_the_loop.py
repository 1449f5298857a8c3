"""Planning as the paper has it: the model only flies rollouts, and a law learns from them.

Neither the law nor the controller is told anything of the model.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vip_core.control.plan import Plan, make_plan
from vip_core.geometry.route import Route
from vip_core.geometry.vector import Vector, add
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap
from vip_core.laps.progress import ARRIVED
from vip_core.laps.trace import tracking_energy
from vip_core.learning.laws import LAWS
from vip_core.learning.state import LearnedState
from vip_core.profile.memory import RouteMemory
from vip_core.profile.passes import traversal_time_s
from vip_core.settings import Settings
from vip_core.sim.airframes import Airframe
from vip_core.sim.rollout import fly_lap
from vip_core.sim.vehicle import Vehicle
from vip_core.vehicle.model import VehicleModel

# The guarded law multiplies the speeds, and a printed one adds half a metre per second to them.
_MOST_ROLLOUTS = {"guarded": 8, "paper": 40, "model-based": 40}
_STEP_S = 0.04  # twice that of flight, for speed; it adds 10 ms of lag
_SETTLED_SHARE = 0.01  # of the profile's time
_BAND_SLACK = 1.2  # a law settles about the band's top, so a rollout may pass that by a little


class Rollout(NamedTuple):
    plan: Plan
    vehicle: VehicleModel  # only the largest acceleration and rates that were seen
    time_s: float
    peak_error_m: float
    peak_share: float  # of the radius; infinite if it did not arrive


def learned_from_rollouts(
    route: Route,
    airframe: Airframe,
    settings: Settings,
    motion: tuple[Vector, Vector, Vector],
    seen: VehicleModel | None,
) -> tuple[Rollout, int]:
    """The quickest rollout that kept to the band, or else the one that erred least; and how many
    were flown. `seen` is what the rollouts of an earlier plan showed."""
    law, rollouts = LAWS[settings.law], []
    learned = law.initial_state(route, settings)
    if seen is not None and settings.law == "guarded":
        unbounded = RouteMemory.of(np.full_like(route.radius_m, settings.max_speed_m_s))
        learned = law.constrained(route, settings, replace(learned, vehicle=seen, memory=unbounded))
    most_share = _BAND_SLACK * settings.error_share
    for _ in range(_MOST_ROLLOUTS[settings.law]):
        rollout, data = _rolled_out(route, airframe, learned, settings, motion)
        rollouts.append(rollout)
        if len(data.trace.time_s) < 2:
            break
        before_s = traversal_time_s(route, learned.speed_m_s)
        learned = law.update(route, settings, learned, data)
        change = traversal_time_s(route, learned.speed_m_s) / before_s - 1
        if abs(change) < _SETTLED_SHARE and rollout.peak_share <= most_share:
            break
    return min(rollouts, key=lambda r: (max(r.peak_share, most_share), r.time_s)), len(rollouts)


def _rolled_out(
    route: Route,
    airframe: Airframe,
    learned: LearnedState,
    settings: Settings,
    motion: tuple[Vector, Vector, Vector],
) -> tuple[Rollout, LapData]:
    position_m, velocity_m_s, acceleration_m_s2 = motion
    vehicle = Vehicle(airframe, position_m, step_s=_STEP_S)
    vehicle.in_transit[:] = thrust_m_s2 = add(acceleration_m_s2, velocity_m_s, airframe.drag_per_s)
    vehicle.body = vehicle.body._replace(
        velocity_m_s=velocity_m_s, reported_m_s=velocity_m_s, thrust_m_s2=thrust_m_s2
    )
    lap = Lap(route, make_plan(learned.speed_m_s, learned.vehicle, settings), advisory=False)
    fly_lap(lap, vehicle)
    trace, arrived = lap.trace(), lap.progress.outcome == ARRIVED
    share = float(lap.error_radii(trace).max()) if arrived else math.inf
    time_s = lap.time_s(trace) if arrived else math.inf
    data = LapData(trace, None, tracking_energy(trace), learned.speed_m_s, True, arrived, share > 1)
    return Rollout(lap.plan, learned.vehicle, time_s, float(trace.error_m.max()), share), data
