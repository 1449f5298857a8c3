"""A swarm that flies the paper's macroscopic field. It is for simulation and study.

Every robot is commanded κ(v_φ + v_t·t). Only the density keeps robots apart, so they can touch.
"""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats, Ints
from vip_core.control.saturation import within_limits
from vip_core.errors import VipError
from vip_core.geometry.tables import along_route
from vip_core.settings import Settings
from vip_core.swarm.lap import SwarmLap

_WALL_PER_S = 2.5  # times the depth into the margin: a quick velocity loop is well damped at this
_ARRIVAL_PER_S = 1.0  # times the first robot's distance from the end; slow enough to keep the gaps


def require_printed_law(settings: Settings) -> None:
    if settings.law == "guarded":
        raise VipError("the macroscopic field is flown under the paper or the model-based law only")


class FieldLap(SwarmLap):
    stops_on_contact = False  # the field takes robots for points; a contact is still reported

    def _steer(self, flying: Ints) -> None:
        """The paper's boundary lets nothing through, so the wall and the ends take the outward part
        of v_φ away. v_φ is that of the latest density, and v_t that at the swarm's centre."""
        route, lanes, shared = self.route, self.formation.lanes, self.shared
        arc_m, regulation_m_s = shared.arc_m[flying], self.record.regulation_m_s[flying]
        tangents = self._at(arc_m, route.track.tangents)
        offset_m = shared.position_m[flying] - self._at(arc_m, route.points_m)
        if lanes.planar:
            regulation_m_s[:, 2] = -_WALL_PER_S * offset_m[:, 2]
        outward = offset_m / np.maximum(np.linalg.norm(offset_m, axis=1), 1e-9)[:, None]
        spare_m = along_route(route, arc_m, lanes.room_m) - np.linalg.norm(offset_m, axis=1)
        regulation_m_s = _at_most(regulation_m_s, outward, _WALL_PER_S * spare_m)
        common_m_s = float(along_route(route, arc_m.mean(keepdims=True), self.plan.speed_m_s)[0])
        if not route.closed:
            left_m = max(route.length_m - 0.5 * route.radius_m[-1] - float(arc_m.max()), 0.0)
            common_m_s = min(common_m_s, _ARRIVAL_PER_S * left_m)
            regulation_m_s *= min(left_m / route.radius_m[-1], 1.0)  # or none parks
            regulation_m_s = _at_most(regulation_m_s, -tangents, common_m_s + _WALL_PER_S * arc_m)
        command_m_s = (regulation_m_s + common_m_s * tangents) * (not self.stopping)
        shared.reference_m_s[flying] = common_m_s * (not self.stopping)
        shared.command_m_s[flying] = [
            within_limits(tuple(each), self.plan.limits) for each in command_m_s.tolist()
        ]

    def _at(self, arc_m: Floats, vectors: Floats) -> Floats:
        return np.column_stack([along_route(self.route, arc_m, axis) for axis in vectors.T])


def _at_most(velocity_m_s: Floats, directions: Floats, most_m_s: Floats) -> Floats:
    excess_m_s = np.maximum((velocity_m_s * directions).sum(axis=1) - most_m_s, 0.0)
    limited_m_s: Floats = velocity_m_s - excess_m_s[:, None] * directions
    return limited_m_s
