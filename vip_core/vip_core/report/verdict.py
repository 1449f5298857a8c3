"""What a user wants to know of a run first."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from vip_core.io.run import Run
from vip_core.report.limits import Stretch


def verdict(run: Run, stretches: Sequence[Stretch]) -> list[str]:
    """How much quicker, how near the wall, and what limits the lap."""
    return [*_gain(run), *_safety(run), *_limit(stretches)]


def _gain(run: Run) -> Iterator[str]:
    times_s = [lap["time_s"] for lap in run.laps if lap["status"] == "complete"]
    if len(times_s) > 1:
        first_s, latest_s = times_s[0], times_s[-1]
        change = f"{abs(1 - latest_s / first_s):.0%} {'less' if latest_s <= first_s else 'more'}"
        yield f"The latest lap took {latest_s:.1f} s, {change} than the first lap's {first_s:.1f} s."
    else:
        yield f"The one whole lap took {times_s[0]:.1f} s." if times_s else "No lap is whole yet."


def _safety(run: Run) -> Iterator[str]:
    if not (laps := run.laps):
        return
    if run.swarm is not None:
        yield f"{sum(lap['contact'] for lap in laps)} of {len(laps)} laps had a contact."
        nearest_m = [(lap["wall_distance_m"] or 0.0, lap["number"]) for lap in laps]
    else:
        yield f"{sum(lap['left_tube'] for lap in laps)} of {len(laps)} laps left the tube."
        clearance_m = run.route.corridor.clearance_m
        nearest_m = [
            (
                clearance_m(lap.trace.arc_length_m, lap.trace.position_m).min(initial=np.inf),
                lap.number,
            )
            for lap in run.lap_results()
        ]
    least_m, number = min(nearest_m)
    if np.isfinite(least_m):
        side = "from" if least_m >= 0 else "beyond"
        yield f"At worst it was {abs(least_m):.2f} m {side} the wall, in lap {number}."


def _limit(stretches: Sequence[Stretch]) -> Iterator[str]:
    lost_s: Counter[str] = Counter()
    for stretch in stretches:
        lost_s[stretch.cause] += round(1000 * stretch.lost_s)
    yield f"What limits the lap most: {lost_s.most_common(1)[0][0] if lost_s else 'the speed cap'}."
