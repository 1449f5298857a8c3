"""Which stretches cost a lap the most time, and why."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from vip_core.arrays import Floats
from vip_core.estimator.figures import jerk_m_s3
from vip_core.geometry.free_line import arc_between_lines
from vip_core.learning.state import LearnedState
from vip_core.profile.caps import capped_speed, limits_of
from vip_core.profile.course import Course, course_of
from vip_core.profile.memory import FIRST_EFFORT
from vip_core.profile.planner import agile_m_s2, rate_limits
from vip_core.profile.speed import from_rest
from vip_core.runs.run import Run

_MOST = 8  # rows of the table
_LEAST_LOSS_S = 0.02  # one control step; a stretch that loses less is not listed


@dataclass(frozen=True)
class Stretch:
    from_m: float
    to_m: float
    slowest_m_s: float
    lost_s: float  # against flying it at the speed cap
    cause: str


def limiting_stretches(run: Run) -> list[Stretch]:
    """Each dip of the profile, from the peak before it to the peak after it; costliest first."""
    settings, learned = run.settings, run.learned()
    route = learned.route_in(run.law_route)
    course = course_of(run.law_route, learned.line, learned.memory, settings)
    speed_m_s, top_m_s = learned.speed_m_s, settings.max_speed_m_s
    if settings.law == "guarded":
        speed_m_s = from_rest(course, learned.belief, settings, speed_m_s)
    cell_loss_s = route.track.spacing_m * (2 / (speed_m_s[1:] + speed_m_s[:-1]) - 1 / top_m_s)
    peaks = find_peaks(speed_m_s, prominence=0.05 * speed_m_s.max())[0]
    ceilings_m_s = _ceilings_m_s(run, learned, course)
    stretches = []
    for begin, end in zip([0, *peaks], [*peaks, len(cell_loss_s)], strict=True):
        slowed = begin + np.flatnonzero(cell_loss_s[begin:end] > 1e-9)
        if cell_loss_s[slowed].sum() < _LEAST_LOSS_S:
            continue
        at = begin + int(speed_m_s[begin : end + 1].argmin())
        cause = min(ceilings_m_s, key=lambda name: ceilings_m_s[name][at])
        if not speed_m_s[at]:
            cause = "stopping at the end" if at else "starting from rest"
        ends_m = route.arc_length_m[[slowed[0], slowed[-1] + 1]]
        span_m = arc_between_lines(ends_m, learned.line, None).tolist()
        lost_s = float(cell_loss_s[slowed].sum())
        stretches.append(Stretch(span_m[0], span_m[1], float(speed_m_s[at]), lost_s, cause))
    return sorted(stretches, key=lambda stretch: -stretch.lost_s)[:_MOST]


def _ceilings_m_s(run: Run, learned: LearnedState, course: Course) -> dict[str, Floats]:
    """About what each limit would allow by itself, by its name for people."""
    settings, route = run.settings, learned.route_in(run.law_route)
    caps = {"a speed, climb or descent cap": capped_speed(route, limits_of(settings))}
    if run.formation is not None:
        caps["the outer lane is at a cap"] = run.formation.capped_speed(settings)
    if settings.law != "guarded":
        return caps | {"not flown faster yet": learned.speed_m_s}
    estimate, places = learned.belief.expected(settings)[0], course.places
    rates = rate_limits(estimate, course, route.median_radius_m)
    curvature_per_m = np.maximum(np.linalg.norm(route.curvature_per_m, axis=1), 1e-9)
    thrust_m_s2 = min(course.thrust_share * estimate.reach_m_s2[0], course.most_m_s2)
    agile_m_s = np.sqrt(
        places["effort"] * agile_m_s2(estimate, 1.0) * route.radius_m / curvature_per_m
    )
    eased = places["effort"] < FIRST_EFFORT
    thrust = "the vehicle's thrust" if learned.belief.thrust_met else "the thrust shown so far"
    return caps | {
        "the autopilot's limits, or the rates flown so far": capped_speed(route, rates),
        thrust: np.sqrt(thrust_m_s2 / curvature_per_m),
        "the error was above its band here": np.where(eased, agile_m_s, np.inf),
        "the vehicle's lag, in so narrow a tube": agile_m_s,
        "the vehicle's jerk": np.cbrt(jerk_m_s3(estimate) / curvature_per_m**2),
        "not flown faster yet": places["ceiling_m_s"],
    }
