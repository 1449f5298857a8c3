"""Race tracks: wide tubes with narrow gates."""

import numpy as np

from vip_core import Route


def track(gates_m, gate_m=0.4, between_m=3.0):
    gates_m = np.array(gates_m, float)
    legs_m = np.roll(gates_m, -1, axis=0) - gates_m
    lengths_m = np.linalg.norm(legs_m, axis=1, keepdims=True)
    lead_m = legs_m * np.minimum(2 / lengths_m, 1 / 3)
    points_m = np.stack([gates_m, gates_m + lead_m, gates_m + legs_m - lead_m], axis=1)
    radii_m = [gate_m, between_m, between_m] * len(gates_m)
    return Route.from_points(points_m.reshape(-1, 3), radii_m, closed=True)


def random_track(seed):
    """Half are flown round their middle, and the rest criss-cross."""
    rng = np.random.default_rng(seed)
    gates_m = rng.uniform((-14, -14, 3), (14, 14, 7), (rng.integers(4, 9), 3))
    if seed % 2:
        gates_m = gates_m[np.argsort(np.arctan2(gates_m[:, 1], gates_m[:, 0]))]
    return track(gates_m, rng.choice((0.35, 0.5, 0.75)), rng.choice((2.0, 3.0)))
