"""What comes before a first pass, and what the route remembers of it afterwards."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.geometry.route import Route
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap
from vip_core.learning import guarded_law, margins
from vip_core.learning.first_pass.replanner import FirstPass
from vip_core.learning.first_pass.vehicle_in_flight import VehicleInFlight
from vip_core.learning.state import LearnedState
from vip_core.profile.memory import RouteMemory
from vip_core.profile.speed import speed_profile
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of


def begin(
    lap: Lap,
    prior: VehicleModel | None,
    ceiling_m_s: Floats,
    settings: Settings,
    fallback: Plan | None = None,
) -> None:
    """Let a lap go faster than a first lap does, as the vehicle shows that it can."""
    known = VehicleInFlight(prior, settings, float(lap.route.radius_m[0]))
    # The lap's own plan may be a share of another vehicle's, which is not safe for any vehicle.
    first_m_s = guarded_law.initial_state(lap.route, settings).speed_m_s
    FirstPass(lap, known, np.minimum(lap.plan.speed_m_s, first_m_s), ceiling_m_s, fallback)


def expected_m_s(
    route: Route, learned: LearnedState, prior: VehicleModel, settings: Settings
) -> Floats:
    """The profile, should the whole of the prior be borne out."""
    memory = RouteMemory.of(learned.memory.near_wall_m_s)
    return speed_profile(belief_of(prior, settings), memory, route, settings, untried=True)


def update(
    route: Route, before: LearnedState, known: VehicleInFlight, lap: LapData
) -> LearnedState:
    """The guarded law's, from the vehicle as the lap left it."""
    settings, stage = known.settings, known.stage
    # The whole lap is identified, so what its parts have added would count twice.
    sums = known.before.as_identification(settings).response_sums
    # It also judges better than they did whether the thrust ran out.
    envelope = replace(stage.vehicle.envelope(settings), laps_at_limit=0)
    vehicle = stage.vehicle.updated(settings, response_sums=sums, envelope=envelope)
    after = guarded_law.update(route, settings, replace(before, vehicle=vehicle), lap)
    if not lap.clean:
        return guarded_law.constrained(route, settings, replace(after, vehicle=before.vehicle))
    # The start was slow only because it came first. Where it left room, it catches up at once.
    free = RouteMemory.of(np.minimum(after.memory.near_wall_m_s, stage.speed_m_s))
    final_m_s = speed_profile(stage.vehicle, free, route, settings, untried=True)
    speed_m_s = np.maximum(after.speed_m_s, where_roomy(route, lap, final_m_s, settings))
    return guarded_law.constrained(route, settings, after.with_speeds(speed_m_s))


def where_roomy(route: Route, lap: LapData, speed_m_s: Floats, settings: Settings) -> Floats:
    """These speeds where the lap's error was under the band's top, and 0 elsewhere."""
    error_m = np.sqrt(2 * np.maximum(lap.energy_m2, 0.5 * lap.trace.error_m**2))
    error_radii = peaks_by_arc_length(route, lap.trace.arc_length_m, error_m) / route.radius_m
    roomy = margins.worst_ahead(route, np.nan_to_num(error_radii), speed_m_s) < settings.error_share
    return np.where(roomy, speed_m_s, 0.0)
