"""The paper's macroscopic view of a swarm: its density, the desired one, and the error's energy.

Integrals run over the cross-sections near the swarm, in tube coordinates. Each robot reaches only
a few of them, so the cost is O(robots). Another branch of the tube does not count, however near.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from vip_core.arrays import Floats
from vip_core.compiled import compiled
from vip_core.geometry.projection import project
from vip_core.geometry.track import length_of, mean_curvature, point_at, tangent_at
from vip_core.geometry.vector import Vector, add, dot, minus, put, row, scaled
from vip_core.swarm.lanes import Lanes, axes_at

_SECTIONS_PER_BANDWIDTH = 2  # of the quadrature; the cost grows with it
_REACH_BANDWIDTHS = 5.0  # where the kernel has fallen to 4e-6 of its peak
_MOST_SHIFT_BANDWIDTHS = 2  # the search for Δ_l ends here; each trial is one more integral
REGULATION_SHARE = 0.25  # of the speed cap, for an error that changes by itself over a bandwidth
_DENSITY_FLOOR = 0.02  # the paper's δ_ρ, as a share of the desired density
_LEAST_LENGTH_RATIO = 0.05  # it is a divisor, and reaches zero at the centre of a turn


class TubePoints(NamedTuple):
    """Points in the tube, sorted by arc length."""

    position_m: Floats
    arc_m: Floats
    tangent: Floats
    length_ratio: Floats  # length along the tube here, per length of the centre line


@dataclass(frozen=True, eq=False)
class Density:
    """Densities are per m³, or per m² in a planar swarm."""

    energy: float  # the paper's V_m
    mismatch: float  # the energy over what it would be if the two densities did not overlap
    centre_m: float  # l_m
    shift_m: float  # Δ_l
    regulation_m_s: Floats  # v_φ at each robot
    shift_found: bool = True  # else none meets the acute-angle criterion, and this comes nearest
    saturation: Vector = (1.0, 0.0, 0.0)  # κ̄_v, V·∂κ̄_v/∂V and ∂κ̄_v/∂v_t


class DensityModel:
    def __init__(self, lanes: Lanes, bandwidth_m: float, max_speed_m_s: float) -> None:
        self.bandwidth_m, self._lanes, self._max_speed_m_s = bandwidth_m, lanes, max_speed_m_s
        self._gain_m2_s = REGULATION_SHARE * max_speed_m_s * bandwidth_m  # k_ρ
        widest_m = float((lanes.room_m + lanes.track.radius_m).max()) + lanes.body_m
        # About one and a half rings per bandwidth. The cap bounds the cost in a wide tube.
        rings = min(math.ceil(1.5 * widest_m / bandwidth_m) + 1, 10)
        self._nodes, self._weights = _section_rule(rings, lanes.planar)

    def of(self, position_m: Floats, arc_m: Floats, speed_m_s: float) -> Density:
        """For robots in order of arc length, whose common speed is v_t = `speed_m_s`."""
        track, bandwidth_m = self._lanes.track, self.bandwidth_m
        first_m, last_m = float(arc_m[0]), float(arc_m[-1])
        x, y, z = position_m.mean(axis=0)
        centre_m = min(max(project(track, (x, y, z), float(arc_m.mean())), first_m), last_m)
        last_m = max(last_m, 2 * centre_m - first_m)
        most_shift_m, reach_m = _MOST_SHIFT_BANDWIDTHS * bandwidth_m, 4 * bandwidth_m
        from_m, to_m = first_m - reach_m, last_m + most_shift_m + reach_m
        if not track.closed:
            from_m, to_m = max(from_m, 0.0), min(to_m, length_of(track))
            last_m = min(last_m, to_m)
            most_shift_m = min(most_shift_m, length_of(track) - last_m)
        count = math.ceil((to_m - from_m) * _SECTIONS_PER_BANDWIDTH / bandwidth_m / 2)
        # Two Gauss points in each piece, because the tube's ends cut the integrands off.
        pieces = (np.arange(count)[:, None] + 0.5 + np.array([-0.5, 0.5]) / math.sqrt(3)).ravel()
        piece_m = (to_m - from_m) / count
        sections_m = from_m + piece_m * pieces
        grid, area = _grid(self._lanes, sections_m, self._nodes)
        volume = (0.5 * piece_m * area[:, None] * self._weights).ravel() * grid.length_ratio
        rho, slope = _kernel_sums(grid, position_m, arc_m, bandwidth_m)
        mass = float(volume @ rho)
        rho, slope = rho / mass, slope / mass
        box = _Box(first_m, last_m, bandwidth_m, sections_m, 0.5 * piece_m, area)

        shift_m, best = 0.0, -math.inf
        for trial_m in np.arange(0.0, most_shift_m + 1e-9, bandwidth_m / 2).tolist():
            wanted, rising = (np.repeat(each, len(self._weights)) for each in box.shifted(trial_m))
            criterion, trial_saturation = _acute_angle(
                grid,
                volume,
                rho + _DENSITY_FLOOR * wanted.max(),
                slope,
                rising,
                (self._gain_m2_s, speed_m_s, self._max_speed_m_s),
            )
            if criterion > best:
                shift_m, best, desired, saturation = trial_m, criterion, wanted, trial_saturation
            if criterion >= 0.0:
                break

        energy = 0.5 * float(volume @ (rho - desired) ** 2)
        robots = _tube_points(self._lanes, position_m, arc_m)
        at_robots, slope = _kernel_sums(robots, position_m, arc_m, bandwidth_m)
        rising = np.interp(arc_m, sections_m, box.shifted(shift_m)[1])
        error_slope = slope / mass - (rising / robots.length_ratio)[:, None] * robots.tangent
        floor = at_robots / mass + _DENSITY_FLOOR * desired.max()
        mismatch = 2 * energy / float(volume @ (rho**2 + desired**2))
        regulation_m_s = -self._gain_m2_s * error_slope / floor[:, None]
        return Density(energy, mismatch, centre_m, shift_m, regulation_m_s, best >= 0.0, saturation)


class _Box(NamedTuple):
    """The uniform density between two cross-sections, with edges as soft as the kernel's."""

    first_m: float
    last_m: float
    bandwidth_m: float
    sections_m: Floats
    thickness_m: float
    area: Floats

    def shifted(self, shift_m: float) -> tuple[Floats, Floats]:
        """ρ_d in each cross-section, and its slope. Each one's mass moves `shift_m` forward."""
        was_m = self.sections_m - shift_m
        half_m = max(0.5 * (self.last_m - self.first_m), 0.01 * self.bandwidth_m)
        from_middle_m = was_m - 0.5 * (self.first_m + self.last_m)
        back, front = (from_middle_m + np.array([[half_m], [-half_m]])) / self.bandwidth_m
        height = ndtr(back) - ndtr(front)
        edges = (np.exp(-0.5 * back**2) - np.exp(-0.5 * front**2)) / math.sqrt(2 * math.pi)
        squeeze = np.interp(was_m, self.sections_m, self.area) / self.area
        mass = self.thickness_m * (height * squeeze) @ self.area
        rising = edges * squeeze / self.bandwidth_m + height * np.gradient(squeeze, self.sections_m)
        return height * squeeze / mass, rising / mass


