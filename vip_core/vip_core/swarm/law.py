"""The laws applied to a swarm: its tables stand in for one vehicle's error."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.geometry.tables import peaks_by_arc_length
from vip_core.laps.data import LapData
from vip_core.learning import laws
from vip_core.learning.passage import Passage
from vip_core.learning.state import LearnedState
from vip_core.paper.laws import energy_model, model_based, model_free
from vip_core.paper.laws.energy_model import EnergyModel
from vip_core.settings import Settings
from vip_core.swarm.density import REGULATION_SHARE
from vip_core.swarm.mixed_fleet import measured_robots, weakest
from vip_core.swarm.plan import SwarmPlan
from vip_core.swarm.record import Peaks, SwarmRecord

# The top of the dead band for `Density.mismatch`, which is 0 for equal densities and 1 for disjoint
# ones. Lower holds a swarm back for smaller gaps in it.
MISMATCH_BAND_TOP = 0.4
_SLOWED_SHARE = 0.87  # of the plan; a lagging vehicle falls short of its peaks by about the rest


class SwarmTables(NamedTuple):
    """Per grid point, and NaN where no robot came."""

    peaks: Peaks
    density_energy: Floats
    density_zeta: Floats
    bandwidth_m: float
    saturation: list[Floats]  # the three of `Density.saturation`


def tables_of(route: Route, settings: Settings, record: SwarmRecord) -> SwarmTables:
    peaks = Peaks._make(np.where(np.isneginf(each), np.nan, each) for each in record.peaks)
    if route.closed:
        for each in peaks:
            each[-1] = each[0]
    time_s, centre_m, energy, mismatch, *saturation = np.array(record.densities).reshape(-1, 7).T
    if settings.law == "paper" and settings.paper_derivative_s > 0 and len(time_s) > 1:
        mismatch = mismatch + settings.paper_derivative_s * np.gradient(mismatch, time_s)
    visited = ~np.isnan(peaks.speed_m_s)

    def by_centre(values: Floats) -> Floats:
        """The swarm's centre never comes to the ends, which take the nearest value."""
        table = peaks_by_arc_length(route, centre_m.copy(), values)
        if not np.isnan(table).all():
            table = model_based.everywhere(route, table)
        return np.where(visited, table, np.nan)

    zeta = by_centre(mismatch / MISMATCH_BAND_TOP)
    saturation = [] if settings.law == "guarded" else [by_centre(each) for each in saturation]
    return SwarmTables(peaks, by_centre(energy), zeta, record.model.bandwidth_m, saturation)


def update(
    route: Route,
    settings: Settings,
    learned: LearnedState,
    plan: SwarmPlan,
    lap: LapData,
    tables: SwarmTables,
    record: SwarmRecord,
) -> LearnedState:
    """`route` is the hardest lane, and `lap` is the leading robot's."""
    flown_m_s, zeta = tables.peaks.speed_m_s, tables.density_zeta
    traces = record.traces.of_each() or [lap.trace]
    robots, force_m_s2 = measured_robots(route, plan, traces, lap.commanded)
    # A printed law has no use for it, but the tube controller keeps its gaps by it.
    learned = replace(learned, belief=weakest(robots), robots=robots if len(robots) > 1 else ())
    if settings.law == "guarded":
        # A ragged swarm is not sped up. Nor is it slowed, which would not close its gaps.
        ragged = np.clip(np.nan_to_num(zeta) - 1.0, 0.0, 1.0)
        error_m = np.maximum(tables.peaks.normalised_error, settings.error_share * ragged)
        error_m *= route.radius_m
        # Waiting for the network shows nothing of how fast a stretch can be flown.
        excused = record.held_up & ~(tables.peaks.normalised_error > settings.error_share)
        excused &= ~(flown_m_s > _SLOWED_SHARE * lap.planned_m_s)
        met = np.where(excused, np.nan, flown_m_s), error_m, error_m, error_m, force_m_s2
        passage = Passage(*met, lap.commanded, lap.clean)
        return laws.after_lap(route, settings, learned, learned.belief, passage)
    facts = route, settings, learned.speed_m_s, lap
    if settings.law == "model-based":
        speed_m_s = model_based.update_from_peaks(*facts, *_modelled(route, settings, tables))
    else:
        speed_m_s = model_free.update_from_peaks(*facts, zeta, flown_m_s)
    return replace(learned, speed_m_s=speed_m_s)


def printed_law_notes(
    route: Route, settings: Settings, lap: LapData, tables: SwarmTables, record: SwarmRecord
) -> tuple[str, ...]:
    """Which of the paper's conditions the lap did not meet."""
    modelled = _modelled(route, settings, tables)
    notes = model_based.notes_from_peaks(route, settings, lap, *modelled, tables.density_zeta)
    if not record.shifts_missed:
        return notes
    when = f"{record.shifts_missed} of {len(record.densities)} densities"
    return (*notes, f"no forward shift met the acute-angle criterion at {when}")


def _modelled(
    route: Route, settings: Settings, tables: SwarmTables
) -> tuple[EnergyModel, Floats, Floats]:
    """The swarm's energy model, and the peaks of its scaled energy and its speed."""
    weights = (settings.max_speed_m_s, settings.model_energy_weight, route.track.spacing_m)
    regulation_m_s = REGULATION_SHARE * settings.max_speed_m_s
    model = energy_model.swarm(regulation_m_s, tables.bandwidth_m, *weights)
    saturation = np.column_stack(tables.saturation)
    model = model._replace(saturation=np.where(np.isnan(saturation), (1.0, 0.0, 0.0), saturation))
    return model, MISMATCH_BAND_TOP * tables.density_zeta, tables.peaks.speed_m_s
