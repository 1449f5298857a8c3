"""Record a swarm's lap: its peaks along the route, its density and its robots' traces."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.compiled import lean
from vip_core.geometry.tables import along_route
from vip_core.geometry.track import point_at
from vip_core.geometry.vector import minus, norm, row
from vip_core.swarm.density import DensityModel
from vip_core.swarm.formation import Formation
from vip_core.swarm.lanes import Lanes, axes_at
from vip_core.swarm.neighbours import SharedState, nearest_distances, reorder
from vip_core.swarm.spacing import AVOID_REACH
from vip_core.swarm.traces import Traces
from vip_core.vehicle.rest import SETTLED_M_S

# A robot that was moving and has not been heard for longer may have braked: its place is not known
# to within a robot's radius, and no contact is reported from it.
_EXTRAPOLATION_S = 0.2
_DENSITY_PERIOD_S = 0.2  # the integral is too costly for every step; this is 2 m at 10 m/s
# These bound the positions that are stored for the report's animation, to about 3 MB a lap.
_HISTORY_PERIOD_S, _HISTORY_SAMPLES, _HISTORY_ROBOTS = 0.1, 400, 300


class Peaks(NamedTuple):
    """Per grid point, over all robots. Minus infinity where none came."""

    speed_m_s: Floats
    error_m: Floats
    normalised_error: Floats  # the largest share of any margin that was used up
    robot_nearness_m: Floats  # minus the distance
    wall_nearness_m: Floats


class Past(NamedTuple):
    """Per robot. A margin that it never had was not used up by speed."""

    time_s: Floats
    arc_m: Floats
    robot_gap_m: Floats
    wall_gap_m: Floats


class SwarmRecord:
    def __init__(self, formation: Formation, model: DensityModel, commanded: bool) -> None:
        robots, points = formation.swarm.robots, len(formation.route.radius_m)
        self.peaks = Peaks._make(np.full(points, -np.inf) for _ in Peaks._fields)
        self.densities: list[tuple[float, ...]] = []  # time, centre, V, mismatch and saturation
        self.regulation_m_s = np.zeros((robots, 3))  # v_φ of the latest
        self.shifts_missed = 0  # of `densities`, those at which no shift met the criterion
        self.positions: list[tuple[float, Floats]] = []
        self.contact = self.left_tube = False
        self._formation, self.model, self._commanded = formation, model, commanded
        self._past = Past(np.full(robots, np.nan), *np.zeros((3, robots)))
        self._ranking = np.arange(robots)
        self._in_history = np.unique(
            np.linspace(0, robots - 1, _HISTORY_ROBOTS).round().astype(int)
        )
        self._history_period_s = _HISTORY_PERIOD_S
        self.traces = Traces(robots, commanded)
        self.held_up = np.zeros(points, np.bool_)  # where a robot was slow for the network's sake

    def take(
        self, time_s: float, shared: SharedState, age_s: Floats | float, speed_m_s: Floats
    ) -> None:
        """Record each robot's motion since the last call. `speed_m_s` is the profile."""
        lanes, route = self._formation.lanes, self._formation.route
        if not self.positions:
            self._ranking = np.argsort(shared.arc_m, kind="stable")
        self.traces.follow(time_s, shared)
        unheard = np.asarray(age_s) > _EXTRAPOLATION_S
        if unheard.any():
            unheard = unheard & (np.linalg.norm(shared.velocity_m_s, axis=1) > SETTLED_M_S)
        age_s = np.where(shared.out, 0.0, age_s)
        position_m = shared.position_m + age_s[:, None] * shared.velocity_m_s
        known_m = np.where(unheard[:, None], np.nan, position_m) if unheard.any() else position_m
        nearest_m = nearest_distances(known_m, AVOID_REACH * lanes.spacing_m, self._ranking)
        robot_gap_m, wall_gap_m = _keep_peaks(
            lanes, shared, self._ranking, nearest_m, self._commanded, self._past, self.peaks
        )
        self.left_tube |= bool(wall_gap_m < 0)
        self.contact |= bool(min(robot_gap_m, wall_gap_m) < 0)
        if not self.densities or time_s - self.densities[-1][0] > _DENSITY_PERIOD_S - 1e-6:
            flying = self._ranking[~shared.out[self._ranking]]
            if len(flying):
                arc_m = shared.arc_m[flying]
                common_m_s = float(along_route(route, arc_m.mean(keepdims=True), speed_m_s)[0])
                now = self.model.of(position_m[flying], arc_m, common_m_s)
                self.densities.append(
                    (time_s, now.centre_m, now.energy, now.mismatch, *now.saturation)
                )
                self.regulation_m_s[flying] = now.regulation_m_s
                self.shifts_missed += not now.shift_found
        if not self.positions or time_s - self.positions[-1][0] > self._history_period_s - 1e-6:
            self.positions.append((time_s, position_m[self._in_history]))
            if len(self.positions) > _HISTORY_SAMPLES:
                self.positions = self.positions[::2]
                self._history_period_s = 2 * self._history_period_s

    def mark_held_up(self, from_m: float, to_m: float) -> None:
        track, cells = self._formation.route.track, len(self.held_up) - 1
        points = np.arange(round(from_m / track.spacing_m), round(to_m / track.spacing_m) + 1)
        self.held_up[points % cells if track.closed else np.clip(points, 0, cells)] = True


