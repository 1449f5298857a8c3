"""A swarm in its tube: what is worked out once, and where robots may start."""

from __future__ import annotations

import math
from functools import cached_property
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.geometry.projection import project
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.geometry.track import point_at
from vip_core.geometry.vector import Vector, norm, place, row
from vip_core.profile.caps import capped_speed, limits_of
from vip_core.settings import Settings, SwarmSettings
from vip_core.swarm.density import DensityModel
from vip_core.swarm.lanes import Lanes, flattened, limit_at, make_lanes, rim_derivatives, where
from vip_core.swarm.overlaps import WAIT_SPACINGS

_GRID_SPACINGS = 1.2  # between start places, so that none begins on the edge of another's spacing


class Formation:
    def __init__(self, route: Route, swarm: SwarmSettings) -> None:
        self.route, self.swarm = route, swarm
        self.lanes, self._overlaps = make_lanes(route, swarm)
        self._along, bends_per_m = rim_derivatives(route, self.lanes)
        hardest = np.linalg.norm(bends_per_m, axis=2).argmax(axis=0)
        # To a law, the swarm is one vehicle in the margin around its hardest lane.
        self.lane_route = Route(route.waypoints, self.lanes.track)
        self.lane_route.curvature_per_m = bends_per_m[hardest, np.arange(len(hardest))]

    @cached_property
    def reversed(self) -> Formation:
        return Formation(self.route.reversed(), self.swarm)

    def density_model(self, settings: Settings) -> DensityModel:
        """A kernel narrower than the robots' spacing would see single robots, and no density."""
        swarm = self.swarm
        spacing_m = swarm.spacing_m + swarm.headway_s * settings.max_speed_m_s
        bandwidth_m = swarm.bandwidth_m or max(0.5 * self.route.median_radius_m, spacing_m)
        bandwidth_m = max(float(bandwidth_m), 0.2 * swarm.spacing_m)
        return DensityModel(self.lanes, bandwidth_m, settings.max_speed_m_s)

    def capped_speed(self, settings: Settings) -> Floats:
        """Outer lanes are longer and steeper than the centre line, and must keep the caps too."""
        limits = limits_of(settings)
        lanes_m_s = [capped_speed(self.route, limits, along) for along in self._along]
        slowest_m_s: Floats = np.min(lanes_m_s, axis=0)
        return slowest_m_s

    def locate(self, position_m: Floats) -> Floats:
        """Each robot's arc length. Where branches overlap, the earlier one is preferred."""
        route, lanes = self.route, self.lanes
        nearest = np.asarray(self._tree.query(position_m)[1])
        for robot in np.flatnonzero(self._overlaps.shared[nearest]):
            off_m = np.linalg.norm(route.points_m - position_m[robot], axis=1)
            holding = np.flatnonzero(off_m < lanes.room_m + 0.5 * lanes.track.radius_m)
            nearest[robot] = holding[0] if len(holding) else nearest[robot]
        return self.follow(position_m, route.arc_length_m[nearest])

    def follow(self, position_m: Floats, rough_m: Floats) -> Floats:
        """Arc lengths next to `rough_m`. On a loop they count from the swarm's last robot."""
        route = self.route
        pairs = zip(position_m.tolist(), rough_m.tolist(), strict=True)
        arc_m = np.array([project(route.track, tuple(at_m), near_m) for at_m, near_m in pairs])
        if route.closed:
            ring_m = np.sort(arc_m % route.length_m)
            tail_m = ring_m[np.diff(ring_m, prepend=ring_m[-1] - route.length_m).argmax()]
            arc_m = tail_m + (arc_m % route.length_m - tail_m) % route.length_m
        return arc_m

    def require_inside(self, position_m: Floats, arc_m: Floats, body_m: float) -> None:
        route = self.route
        centres_m = np.array([point_at(route.track, each_m) for each_m in arc_m.tolist()])
        off_m = np.linalg.norm(position_m - centres_m, axis=1)
        outside_m = off_m + body_m - along_route(route, arc_m, route.radius_m)
        if outside_m[robot := int(outside_m.argmax())] > 0:
            at = round(arc_m[robot] % (route.length_m + 1e-9) / route.track.spacing_m)
            raise VipError(
                f"robot {robot} at {place(position_m[robot])} reaches {outside_m[robot]:.2f} m "
                f"outside the tube, {where(route, at)}"
            )

    def require_clear(self, position_m: Floats, arc_m: Floats, least_m: float = 0.0) -> None:
        """Refuse robots that touch the wall or each other, or are closer than `least_m`."""
        least_m = max(least_m, 2 * self.swarm.safety_radius_m)
        self.require_inside(position_m, arc_m, self.swarm.safety_radius_m)
        apart_m, pairs = map(np.asarray, cKDTree(position_m).query(position_m, 2))
        if apart_m[robot := int(apart_m[:, 1].argmin()), 1] < least_m:
            raise VipError(
                "robots {} and {} start in conflict at ".format(*sorted(pairs[robot]))
                + f"{place(position_m[robot])}: they are {apart_m[robot, 1]:.2f} m apart, "
                f"and need {least_m:.2f} m"
            )
        if (pair := self.in_one_at_a_time_stretch(arc_m, arc_m)) is not None:
            raise VipError(
                "robots {} and {} both start near ".format(*pair)
                + f"{place(position_m[pair[0]])}, "
                "where the tube meets itself so soon that only one at a time can pass"
            )

    def in_one_at_a_time_stretch(self, arc_m: Floats, stop_m: Floats) -> tuple[int, int] | None:
        """A robot that cannot stop short of such a stretch, and the one ahead that is in it."""
        lanes = self.lanes
        for behind, ahead in pairwise(np.argsort(arc_m).tolist()):
            wait_at_m = limit_at(lanes.track, lanes.wait_m, arc_m[ahead])
            if stop_m[behind] > wait_at_m + WAIT_SPACINGS * lanes.spacing_m:
                return behind, ahead
        return None

    def height_over(self, position_m: Floats | Vector) -> float:
        """The height of the tube over a place on the ground. Its earliest part is preferred."""
        route = self.route
        beside_m = np.linalg.norm(route.points_m[:, :2] - position_m[:2], axis=1)
        # A part that is 20 m further along has to be 1 m nearer to win.
        return float(route.points_m[(beside_m + 0.05 * route.arc_length_m).argmin(), 2])

    def start_grid(self) -> Floats:
        """Places for all robots, in layers from the start. Robot 0 is in the front one."""
        route, lanes, robots = self.route, self.lanes, self.swarm.robots
        pitch_m, arc_m = _GRID_SPACINGS * lanes.spacing_m, 0.5 * lanes.spacing_m
        places_m: list[Floats] = []
        while len(places_m) < robots:
            if arc_m > 0.5 * route.length_m:
                raise VipError(
                    f"the tube is too small for {robots} robots: its first half holds "
                    f"{len(places_m)}, {pitch_m:.2f} m apart"
                )
            at = round(arc_m / route.track.spacing_m)
            layer = _layer(lanes.room_m[at] / pitch_m, lanes)[: robots - len(places_m)]
            places_m += list(
                route.points_m[at] + pitch_m * layer @ np.array([lanes.left[at], lanes.up[at]])
            )
            inner_share = 1 - lanes.room_m[at] * np.linalg.norm(route.curvature_per_m[at])
            arc_m += pitch_m / inner_share / norm(flattened(lanes, row(route.track.tangents, at)))
        grid_m = np.array(places_m[::-1])
        self.require_clear(grid_m, self.locate(grid_m))
        return grid_m

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self.route.points_m[: -1 if self.route.closed else None])


def _layer(radius: float, lanes: Lanes) -> Floats:
    """Points one apart within `radius`, or more in height, the innermost first."""
    steps = np.arange(-math.ceil(radius), math.ceil(radius) + 1.0)
    heights = np.zeros(1) if lanes.planar else steps / lanes.height_scale
    layers = []
    for shift in (0.0, 0.5):
        points = np.stack(np.meshgrid(steps + shift, heights), -1).reshape(-1, 2)
        away = np.linalg.norm(points, axis=1)
        layers.append(points[np.argsort(away, kind="stable")][: int((away <= radius).sum())])
    return max(layers, key=len)
