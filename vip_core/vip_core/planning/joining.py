"""Find a way to fly the next stretch of a path, from the state that the vehicle is in."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from vip_core.estimator.belief import Belief
from vip_core.geometry.route import Route
from vip_core.planning.rollouts import Motion, Profile, plan_by_rollouts
from vip_core.planning.single_pass_line import single_pass_line
from vip_core.profile.line import UNTRIED_ROOM_RADII
from vip_core.profile.memory import Memory
from vip_core.settings import Settings
from vip_core.sim.airframes import Airframe

_SHARPEST_PER_M = 5.0  # near the tip of a sharper turn, a free line has no side to keep to
# Of the radius. A join may cause so much error, and the rest is for wind and what the model misses.
_JOINING_SHARE = 0.45
_MOST_SHARE = 0.6  # with the error that the vehicle has already, which is some of that rest


def plan_joining(
    tube: Route,
    memory: Memory,
    vehicle: tuple[Belief, Airframe],
    settings: Settings,
    motion: Motion,
    warm_start: Profile | None,
    error_radii: float = 0.0,
) -> Profile | None:
    """A profile whose rollout stays well inside and stops at the end, if there is one.

    It is along a free line if one is asked for and can be flown, or else the centre line.
    `error_radii` is how far the vehicle is from the line that it has followed so far.
    """
    accepted = min(_JOINING_SHARE + 0.5 * error_radii, _MOST_SHARE)
    # A rollout has none of the remembered forces, so it must not cancel them.
    memory = replace(memory, force_m_s2=np.zeros_like(memory.force_m_s2))
    if settings.line == "free" and not _cusped(tube):
        line = single_pass_line(tube, motion, vehicle[0], settings)
        profile = plan_by_rollouts(tube, line, *vehicle, settings, motion, warm_start, memory)
        if profile.peak_share <= accepted - UNTRIED_ROOM_RADII and not _cusped(line.route):
            return profile
    profile = plan_by_rollouts(tube, None, *vehicle, settings, motion, warm_start, memory)
    return profile if profile.peak_share <= accepted else None


def _cusped(route: Route) -> bool:
    return bool(np.linalg.norm(route.curvature_per_m, axis=1).max() > _SHARPEST_PER_M)
