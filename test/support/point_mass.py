"""The quickest way along a centre line for a point mass, worked out apart from the planner."""

import math

import numpy as np


def quickest_speed(route, ceiling_m_s, thrust_m_s2, drag_per_s, first_m_s=0.0):
    """From `first_m_s` to rest, or a flying lap of a loop."""
    bends = np.linalg.norm(route.curvature_per_m, axis=1)
    root = np.sqrt(drag_per_s**4 + 4 * (bends * thrust_m_s2) ** 2)
    steady = np.minimum(ceiling_m_s, np.sqrt(2 * thrust_m_s2**2 / (root + drag_per_s**2 + 1e-12)))
    cells = len(bends) - 1
    if route.closed:
        bends, steady = np.tile(bends[:-1], 3), np.tile(steady[:-1], 3)
    speed, bends = [first_m_s, *steady[1:-1].tolist(), 0.0], bends.tolist()
    for way, order in (-1, range(len(speed) - 1, 0, -1)), (1, range(len(speed) - 1)):
        for at in order:
            spare = math.sqrt(max(thrust_m_s2**2 - (bends[at] * speed[at] ** 2) ** 2, 0.0))
            spare = max(spare - way * drag_per_s * speed[at], 0.0)
            reach = math.sqrt(speed[at] ** 2 + 2 * route.track.spacing_m * spare)
            speed[at + way] = min(speed[at + way], reach)
    return np.array(speed[cells : 2 * cells + 1] if route.closed else speed)
