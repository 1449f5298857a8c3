"""What a user wants to know of a run first."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from vip_core.arrays import Floats
from vip_core.profile.memory import rows_m
from vip_core.report.figures import NOTABLE_M_S2
from vip_core.report.limits import Stretch
from vip_core.runs.run import Run
from vip_core.runs.run_format import Json


def verdict(run: Run, stretches: Sequence[Stretch], gates_m: Floats) -> list[str]:
    """How much quicker, how near the wall, what limits the lap, and where the air is bad.

    `gates_m` has each lap's clearance in each gate.
    """
    return [*_gain(run), " ".join(_safety(run, gates_m)), _limit(stretches), *_air(run)]


def _gain(run: Run) -> Iterator[str]:
    times_s = [lap["time_s"] for lap in run.laps if lap["status"] == "complete"]
    if len(times_s) > 1:
        first_s, latest_s = times_s[0], times_s[-1]
        change = f"{abs(1 - latest_s / first_s):.0%} {'less' if latest_s <= first_s else 'more'}"
        yield f"The latest lap took {latest_s:.1f} s, {change} than the first's {first_s:.1f} s."
    else:
        yield f"The one whole lap took {times_s[0]:.1f} s." if times_s else "No lap is whole yet."


def _safety(run: Run, gates_m: Floats) -> Iterator[str]:
    if not (laps := run.laps):
        return
    if run.swarm is not None:
        yield f"{_how_many(laps, 'contact')} had a contact."
        nearest_m = [(lap["wall_distance_m"], lap["number"]) for lap in laps]
        nearest_m = [each for each in nearest_m if each[0] is not None]
    else:
        yield f"{_how_many(laps, 'left_tube')} left the tube."
        clearance_m = run.route.corridor.clearance_m
        nearest_m = [
            (
                clearance_m(lap.trace.arc_length_m, lap.trace.position_m).min(initial=np.inf),
                lap.number,
            )
            for lap in run.lap_results()
        ]
    least_m, number = min(nearest_m, default=(np.inf, 0))
    if np.isfinite(least_m):
        side = "from" if least_m >= 0 else "beyond"
        yield f"At worst it was {abs(least_m):.2f} m {side} the wall, in lap {number}."
    if np.isfinite(gates_m).any():
        yield f"The least clearance in a gate was {np.nanmin(gates_m):.2f} m."


def _how_many(laps: Sequence[Json], fact: str) -> str:
    count = sum(lap[fact] for lap in laps)
    return f"{count} of {len(laps)} laps" if count else "No lap"


def _limit(stretches: Sequence[Stretch]) -> str:
    def lost_s(cause: str) -> float:
        return sum(each.lost_s for each in stretches if each.cause == cause)

    cause = max((each.cause for each in stretches), key=lost_s, default="the speed cap")
    return f"What limits the lap most: {cause}."


def _air(run: Run) -> Iterator[str]:
    size_m_s2 = np.linalg.norm(run.learned().memory.force_m_s2, axis=1)
    if size_m_s2.max() >= NOTABLE_M_S2:
        at_m = rows_m(run.route, size_m_s2)[size_m_s2.argmax()]
        yield f"The strongest force that repeats is {size_m_s2.max():.1f} m/s², at {at_m:.0f} m."
