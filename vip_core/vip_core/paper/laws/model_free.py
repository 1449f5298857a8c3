"""The paper's model-free law: v ← v - b₃·g(k_e·V + k_d·V̇), point by point."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route, peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.profile.caps import braked_speed, capped_speed, limits_of
from vip_core.settings import Settings

LOWEST_M_S = 0.05  # the paper's positive lower bound on v_t


def dead_band(zeta: Floats, floor: float) -> Floats:
    """The paper's g: rising, bounded, and zero exactly on [floor, 1]."""
    g: Floats = np.tanh(np.maximum(zeta - 1, 0)) - np.tanh(np.maximum(floor - zeta, 0) / floor)
    return g


def update(route: Route, settings: Settings, speed_m_s: Floats, lap: LapData) -> Floats:
    flown_m_s = peaks_by_arc_length(route, lap.trace.arc_length_m, lap.trace.speed_m_s)
    zeta = zeta_of(route, settings, lap)
    return update_from_peaks(route, settings, speed_m_s, lap, zeta, flown_m_s)


def zeta_of(route: Route, settings: Settings, lap: LapData) -> Floats:
    trace, energy_m2 = lap.trace, lap.energy_m2
    if settings.paper_derivative_s > 0:
        energy_m2 = energy_m2 + settings.paper_derivative_s * np.gradient(energy_m2, trace.time_s)
    band_top_m = settings.error_share * along_route(route, trace.arc_length_m, route.radius_m)
    return peaks_by_arc_length(route, trace.arc_length_m, 2 * energy_m2 / band_top_m**2)


def update_from_peaks(
    route: Route,
    settings: Settings,
    speed_m_s: Floats,
    lap: LapData,
    zeta: Floats,
    flown_m_s: Floats,
) -> Floats:
    """The two tables are per grid point, and NaN where the lap never came."""
    drop_m_s = settings.paper_step_m_s * np.nan_to_num(dead_band(zeta, settings.paper_band_floor))
    return stepped(route, settings, speed_m_s, lap, drop_m_s, flown_m_s)


def stepped(
    route: Route,
    settings: Settings,
    speed_m_s: Floats,
    lap: LapData,
    drop_m_s: Floats,
    flown_m_s: Floats,
) -> Floats:
    """Lower each speed by `drop_m_s`. Only a complete lap can raise one."""
    if not lap.complete:
        drop_m_s = np.maximum(drop_m_s, 0.0)
    from_m_s = speed_m_s
    if lap.complete and not lap.commanded:
        from_m_s = np.where(np.isnan(flown_m_s), speed_m_s, flown_m_s)
    lowest_m_s = np.minimum(speed_m_s, LOWEST_M_S)
    return within_caps(route, settings, np.maximum(from_m_s - drop_m_s, lowest_m_s))


def within_caps(route: Route, settings: Settings, speed_m_s: Floats) -> Floats:
    """Keep under the caps. The user's lower ones are approached gently, so that they hold."""
    braking_m_s2 = 2 * settings.first_lap_acceleration_m_s2  # what every vehicle must manage
    capped_m_s = capped_speed(route, limits_of(settings))
    # With no braking for the end, which the controller sees to.
    capped_m_s = braked_speed(route, capped_m_s, braking_m_s2, stopping=False)
    lowered_m_s: Floats = np.minimum(speed_m_s, capped_m_s)
    return lowered_m_s
