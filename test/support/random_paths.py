"""A planner that changes its mind at random."""

from dataclasses import dataclass

import numpy as np

from support.following import Following, PointMass, distance_m, follower
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.settings import Settings
from vip_core.sim.airframes import AIRFRAMES, model_of

_TURNS_DEG = (0, 0, 0, 10, 25, 60, 90, 135, 180)
_GAPS_RADII = (0, 0, 0, 0.3, 0.6, 0.9, 1.3, 3, 10)
_WAITS_S = (0.02, 0.1, 0.1, 0.3, 0.3, 1, 1, 2.5, 7)


@dataclass
class Outcome:
    taken: int
    refused: int
    peak_radii: float  # from the nearest of the paths that it may be in
    step_m_s: float  # the largest change of the command as a path is taken in motion
    usual_step_m_s: float  # and at any other time
    stop_reason: str
    arrived: bool


def random_path(rng, at, radius_m):
    def turned(heading_rad):
        return heading_rad + rng.choice((-1, 1)) * np.radians(rng.choice(_TURNS_DEG))

    velocity_m_s, gap_rad = np.array(at.velocity_m_s), rng.uniform(0, 2 * np.pi)
    heading_rad = np.arctan2(velocity_m_s[1], velocity_m_s[0])
    gap_m = radius_m * rng.choice(_GAPS_RADII) * np.array([np.cos(gap_rad), np.sin(gap_rad), 0])
    points_m = [at.position_m + gap_m + rng.uniform(-0.25, 0.25) * velocity_m_s]
    for _ in range(rng.integers(1, 5)):
        heading_rad = turned(heading_rad)
        way = np.array([np.cos(heading_rad), np.sin(heading_rad), rng.choice((0, 0, 0.2, -0.2))])
        points_m.append(points_m[-1] + rng.choice((1.5, 5, 12, 25)) * way)
    if rng.random() < 0.5:
        return np.array(points_m)
    arc_m = arc_lengths(np.array(points_m))
    return resampled(np.array(points_m), arc_m, np.union1d(arc_m, np.arange(0, arc_m[-1], 0.2)))


def swapped_at_random(seed, swaps=20):
    rng = np.random.default_rng(seed)
    airframe = AIRFRAMES[rng.choice(("px4", "agile", "heavy"))]
    radius_m, prior = rng.choice((0.6, 1.0, 2.0)), rng.choice((None, "px4", "agile"))
    settings = Settings(rng.choice((4.0, 8.0, 12.0)), acceleration_feedforward=rng.random() < 0.8)
    task = follower(settings, prior and model_of(AIRFRAMES[prior]), checked=True)
    flying = Following(task, PointMass(airframe, (0, 0, 50), seed))
    # It may be in the newest path that it took, or in an older one until it has reached that.
    held, switches, refused, peak_radii = [], [], 0, 0.0
    starts = []  # from rest, where any lap begins with a step
    for _ in range(swaps):
        if rng.random() < 0.08:
            task.withdraw(flying.flight, "the path is empty")
            newest = None
        else:
            newest = random_path(rng, flying.at, radius_m)
            refused += not flying.offer(newest, radius_m)
        for step in range(1 + round(rng.choice(_WAITS_S) / 0.02)):
            if step:  # a path may be taken as it is offered, or on any step after that
                flying.step()
            assert not task.refusal.startswith("path refused"), task.refusal
            if newest is not None and task.lap and not task.refusal:
                if flying.states[-1] not in ("lap", "stopping"):
                    held = [np.array([flying.at.position_m] * 2)]  # it has a radius about itself
                    starts.append(len(flying.samples) - 1)
                held.append(newest)
                switches.append(len(flying.samples) - 1)
                newest = None
            if task.lap:
                radii = [distance_m(each, flying.at.position_m)[0] / radius_m for each in held]
                peak_radii = max(peak_radii, min(radii))
                held = held[-1:] if radii[-1] < 0.3 else held
                assert not task.refusal or not task.lap.samples or task.lap.stopping
    stop_reason = flying.flight.stop_reason
    task.withdraw(flying.flight, "the path is empty")
    flying.run_until(lambda: not flying.flight.in_flight)
    flying.run_for(3)  # a pause, so that the last path counts as one that is sent once
    goal_m = np.add(flying.at.position_m, (15, 5, 0))
    flying.offer([flying.at.position_m, goal_m], radius_m)
    flying.run_until(lambda: not flying.flight.in_flight)
    steps_m_s = np.linalg.norm(np.diff(flying.commands_m_s, axis=0), axis=1)
    return Outcome(
        len(switches),
        refused,
        peak_radii,
        steps_m_s[sorted({*switches} - {*starts})].max(initial=0.0),
        np.delete(steps_m_s, switches).max(),
        stop_reason,
        np.linalg.norm(flying.at.position_m - goal_m) < radius_m,
    )
