"""The speed profile, as a pure function of the vehicle, the route's memory and the route."""

from __future__ import annotations

from functools import lru_cache, reduce

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.profile.ceilings import capped_speed, lag_limited_m_s2, turn_ceilings
from vip_core.profile.jerk import jerk_limited_speed, limiting_jerk
from vip_core.profile.limits import Limits, limits_of, vehicle_limits
from vip_core.profile.memory import RouteMemory
from vip_core.profile.passes import Effort, flyable_speed
from vip_core.settings import Settings
from vip_core.sliced import Sliced, finished
from vip_core.vehicle.dynamics import JERK_SHARE, planned_drag, sure_drag
from vip_core.vehicle.model import VehicleModel

_BRAKING_SHARE = 0.95  # a small shortfall adds up over a long braking distance
# With no fit, a jerk limit cannot be found, and the error gives no warning of one. So every vehicle
# is taken to have one. A vehicle that rings against its limit shows up to twice the true jerk.
_SEEN_JERK_SHARE, _LEAST_JERK_M_S3 = 0.6, 5.0
_LAG = "the vehicle's lag, in so narrow a tube"
_UNTRIED_LAG_SHARE = 0.8  # of the speed: the energy takes about that off such a vehicle's corners


def speed_profile(
    vehicle: VehicleModel,
    memory: RouteMemory,
    route: Route,
    settings: Settings,
    untried: bool = False,
) -> Floats:
    """The fastest profile under the remembered speeds and every ceiling."""
    speed_m_s = unsmoothed_profile(vehicle, memory, route, settings, untried)
    return finished(smoothing(vehicle, speed_m_s, route, settings))


def unsmoothed_profile(
    vehicle: VehicleModel, memory: RouteMemory, route: Route, settings: Settings, untried: bool
) -> Floats:
    """`untried` is for a route on which no lap has recorded the error that the lag causes."""
    others = ceilings(vehicle, memory, route, settings)
    others[_LAG] *= _UNTRIED_LAG_SHARE if untried else 1.0
    others_m_s = others.values()
    passes = efforts(vehicle, route.median_radius_m, settings)
    return flyable_speed(route, reduce(np.minimum, others_m_s, memory.speed_m_s), *passes)


def smoothing(
    vehicle: VehicleModel, speed_m_s: Floats, route: Route, settings: Settings
) -> Sliced[Floats]:
    """Keep a profile to the vehicle's jerk limit, if it has one."""
    jerk_m_s3 = JERK_SHARE * vehicle.distortion.jerk_m_s3
    smooth_m_s = yield from limiting_jerk(route, speed_m_s, jerk_m_s3)
    passes = efforts(vehicle, route.median_radius_m, settings)
    return speed_m_s if smooth_m_s is speed_m_s else flyable_speed(route, smooth_m_s, *passes)


def ceilings(
    vehicle: VehicleModel, memory: RouteMemory, route: Route, settings: Settings
) -> dict[str, Floats]:
    """Each limit on the speed other than the energy, by what a report would call it."""
    envelope, cap_m_s = vehicle.envelope(settings), vehicle_limits(vehicle, settings).speed_m_s
    seen = Limits(settings.max_speed_m_s, envelope.climb_m_s, envelope.descent_m_s)
    turning = vehicle.dynamics(settings), cornering_m_s2(vehicle, settings), cap_m_s
    thrust_m_s, lag_m_s, command_m_s = turn_ceilings(route.track, route.curvature_per_m, *turning)
    found = {
        "a speed, climb or descent cap": capped_speed(route, limits_of(settings)),
        "the autopilot's own speed limit": np.full_like(thrust_m_s, cap_m_s),
        "the climb or descent rate seen so far": capped_speed(route, seen),
        "it came close to the wall here": memory.near_wall_m_s,
        "the acceleration seen so far": thrust_m_s,
        _LAG: lag_m_s,
        "turning by velocity alone uses up the cap": command_m_s,
    }
    if settings.identify:
        return found
    passes = efforts(vehicle, route.median_radius_m, settings)
    flyable_m_s = flyable_speed(route, np.min(list(found.values()), axis=0), *passes)
    jerk_m_s3 = max(_SEEN_JERK_SHARE * envelope.demonstrated_m_s3, JERK_SHARE * _LEAST_JERK_M_S3)
    return found | {"the jerk seen so far": jerk_limited_speed(route, flyable_m_s, jerk_m_s3)}


def cornering_m_s2(vehicle: VehicleModel, settings: Settings) -> float:
    return min(vehicle.envelope(settings).cornering_m_s2, settings.max_acceleration_m_s2)


@lru_cache(maxsize=8)  # it takes a good part of a short plan's time
def efforts(vehicle: VehicleModel, radius_m: float, settings: Settings) -> tuple[Effort, Effort]:
    """How hard the profile brakes, and how hard it speeds up, in a tube of about this radius."""
    envelope, dynamics = vehicle.envelope(settings), vehicle.dynamics(settings)
    drag_per_s = planned_drag(dynamics.horizontal, dynamics.distortion)
    most_m_s2 = min(settings.max_acceleration_m_s2, lag_limited_m_s2(radius_m, dynamics.horizontal))
    # An autopilot may limit the deceleration itself, drag included, and laps cannot rule that out.
    helping_per_s = sure_drag(drag_per_s, dynamics.feedforward) if envelope.drag_brakes else 0.0
    braking = Effort(min(_BRAKING_SHARE * envelope.braking_m_s2, most_m_s2), helping_per_s)
    return braking, Effort(min(envelope.excitation_m_s2, most_m_s2), drag_per_s)
