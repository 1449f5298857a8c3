"""Tell a route from the trail that an estimator such as FAST-LIO2 publishes on the same topic."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import numpy as np

Path = TypeVar("Path")

_LEAST_STEP_S = 0.05  # poses that are stamped as a route is built lie much closer in time
_USUAL_STEP_S = 1.0  # FAST-LIO2 adds a pose at every tenth scan
_WAITED_STEPS = 2.5  # so that one message may be lost
_LONGEST_WAIT_S = 10.0  # a route with sparse stamps is held back for no longer
_FROM_ZERO_S, _FROM_NOW_S = 1.0, 5.0  # within which the times of a trajectory begin
_MEMORY_S = 60.0  # after its last message


@dataclass
class _Timed(Generic[Path]):
    poses: int
    due_s: float
    held: Path | None = None
    grew: bool = False


class TrailFilter(Generic[Path]):
    """A trail's poses are stamped one after another, and each message adds some to the last.

    A path with such stamps is therefore held back until it has had time to grow. One that does not,
    like a trail that was saved to be flown again, is a route.
    """

    def __init__(self) -> None:
        self._timed: dict[float, _Timed[Path]] = {}  # by the first pose's stamp
        self._route: Path | None = None

    def offer(self, now_s: float, path: Path, stamps_s: Sequence[float], stamp_s: float) -> bool:
        """True when this path shows, for the first time, that it is a trail. `stamp_s` is the
        present on the stamps' clock."""
        steps_s = np.diff(stamps_s)
        if not len(stamps_s) or (steps_s <= _LEAST_STEP_S).any() or _to_come(stamps_s, stamp_s):
            self._route = path
            for older in self._timed.values():
                older.held = None
            return False
        wait_s = min(_WAITED_STEPS * steps_s.max(initial=_USUAL_STEP_S), _LONGEST_WAIT_S)
        timed = self._timed.setdefault(stamps_s[0], _Timed(len(stamps_s), now_s + wait_s))
        found_out = len(stamps_s) > timed.poses and not timed.grew
        timed.grew |= found_out
        timed.held, timed.due_s = None if timed.grew else path, max(timed.due_s, now_s)
        return found_out

    def take(self, now_s: float) -> Path | None:
        """The newest path that is known to be no trail, once."""
        route, self._route = self._route, None
        for first_s, timed in list(self._timed.items()):
            if timed.held is not None and now_s >= timed.due_s:
                route, timed.held = timed.held, None
            elif now_s > timed.due_s + _MEMORY_S:
                del self._timed[first_s]
        return route


def _to_come(stamps_s: Sequence[float], now_s: float) -> bool:
    """A planner stamps each pose with when it is to be reached, from now or from zero."""
    from_now = abs(stamps_s[0] - now_s) < _FROM_NOW_S and stamps_s[-1] > now_s + _LEAST_STEP_S
    return from_now or stamps_s[0] < _FROM_ZERO_S