@cache
def _section_rule(rings: int, planar: bool) -> tuple[Floats, Floats]:
    """Gauss nodes in the unit disc or on its horizontal diameter, and weights that add up to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(2 * rings if planar else rings)
    if planar:
        return np.column_stack([nodes, np.zeros_like(nodes)]), weights / 2
    radius, points, shares = np.sqrt(0.5 * (nodes + 1)), [], []
    for ring, weight in zip(radius, weights, strict=True):
        count = 2 * math.ceil(1.2 * rings * ring + 0.5)
        angle = (np.arange(count) + 0.5) * 2 * np.pi / count
        points.append(ring * np.column_stack([np.cos(angle), np.sin(angle)]))
        shares.append(np.full(count, weight / 2 / count))
    return np.vstack(points), np.concatenate(shares)


@compiled
def _grid(lanes: Lanes, sections_m: Floats, nodes: Floats) -> tuple[TubePoints, Floats]:
    """The nodes of every cross-section, and each one's area."""
    count, area = len(sections_m) * len(nodes), np.empty(len(sections_m))
    grid = TubePoints(np.empty((count, 3)), np.empty(count), np.empty((count, 3)), np.empty(count))
    for section, arc_m in enumerate(sections_m):
        left, up, room_m, margin_m = axes_at(lanes, arc_m)
        radius_m = room_m + margin_m + lanes.body_m
        area[section] = 2.0 * radius_m if lanes.planar else math.pi * radius_m**2
        centre_m, tangent = point_at(lanes.track, arc_m), tangent_at(lanes.track, arc_m)
        bend_per_m = mean_curvature(lanes.track, arc_m, 0.0)
        for node in range(len(nodes)):
            index = section * len(nodes) + node
            offset_m = scaled(add(scaled(left, nodes[node, 0]), up, nodes[node, 1]), radius_m)
            put(grid.position_m, index, add(centre_m, offset_m, 1.0))
            put(grid.tangent, index, tangent)
            grid.arc_m[index] = arc_m
            grid.length_ratio[index] = max(1.0 - dot(bend_per_m, offset_m), _LEAST_LENGTH_RATIO)
    return grid, area


