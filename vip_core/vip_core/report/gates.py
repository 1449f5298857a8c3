"""A track's gates, and how clear of their frames the laps passed."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from vip_core.arrays import Floats
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.geometry.vector import TINY
from vip_core.laps.trace import Trace

TITLES = ("gate", "along (m)", "radius (m)", "clearance on the last lap (m)", "least (m)", "on lap")
_NARROWING = 2.0  # on either side of a gate, the tube is at least so many times as wide
_NEAR_M, _REACHED_M = 3.0, 0.1  # along the route, which may pass the same place at another time


@dataclass(frozen=True, eq=False)
class Gates:
    centres_m: Floats
    radius_m: Floats
    arc_m: Floats
    normals: Floats

    @classmethod
    def of(cls, route: Route) -> Gates:
        given, count = route.waypoints, len(route.waypoints.radius_m)
        laps = 3 if route.closed else 1
        peaks = find_peaks(np.tile(-np.log(given.radius_m), laps), prominence=math.log(_NARROWING))[
            0
        ]
        peaks = peaks[peaks // count == laps // 2] % count
        arc_m = route.arcs_of(given.points_m)[peaks] if len(peaks) else np.empty(0)
        normals = resampled(route.track.tangents, route.arc_length_m, arc_m)
        return cls(given.points_m[peaks], given.radius_m[peaks], arc_m, normals)

    def clearance_m(self, route: Route, trace: Trace) -> Floats:
        """Each radius, less the nearest that the vehicle's centre came to the gate's own.

        It is NaN where the lap never came.
        """
        found_m, flown_m = np.full(len(self.arc_m), np.nan), trace.arc_length_m
        starts_m, steps_m = trace.position_m[:-1], np.diff(trace.position_m, axis=0)
        lengths_m2 = np.maximum((steps_m**2).sum(axis=1), TINY)
        for gate, (arc_m, centre_m) in enumerate(zip(self.arc_m, self.centres_m, strict=True)):
            past_m = flown_m - arc_m
            if route.closed:
                past_m = (past_m + route.length_m / 2) % route.length_m - route.length_m / 2
            near = np.minimum(np.abs(past_m[1:]), np.abs(past_m[:-1])) < _NEAR_M
            passed = (past_m[:-1] < _REACHED_M) & (past_m[1:] > -_REACHED_M)
            if (near & passed).any():
                to_gate_m = centre_m - starts_m[near]
                share = ((to_gate_m * steps_m[near]).sum(axis=1) / lengths_m2[near]).clip(0.0, 1.0)
                off_m = np.linalg.norm(to_gate_m - share[:, None] * steps_m[near], axis=1)
                found_m[gate] = self.radius_m[gate] - off_m.min()
        return found_m

    def frames_m(self, sides: int = 32) -> Floats:
        """One line of rings, parted by rows of NaN."""
        return rings_m(self.centres_m, self.normals, self.radius_m, sides)

    def rows(self, clearance_m: Floats) -> Iterator[tuple[str, ...]]:
        """`clearance_m` has a row for each lap."""
        for gate, by_lap_m in enumerate(clearance_m.T):
            passed = not np.isnan(by_lap_m).all()
            least = (
                (_text(np.nanmin(by_lap_m)), str(np.nanargmin(by_lap_m) + 1))
                if passed
                else ("", "")
            )
            place = f"{self.arc_m[gate]:.1f}", f"{self.radius_m[gate]:.2f}"
            yield (str(gate + 1), *place, _text(by_lap_m[-1]), *least)

    def labels(self, clearance_m: Floats) -> list[str]:
        return [
            f"gate {row[0]}: {row[3]} m" if row[3] else f"gate {row[0]}"
            for row in self.rows(clearance_m)
        ]


def rings_m(centres_m: Floats, directions: Floats, radius_m: Floats, sides: int) -> Floats:
    across = np.linalg.svd(directions[:, None, :])[2][:, 1:]
    angle = np.append(np.linspace(0, 2 * np.pi, sides + 1), np.nan)
    offsets_m = radius_m[:, None, None] * (np.c_[np.cos(angle), np.sin(angle)] @ across)
    line_m: Floats = (centres_m[:, None] + offsets_m).reshape(-1, 3)
    return line_m


def _text(clearance_m: float) -> str:
    return (
        ""
        if math.isnan(clearance_m)
        else f"{'MISSED by ' * bool(clearance_m < 0)}{abs(clearance_m):.2f}"
    )
