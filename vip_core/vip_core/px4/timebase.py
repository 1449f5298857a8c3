"""PX4's time as ROS time: the stamps of its estimates, and a simulator's clock."""

from __future__ import annotations

import math
from collections import deque

# A delay only ever makes an estimate late, so an early arrival counts for more. Both rates are
# far above the drift of two crystals, and too low to show in a lap's time.
_EARLIER, _LATER = 0.005, 0.0005
_DISCOVERY_S = 1.5  # of wall time, in which a `/clock` that is published already is heard
_STALLED_S = 0.1  # of PX4's time, after which `/clock` counts as having no publisher
_LONGEST_STEP_S = 1.0  # a longer one is a change of clocks, and no time-out counts it
_ECHOES = 500  # far more than can be on their way back


class Stamper:
    """Puts PX4's even times on the clock by which they arrive."""

    def __init__(self) -> None:
        self.behind_s = 0.0  # how much later than its stamp the last estimate came
        self._offset_s = self._px4_s = math.nan

    def stamp(self, px4_s: float, arrived_s: float, armed: bool) -> float:
        """In flight the stamps never step, since that would read as a jump of the position."""
        error_s, step_s = arrived_s - px4_s - self._offset_s, px4_s - self._px4_s
        if armed and math.isfinite(error_s):
            self._offset_s += min(max(error_s, -_EARLIER * step_s), _LATER * step_s)
        else:
            self._offset_s = arrived_s - px4_s
        self._px4_s, self.behind_s = px4_s, arrived_s - px4_s - self._offset_s
        return px4_s + self._offset_s


class SimulatorClock:
    """`/clock` while somebody publishes it, and else PX4's time, which is the simulator's.

    A link publishes only while `/clock` would stand still, and gives way to any other publisher.
    Links that share a `/clock` must differ in `rank`, from 0 to 1, so that one takes over first.
    """

    def __init__(self, rank: float) -> None:
        self.time_s = math.nan  # until it is known
        self.elapsed_s = 0.0  # for time-outs: it never jumps, and is wall time until `time_s` runs
        self._patience_s = _STALLED_S * (1 + rank)
        self._mark_ns = 1 + round(998 * rank)  # tells its own times from the same of others
        self._own: deque[int] = deque(maxlen=_ECHOES)
        self._heard_ns, self._publishing = 0, False
        self._wall_s = self._px4_s = self._offset_s = math.nan
        self._begin_s = math.inf

    def hear(self, wall_s: float, clock_ns: int) -> None:
        """`clock_ns` is the latest that was heard on `/clock`, or 0."""
        if math.isnan(self.time_s) and wall_s > self._wall_s:
            self.elapsed_s += wall_s - self._wall_s
        self._wall_s = wall_s
        if clock_ns != self._heard_ns and clock_ns not in self._own:
            self._publishing, self._offset_s = False, 1e-9 * clock_ns - self._px4_s
            self._move_to(1e-9 * clock_ns)
        self._heard_ns = clock_ns

    def on_estimate(self, px4_s: float, since_boot_s: float) -> int | None:
        """What to publish on `/clock`, if anything. `px4_s` is steady.

        It begins at PX4's time since boot. That is Gazebo's own, so a bridge may join later.
        """
        self._px4_s, self._begin_s = px4_s, min(self._begin_s, self._wall_s + _DISCOVERY_S)
        if math.isnan(self.time_s):
            self._publishing, self._offset_s = self._wall_s >= self._begin_s, since_boot_s - px4_s
        elif math.isnan(self._offset_s):
            self._offset_s = self.time_s - px4_s
        self._publishing |= px4_s + self._offset_s - self.time_s > self._patience_s
        if not self._publishing:
            return None
        self._move_to(px4_s + self._offset_s)
        self._own.append(1000 * round(1e6 * self.time_s) + self._mark_ns)
        return self._own[-1]

    def _move_to(self, time_s: float) -> None:
        if 0 < time_s - self.time_s < _LONGEST_STEP_S:
            self.elapsed_s += time_s - self.time_s
        self.time_s = time_s