@compiled
def _tube_points(lanes: Lanes, position_m: Floats, arc_m: Floats) -> TubePoints:
    places = TubePoints(position_m, arc_m, np.empty_like(position_m), np.empty_like(arc_m))
    for index in range(len(arc_m)):
        offset_m = minus(row(position_m, index), point_at(lanes.track, arc_m[index]))
        bend_per_m = mean_curvature(lanes.track, arc_m[index], 0.0)
        put(places.tangent, index, tangent_at(lanes.track, arc_m[index]))
        places.length_ratio[index] = max(1.0 - dot(bend_per_m, offset_m), _LEAST_LENGTH_RATIO)
    return places


@compiled
def _kernel_sums(
    places: TubePoints, position_m: Floats, arc_m: Floats, bandwidth_m: float
) -> tuple[Floats, Floats]:
    """The Gaussian kernels' sum and its gradient, up to the factor that renormalising removes."""
    total, slope = np.empty(len(places.arc_m)), np.empty((len(places.arc_m), 3))
    reach_m, first, scale = _REACH_BANDWIDTHS * bandwidth_m, 0, 1.0 / bandwidth_m**2
    for index, at_m in enumerate(places.arc_m):
        while first < len(arc_m) and arc_m[first] < at_m - reach_m:
            first += 1
        height, rising, here_m = 0.0, (0.0, 0.0, 0.0), row(places.position_m, index)
        for robot in range(first, len(arc_m)):
            if arc_m[robot] > at_m + reach_m:
                break
            towards_m = minus(row(position_m, robot), here_m)
            kernel = math.exp(-0.5 * scale * dot(towards_m, towards_m))
            height, rising = height + kernel, add(rising, towards_m, scale * kernel)
        total[index] = height
        put(slope, index, rising)
    return total, slope


@compiled
def _acute_angle(
    grid: TubePoints, volume: Floats, rho: Floats, slope: Floats, rising: Floats, speeds: Vector
) -> tuple[float, Vector]:
    """The paper's C_nt: whether regulation, where the command saturates, helps the swarm on.

    With it comes `Density.saturation`, which is made of the same integrals.
    """
    gain_m2_s, speed_m_s, most_m_s = speeds
    criterion, total, lost, by_energy, by_speed = 0.0, 1e-300, 0.0, 0.0, 0.0
    for index in range(len(volume)):
        tangent = row(grid.tangent, index)
        error_slope = add(row(slope, index), tangent, -rising[index] / grid.length_ratio[index])
        regulation_m_s = scaled(error_slope, -gain_m2_s / rho[index])
        command_m_s = add(regulation_m_s, tangent, speed_m_s)
        size_m_s = math.sqrt(dot(command_m_s, command_m_s))
        weight = volume[index] * dot(error_slope, error_slope)
        total += weight
        if size_m_s > most_m_s:
            falling = weight * most_m_s / size_m_s**3
            criterion += falling * speed_m_s * dot(regulation_m_s, tangent)
            lost += weight * (1.0 - most_m_s / size_m_s)
            by_energy -= 0.5 * falling * dot(command_m_s, regulation_m_s)  # v_φ goes with √V
            by_speed -= falling * dot(command_m_s, tangent)
    return criterion / total, (1.0 - lost / total, by_energy / total, by_speed / total)