@lean
def _keep_peaks(
    lanes: Lanes,
    shared: SharedState,
    ranking: Ints,
    nearest_m: Floats,
    commanded: bool,
    past: Past,
    peaks: Peaks,
) -> tuple[float, float]:
    """Returns the smallest gap between two robots, and between a robot and the wall."""
    reorder(ranking, shared.arc_m)
    track, clearance_m = lanes.track, lanes.spacing_m - 2.0 * lanes.body_m
    cells, least_robot_m, least_wall_m = len(track.radius_m) - 1, math.inf, math.inf
    for me in range(len(ranking)):
        if shared.out[me] or shared.time_s[me] == past.time_s[me]:
            continue
        arc_m = shared.arc_m[me]
        _, _, room_m, margin_m = axes_at(lanes, arc_m)
        offset_m = minus(row(shared.position_m, me), point_at(track, arc_m))
        wall_m, robot_m = room_m + margin_m - norm(offset_m), nearest_m[me] - 2.0 * lanes.body_m
        least_robot_m, least_wall_m = min(least_robot_m, robot_m), min(least_wall_m, wall_m)
        before_m = past.arc_m[me] if math.isfinite(past.time_s[me]) else arc_m
        past.time_s[me], past.arc_m[me] = shared.time_s[me], arc_m
        past.robot_gap_m[me] = min(max(past.robot_gap_m[me], robot_m, 1e-3), clearance_m)
        past.wall_gap_m[me] = min(max(past.wall_gap_m[me], wall_m, 1e-3), clearance_m, margin_m)
        robot_share = max(past.robot_gap_m[me] - robot_m, 0.0) / clearance_m
        wall_share = (past.wall_gap_m[me] - wall_m) / min(clearance_m, margin_m)
        normalised_error = max(robot_share, wall_share)
        error_m = 0.0
        if commanded:
            normalised_error = max(normalised_error, shared.normalised_error[me])
            error_m = norm(row(shared.error_m, me))
        speed_m_s = norm(row(shared.velocity_m_s, me))
        first, last = round(before_m / track.spacing_m), round(arc_m / track.spacing_m)
        for point in range(min(first + 1, last), last + 1):
            at = point % cells if track.closed else min(max(point, 0), cells)
            peaks.speed_m_s[at] = max(peaks.speed_m_s[at], speed_m_s)
            peaks.error_m[at] = max(peaks.error_m[at], error_m)
            peaks.normalised_error[at] = max(peaks.normalised_error[at], normalised_error)
            peaks.robot_nearness_m[at] = max(peaks.robot_nearness_m[at], -nearest_m[me])
            peaks.wall_nearness_m[at] = max(peaks.wall_nearness_m[at], -wall_m - lanes.body_m)
    return least_robot_m, least_wall_m
