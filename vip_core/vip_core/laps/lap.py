"""A lap in flight: odometry in, commands out, everything recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.geometry.vector import ZERO, Vector
from vip_core.laps import progress as steps
from vip_core.laps.progress import Progress, write_row
from vip_core.laps.trace import COLUMNS, Trace

COMPLETE, PARTIAL, ABORTED = "complete", "partial", "aborted"
_BLOCK_ROWS = 4096
REASONS = {
    steps.RUNNING: "ended early",
    steps.STOPPED: "stopped on request",
    steps.NOT_FINITE: "odometry was not finite",
    steps.TIME_REVERSED: "time ran backwards",
    steps.ODOMETRY_GAP: f"no odometry for over {steps.LONGEST_GAP_S:g} s",
    steps.LOST: "the vehicle was far outside the tube",
    steps.FALSE_START: "the vehicle did not set off",
    steps.STALLED: f"no progress for {steps.STALL_S:g} s",
}


@dataclass(frozen=True)
class Command:
    """What to ask of the vehicle, in ENU."""

    velocity_m_s: Floats
    acceleration_m_s2: Floats | None  # None without feed-forward


class Lap:
    """One traversal. Get one from `Learner.start_lap` and call `step` until `finished`."""

    def __init__(self, route: Route, plan: Plan, advisory: bool, before: Lap | None = None) -> None:
        self.route, self.plan, self.advisory = route, plan, advisory
        self.progress = steps.not_begun(route.track)
        self._line_m: float | None = None
        if before is not None and route.closed and before.progress.outcome == steps.ARRIVED:
            # The finish line stays where it is, however far past it the last sample fell.
            self._line_m = line_m = before.progress.start_m + route.length_m
            self.progress = Progress(before.progress.tracker, 0, steps.RUNNING, line_m, 0.0, 0.0)
        self.stopping = False
        self.learned_from = False
        self.reason = ""
        # Blocks, because copying one growing array would stall a control step on a long lap.
        self._blocks: list[Floats] = []

    @property
    def finished(self) -> bool:
        return self.progress.outcome != steps.RUNNING

    @property
    def worth_keeping(self) -> bool:
        """For a lap that another controller flew: a short one was only on its way elsewhere."""
        flown_m = self.progress.farthest_m - self.progress.start_m
        return self.progress.outcome == steps.ARRIVED or flown_m > 0.5 * self.route.length_m

    @property
    def carried_on(self) -> bool:
        """Whether the vehicle flew straight from the previous lap into this one."""
        return self.progress.start_m == self._line_m

    @property
    def available_m_s2(self) -> float:
        return math.inf if self.advisory else self.progress.tracker.monitor.available_m_s2

    @property
    def arc_length_m(self) -> float:
        """Where on the route the vehicle was at the last step."""
        arc_m = self.progress.tracker.arc_m
        return arc_m % self.route.length_m if self.route.closed else arc_m

    def step(self, time_s: float, position_m: ArrayLike, velocity_m_s: ArrayLike) -> Command:
        """Take one odometry sample in ENU and return the command.

        Odometry that is not finite, runs backwards or comes after a long gap aborts the lap.
        The command is then a stop, as it is for any step after the lap has finished.
        """
        if self.finished:
            return self._command(ZERO, ZERO)
        position, velocity = vector_of("position", position_m), vector_of("velocity", velocity_m_s)
        before = self.progress
        sample = (self.route.track, self.plan, before, float(time_s), position, velocity)
        now = steps.observe(*sample) if self.advisory else steps.advance(*sample, self.stopping)
        self.progress = now
        if now.samples > before.samples:
            write_row(self.free_rows(before.samples)[0], now.tracker, position)
        if now.outcome == steps.RUNNING or (now.outcome == steps.ARRIVED and self.route.closed):
            return self._command(
                now.tracker.controller.velocity_m_s, now.tracker.controller.acceleration_m_s2
            )
        return self._command(ZERO, ZERO)

    def take_over(self, before: Lap) -> None:
        """Carry on from a lap in another tube, with its reference speed and its observers."""
        was = before.progress.tracker
        arc_m = locate(self.route.track, was.drift.position_m, was.drift.reported_m_s)
        self.progress = Progress(was._replace(arc_m=arc_m), 0, steps.RUNNING, arc_m, 0.0, 0.0)

    def stop(self, reason: str = "") -> None:
        """Brake along the route. Keep stepping: the lap finishes, aborted, once at rest."""
        if not self.finished and not self.stopping:
            self.stopping, self.reason = True, reason

    def abort(self, reason: str = "") -> None:
        """End the lap now, for when the vehicle can no longer be steered."""
        self.stop(reason)
        if not self.finished:
            self.progress = self.progress._replace(outcome=steps.STOPPED)

    def free_rows(self, used: int) -> Floats:
        """The unwritten rest of the current block, for whoever advances `progress`."""
        if used == _BLOCK_ROWS * len(self._blocks):
            self._blocks.append(np.empty((_BLOCK_ROWS, COLUMNS)))
        return self._blocks[-1][used % _BLOCK_ROWS :]

    def trace(self) -> Trace:
        rows = np.concatenate([np.empty((0, COLUMNS)), *self._blocks])[: self.progress.samples]
        if self.advisory:
            rows[:, -6:] = np.nan  # whatever flew the vehicle, it was not these commands
        return Trace.from_rows(rows)

    def time_s(self, trace: Trace) -> float:
        """From setting off to reaching the end, so that it is the same whoever flew the lap."""
        if len(trace.time_s) < 2:
            return 0.0
        route, track, arc_m = self.route, self.route.track, trace.arc_length_m
        near = (
            np.maximum.accumulate(arc_m) - self.progress.start_m
            < steps.SETTING_OFF_RADII * route.radius_m[0]
        )
        tangents = np.column_stack(
            [along_route(route, arc_m[near], axis) for axis in track.tangents.T]
        )
        standing = np.flatnonzero(
            (tangents * trace.velocity_m_s[near]).sum(axis=1) <= steps.SETTING_OFF_M_S
        )
        first = min(standing[-1] + 1, len(arc_m) - 1) if len(standing) else 0
        there = np.flatnonzero(route.length_m - arc_m < steps.arrival_distance_m(track))
        last = max(there[0], first) if len(there) and not route.closed else -1
        # The first sample comes one step after the lap began.
        return float(trace.time_s[last] - trace.time_s[first] + np.median(np.diff(trace.time_s)))

    def verdict(self) -> tuple[str, str]:
        """The lap's status and, unless it is complete, the reason."""
        if self.progress.outcome != steps.ARRIVED:
            return ABORTED, self.reason or REASONS[self.progress.outcome]
        start_m = self.progress.start_m
        if not self.route.closed and start_m > self.route.radius_m[0]:
            return PARTIAL, f"began {start_m:.1f} m along the route"
        return COMPLETE, ""

    def _command(self, velocity_m_s: Vector, acceleration_m_s2: Vector) -> Command:
        feedforward_m_s2 = np.array(acceleration_m_s2) if self.plan.vehicle.feedforward else None
        return Command(np.array(velocity_m_s), feedforward_m_s2)


def vector_of(name: str, values: Any) -> Vector:
    try:
        x, y, z = values if len(values) != 2 else (*values, 0.0)
        return (float(x), float(y), float(z))
    except (TypeError, ValueError):
        raise VipError(f"the {name} must be two or three numbers, not {values!r}") from None
