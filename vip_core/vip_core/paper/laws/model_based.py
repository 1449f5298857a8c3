"""The paper's model-based law: v ← v - b₁·F, with F the functional gradient of its cost."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.paper.laws import energy_model, model_free, step_sizes
from vip_core.paper.laws.energy_model import LEAST_ENERGY, EnergyModel
from vip_core.settings import Settings


def update(route: Route, settings: Settings, speed_m_s: Floats, lap: LapData) -> Floats:
    return update_from_peaks(route, settings, speed_m_s, lap, *_single_robot(route, settings, lap))


def step_size_notes(route: Route, settings: Settings, lap: LapData) -> tuple[str, ...]:
    """For either of the printed laws, after one robot's whole lap."""
    model, energy_m2, flown_m_s = _single_robot(route, settings, lap)
    zeta = model_free.zeta_of(route, settings, lap)
    return notes_from_peaks(route, settings, lap, model, energy_m2, flown_m_s, zeta)


def notes_from_peaks(
    route: Route,
    settings: Settings,
    lap: LapData,
    model: EnergyModel,
    energy: Floats,
    flown_m_s: Floats,
    zeta: Floats,
) -> tuple[str, ...]:
    if not lap.complete or np.isnan(energy).all():
        return ()
    tables = *_operating_point(route, lap, energy, flown_m_s), everywhere(route, zeta)
    return step_sizes.violations(settings, model, *tables)


def everywhere(route: Route, table: Floats) -> Floats:
    """With its NaNs filled in from their neighbours."""
    known = ~np.isnan(table)
    return np.interp(route.arc_length_m, route.arc_length_m[known], table[known])


def _operating_point(
    route: Route, lap: LapData, energy: Floats, flown_m_s: Floats
) -> tuple[Floats, Floats]:
    """The energy and the speeds at which the gradient is taken."""
    at_m_s = lap.planned_m_s if lap.commanded else np.nan_to_num(flown_m_s)
    energy = np.maximum(everywhere(route, energy), LEAST_ENERGY)
    return energy, np.maximum(at_m_s, model_free.LOWEST_M_S)


def _single_robot(
    route: Route, settings: Settings, lap: LapData
) -> tuple[EnergyModel, Floats, Floats]:
    """Its model, and the peaks of its energy and speed."""
    figures = (settings.max_speed_m_s, settings.model_energy_weight, route.track.spacing_m)
    model = energy_model.single_robot(settings.paper_gain_per_m_s, *figures)
    energy_m2, flown_m_s = (
        peaks_by_arc_length(route, lap.trace.arc_length_m, values)
        for values in (lap.energy_m2, lap.trace.speed_m_s)
    )
    return model, energy_m2, flown_m_s


def update_from_peaks(
    route: Route,
    settings: Settings,
    speed_m_s: Floats,
    lap: LapData,
    model: EnergyModel,
    energy: Floats,
    flown_m_s: Floats,
) -> Floats:
    """The two tables are per grid point, and NaN where the lap never came."""
    seen = ~np.isnan(energy)
    if not seen.any():
        return speed_m_s
    energy, at_m_s = _operating_point(route, lap, energy, flown_m_s)
    coupling = energy_model.couplings(model, energy, at_m_s)
    slope = energy_model.gradient(model, energy, at_m_s, coupling)[0]
    slope[0] = slope[-1 if route.closed else 1]
    # F grows as 1/v², so a gain that suits cruising would hurl a slow stretch forward.
    most_m_s = settings.paper_step_m_s
    drop_m_s = np.where(seen, np.clip(settings.model_gain * slope, -most_m_s, most_m_s), 0.0)
    return model_free.stepped(route, settings, speed_m_s, lap, drop_m_s, flown_m_s)
