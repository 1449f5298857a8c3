"""A free line for a tube that is flown once, so that no lap has recorded its error."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.estimator.belief import Belief
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.projection import locate, project_each
from vip_core.geometry.route import Route
from vip_core.geometry.vector import ZERO, norm, row
from vip_core.planning.rollouts import Motion
from vip_core.profile.line import UNTRIED_ROOM_RADII, line_bounds, pulled_in
from vip_core.profile.memory import Memory
from vip_core.profile.quickest_line import quickest_offset_m
from vip_core.settings import Settings

_BETWEEN_NODES = 1.1  # by which the line may pass the room where the optimiser does not look
_KEPT_S = 0.5  # of the line being flown, since the vehicle cannot leave it sooner
_FLYING_START_M_S2 = 1e3  # at the tube's start, so that it may be passed at any speed


def single_pass_line(tube: Route, motion: Motion, belief: Belief, settings: Settings) -> FreeLine:
    """It begins along the line that the vehicle is on, if there is one."""
    room_m, start_m, kept_m = UNTRIED_ROOM_RADII * tube.radius_m, np.zeros_like(tube.points_m), 0.0
    bounds = line_bounds(tube, belief, Memory.blank(np.full_like(room_m, np.inf)), room_m, settings)
    if motion.flown is not None:
        flown = motion.flown.route
        kept_m = (motion.arc_m or 0.0) + _KEPT_S * norm(motion.velocity_m_s)
        arc_m = tube.arc_length_m + locate(flown.track, row(tube.points_m, 0), ZERO)
        project_each(flown.track, tube.points_m, arc_m, start_m)
        start_m = -start_m * (tube.arc_length_m < kept_m + tube.radius_m)[:, None]
        most_m_s2 = np.append(_FLYING_START_M_S2, bounds.acceleration_m_s2[1:])
        bounds = replace(bounds, acceleration_m_s2=most_m_s2)
    offset_m = quickest_offset_m(tube, start_m, bounds, kept_m)
    return FreeLine(tube, pulled_in(tube, offset_m, _BETWEEN_NODES * room_m))
