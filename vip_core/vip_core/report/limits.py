"""Which stretches cost a lap the most time, and why."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from vip_core.geometry.free_line import arc_between_lines, between_lines
from vip_core.io.run import Run
from vip_core.profile.speed import ceilings

_MOST = 8  # rows of the table
_BINDING = 1.03  # a ceiling within 3 % of the speed is named as its cause
_LEAST_LOSS_S = 0.02  # one control step; a stretch that loses less is not listed
_LOOK_AHEAD_S = 1.5  # error shows downstream of its cause; a little more than the law looks ahead


class Stretch(NamedTuple):
    from_m: float
    to_m: float
    slowest_m_s: float
    lost_s: float  # against flying it at the speed cap
    cause: str


def limiting_stretches(run: Run) -> list[Stretch]:
    """Each dip of the profile, from the peak before it to the peak after it; costliest first."""
    settings, learned = run.settings, run.learned()
    route = learned.route_in(run.law_route)
    speed_m_s, top_m_s = learned.speed_m_s, settings.max_speed_m_s
    cell_loss_s = route.track.spacing_m * (2 / (speed_m_s[1:] + speed_m_s[:-1]) - 1 / top_m_s)
    peaks = find_peaks(speed_m_s, prominence=0.05 * speed_m_s.max())[0]
    limits = (
        ceilings(learned.vehicle, learned.memory, route, settings)
        if settings.law == "guarded"
        else {}
    )
    if run.formation is not None:
        limits["the outer lane is at a cap"] = run.formation.capped_speed(settings)
    last = next(run.lap_results(first=len(run.laps)), None)
    stretches = []
    for begin, end in zip([0, *peaks], [*peaks, len(cell_loss_s)], strict=True):
        slowed = begin + np.flatnonzero(cell_loss_s[begin:end] > 1e-9)
        if cell_loss_s[slowed].sum() < _LEAST_LOSS_S:
            continue
        at = begin + int(speed_m_s[begin : end + 1].argmin())
        cause = next(
            (k for k, v in limits.items() if v[at] < min(_BINDING * speed_m_s[at], top_m_s)), ""
        )
        if speed_m_s[at] == 0:
            cause = "stopping at the end"
        elif at == 0 and not route.closed:
            cause = cause or "starting from rest"
        elif not cause and last is not None:
            ahead = slice(at, at + 2 + int(_LOOK_AHEAD_S * speed_m_s[at] / route.track.spacing_m))
            share = np.nan_to_num(
                np.sqrt(2 * between_lines(last.energy_m2, None, learned.line)[ahead])
                / route.radius_m[ahead]
            ).max()
            cause = (
                "the error is in or above its band" if share > 0.7 * settings.error_share else ""
            )
        ends_m = route.arc_length_m[[slowed[0], slowed[-1] + 1]]
        span_m = arc_between_lines(ends_m, learned.line, None).tolist()
        lost_s = float(cell_loss_s[slowed].sum())
        if math.isfinite(learned.vehicle.distortion.jerk_m_s3):
            cause = cause or "the vehicle's jerk limit"
        cause = cause or "not flown faster yet"
        stretches.append(Stretch(span_m[0], span_m[1], float(speed_m_s[at]), lost_s, cause))
    return sorted(stretches, key=lambda stretch: -stretch.lost_s)[:_MOST]
