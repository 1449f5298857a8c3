"""A lap in flight: odometry in, commands out, everything recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats, median_of
from vip_core.control.fade import Fade
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.geometry.free_line import FreeLine, arc_between_lines
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.geometry.track import cell_at, point_at, value_at
from vip_core.geometry.vector import ZERO, Vector
from vip_core.laps import progress as steps
from vip_core.laps.progress import Progress, write_row
from vip_core.laps.recorder import Recorder
from vip_core.laps.trace import Trace

COMPLETE, PARTIAL, ABORTED = "complete", "partial", "aborted"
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


class Replanner(Protocol):
    """What changes a lap's plan while it is flown."""

    idle_until_s: float  # it need not be stepped before

    @property
    def notes(self) -> tuple[str, ...]:
        """What the user should know of the vehicle."""

    def step(self, lap: Lap) -> Plan:
        """Do a slice of work on the samples so far, and return the plan for the next."""

    def planned_m_s(self) -> Floats:
        """What was in force at each grid point as the vehicle passed it."""


class Lap:
    """One traversal. Get one from `Learner.start_lap` and call `step` until `finished`.

    It follows `route`, which is the tube's `centre` line unless there is a `line`. Its own trace
    and tables are measured along `route`.
    """

    def __init__(
        self,
        centre: Route,
        plan: Plan,
        advisory: bool,
        before: Lap | None = None,
        line: FreeLine | None = None,
    ) -> None:
        self.centre, self.line, self.plan, self.advisory = centre, line, plan, advisory
        self.joined: tuple[float, float] | None = None  # when it switched lines, and their distance
        self._fade: Fade | None = None
        self._left: tuple[Route, Plan, float] | None = None  # what to fade from, and the arc on it
        self.corridor = centre.corridor  # made now, so that no control step has to
        self.progress = steps.not_begun(centre.track)
        self._finish_m: float | None = None
        self._missed_a_gate = False  # in the last step
        self.stopping = False
        self.learned_from = False
        self.reason = ""
        self.replanner: Replanner | None = None
        self._recorder = Recorder(centre.radius_m)
        if before is not None and centre.closed and before.progress.outcome == steps.ARRIVED:
            # The finish line stays where it is, however far past it the last sample fell.
            self._finish_m = finish_m = before.progress.start_m + before.route.length_m
            self.progress = Progress(before.progress.tracker, 0, steps.RUNNING, finish_m, 0.0, 0.0)
            self.line, self.plan = before.line, before.plan
            self.switch_line(line, plan)

    @property
    def route(self) -> Route:
        return self.line.route if self.line else self.centre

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
        return self.progress.start_m == self._finish_m

    @property
    def available_m_s2(self) -> float:
        return math.inf if self.advisory else self.progress.tracker.monitor.available_m_s2

    @property
    def planned_m_s(self) -> Floats:
        return self.replanner.planned_m_s() if self.replanner else self.plan.speed_m_s

    @property
    def notes(self) -> tuple[str, ...]:
        return self.replanner.notes if self.replanner else ()

    @property
    def plain_until_s(self) -> float:
        """Until then, `steps.advance` on `plan` is all that a step does."""
        if self._fade or self._left:
            return -math.inf
        return self.replanner.idle_until_s if self.replanner else math.inf

    @property
    def radius_m(self) -> float:
        """Of the tube, where the vehicle is."""
        return value_at(self.route.track, self.route.radius_m, self.progress.tracker.arc_m)

    @property
    def arc_length_m(self) -> float:
        """Where on the route the vehicle was at the last step."""
        arc_m = self._centre_arc_m()
        return arc_m % self.centre.length_m if self.centre.closed else arc_m

    @property
    def outside(self) -> bool:
        """Whether the last sample was outside the corridor. Most are settled by the tube in it."""
        if self._missed_a_gate:
            return True
        tracker, track = self.progress.tracker, self.route.track
        from_centre_m = math.hypot(*tracker.offset_m)
        if self.line is not None:
            from_centre_m += math.hypot(*self.line.own_offset_m[cell_at(track, tracker.arc_m)[0]])
        if from_centre_m <= self.radius_m:
            return False
        return self.corridor.clearance_at_m(self._centre_arc_m(), tracker.position_m) < 0.0

    def step(self, time_s: float, position_m: ArrayLike, velocity_m_s: ArrayLike) -> Command:
        """Take one odometry sample in ENU and return the command.

        Odometry that is not finite, runs backwards or comes after a long gap aborts the lap.
        The command is then a stop, as it is for any step after the lap has finished.
        """
        if self.finished:
            return self._command(ZERO, ZERO)
        position, velocity = vector_of("position", position_m), vector_of("velocity", velocity_m_s)
        before = self.progress
        track, sample = self.route.track, (float(time_s), position, velocity)
        last = self._centre_arc_m(), before.tracker.position_m
        if self.advisory:
            now = steps.observe(track, self.plan, before, *sample)
        elif time_s > self.plain_until_s:
            now = self._advance_changing(sample)
        else:
            now = steps.advance(track, self.plan, before, *sample, self.stopping)
        self.progress = now
        if now.samples > before.samples:
            write_row(self.free_rows(before.samples)[0], now.tracker, position)
            if before.samples or self.carried_on:
                self._missed_a_gate = self.corridor.misses_a_gate(
                    *last, self._centre_arc_m(), position
                )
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
        if self.replanner is not None:
            self._recorder.take_over(before._recorder, before.progress.samples, arc_m - was.arc_m)
            self.plan = self.replanner.step(self)

    def switch_line(self, line: FreeLine | None, plan: Plan) -> None:
        """Follow another line through the same tube from here on, with no jump in the command."""
        old, progress, left = self.line, self.progress, (self.route, self.plan)
        self.line, self.plan = line, plan
        if line is old:
            return
        tracker, carried_on = progress.tracker, self.carried_on
        marks_m = np.array([tracker.arc_m, progress.start_m, progress.farthest_m])
        arc_m, start_m, farthest_m = arc_between_lines(marks_m, old, line).tolist()
        for rows in self._recorder.written(progress.samples):
            rows[:, 1] = arc_between_lines(rows[:, 1], old, line)
        gap_m = math.dist(point_at(left[0].track, tracker.arc_m), point_at(self.route.track, arc_m))
        self.joined, self._left = (tracker.time_s, gap_m), (*left, tracker.arc_m)
        self._finish_m = start_m if carried_on else None
        self.progress = progress._replace(
            tracker=tracker._replace(arc_m=arc_m), start_m=start_m, farthest_m=farthest_m
        )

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
        """For whoever advances `progress`."""
        return self._recorder.free_rows(used)

    def trace(self) -> Trace:
        rows = self._recorder.rows(self.progress.samples)
        if self.advisory:
            rows[:, -6:] = np.nan  # whatever flew the vehicle, it was not these commands
        return Trace.from_rows(rows)

    def on_centre(self, trace: Trace) -> Trace:
        """Its trace, measured from the centre line."""
        if self.line is None:
            return trace
        return trace.projected(self.centre.track, self.line.centre_arc_m(trace.arc_length_m))

    def recent(self, duration_s: float) -> Trace:
        return self._recorder.recent(self.progress.samples, duration_s)

    def error_radii(self, trace: Trace) -> Floats:
        return trace.error_m / along_route(self.route, trace.arc_length_m, self.route.radius_m)

    def forget_shortfall(self) -> None:
        """For when the model has been corrected by the flight in which the monitor saw one."""
        tracker = self.progress.tracker
        monitor = tracker.monitor._replace(available_m_s2=math.inf)
        self.progress = self.progress._replace(tracker=tracker._replace(monitor=monitor))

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
        left_m, near_m = route.length_m - arc_m, steps.arrival_distance_m(track)
        left_m += route.closed * self.progress.start_m
        last = -1
        if not route.closed and left_m.min() < near_m:
            last = max(int(np.argmax(left_m < near_m)), first)
        elif self.advisory and self.progress.outcome == steps.ARRIVED and left_m.min() > 0:
            last = max(int(np.argmax(left_m < left_m.min() + near_m)), first)  # it stopped short
        # The first sample comes one step after the lap began.
        return float(trace.time_s[last] - trace.time_s[first] + median_of(np.diff(trace.time_s)))

    def verdict(self) -> tuple[str, str]:
        """The lap's status and, unless it is complete, the reason."""
        if self.progress.outcome != steps.ARRIVED:
            return ABORTED, self.reason or REASONS[self.progress.outcome]
        start_m = self.progress.start_m
        if not self.route.closed and start_m > self.route.radius_m[0]:
            return PARTIAL, f"began {start_m:.1f} m along the route"
        return COMPLETE, ""

    def _centre_arc_m(self) -> float:
        arc_m = self.progress.tracker.arc_m
        return float(self.line.centre_arc_m(np.array(arc_m))) if self.line else arc_m

    def _advance_changing(self, sample: tuple[float, Vector, Vector]) -> Progress:
        """A step in which the plan or the line may change, or a change is still fading in."""
        time_s, old, replanner = sample[0], self.plan, self.replanner
        if replanner is not None and self.progress.samples and time_s > replanner.idle_until_s:
            self.plan = replanner.step(self)
            if self.plan is not old and not _commands_alike(old, self.plan):
                self._left = self._left or (self.route, old, self.progress.tracker.arc_m)
        before, fade = self.progress, self._fade
        now = steps.advance(self.route.track, self.plan, before, *sample, self.stopping)
        if now.samples == before.samples:
            return now
        command, fade = now.tracker.controller, fade and fade.at(time_s)
        if self._left is not None and (before.samples or now.start_m == before.start_m):
            route, old, arc_m = self._left
            before = before._replace(tracker=before.tracker._replace(arc_m=arc_m))
            was = steps.advance(route.track, old, before, *sample, self.stopping).tracker.controller
            fade = Fade.between(time_s, fade.applied(old, was) if fade else was, command)
        self._fade, self._left = fade, None
        if fade is None:
            return now
        return now._replace(
            tracker=now.tracker._replace(controller=fade.applied(self.plan, command))
        )

    def _command(self, velocity_m_s: Vector, acceleration_m_s2: Vector) -> Command:
        feedforward_m_s2 = np.array(acceleration_m_s2) if self.plan.vehicle.feedforward else None
        return Command(np.array(velocity_m_s), feedforward_m_s2)


def _commands_alike(old: Plan, new: Plan) -> bool:
    """The governor eases in a change of speeds or of thrust by itself."""
    first, second = old.vehicle, new.vehicle
    return first[:2] == second[:2] and first.distortion == second.distortion


def vector_of(name: str, values: Any) -> Vector:
    try:
        x, y, z = values if len(values) != 2 else (*values, 0.0)
        return (float(x), float(y), float(z))
    except (TypeError, ValueError):
        raise VipError(f"the {name} must be two or three numbers, not {values!r}") from None
