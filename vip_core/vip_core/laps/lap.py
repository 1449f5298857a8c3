"""A lap in flight: odometry in, commands out, everything recorded."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.update import trust_anew
from vip_core.geometry.free_line import FreeLine, arc_between_lines
from vip_core.geometry.projection import locate, project
from vip_core.geometry.route import Route
from vip_core.geometry.tables import along_route
from vip_core.geometry.track import cell_at, point_at, value_at
from vip_core.geometry.vector import ZERO, Vector
from vip_core.laps import progress as steps
from vip_core.laps.recorder import Recorder
from vip_core.laps.trace import Trace
from vip_core.vehicle.prior import differences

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
    heading_rad: float = math.nan  # anticlockwise from east, where a job has one


class Lap:
    """One traversal. Get one from `Learner.start_lap` and call `step` until `finished`.

    Its own trace and tables are measured along its plan's `route`.
    """

    def __init__(self, plan: Plan, advisory: bool, before: Lap | None = None) -> None:
        """Round a loop it carries on from `before`, if the vehicle turns out to have flown on."""
        self.plan, self.advisory, self.centre = plan, advisory, plan.centre
        self.corridor = self.centre.corridor  # made now, so that no control step has to
        self.outcome, self.samples, self.arc_m = steps.RUNNING, 0, 0.0
        self.stopping = self.carried_on = False
        self.reason = ""
        self.joined = (-math.inf, 0.0)  # when it took up its line, and from how far
        self.speed_m_s = plan.speed_m_s.copy()  # the planner rewrites the part ahead
        self.states = self._new_states()
        self._continues = self._missed_a_gate = False
        self._position_m = ZERO
        self._from_m: float | None = None  # see `begin_at`
        self._stop_m = math.inf
        self._recorder = Recorder(self.centre.radius_m)
        looped = before and before.centre is self.centre and before.outcome == steps.ARRIVED
        if before and looped and self.centre.closed and before.advisory == advisory:
            # The finish line stays where it is, however far past it the last sample fell.
            self._continue(before, before.arc_m, before.progress.start_m + before.route.length_m)
            self.plan, self.carried_on = before.plan, True
            self.adopt(plan)

    @property
    def progress(self) -> steps.Progress:
        return self.states[0]

    @property
    def line(self) -> FreeLine | None:
        return self.plan.line

    @property
    def route(self) -> Route:
        return self.plan.route

    @property
    def finished(self) -> bool:
        return self.outcome != steps.RUNNING

    @property
    def worth_keeping(self) -> bool:
        """For a lap that another controller flew: a short one was only on its way elsewhere."""
        flown_m = self.progress.farthest_m - self.progress.start_m
        return bool(self.outcome == steps.ARRIVED or flown_m > 0.5 * self.route.length_m)

    @property
    def belief(self) -> Belief:
        """The plan's, with what the flight has shown so far."""
        belief = self.plan.belief
        if self.plan.trust is Trust.PRIOR:  # that thrust was perhaps another vehicle's
            belief = replace(belief, thrust_m_s2=0.0, thrust_met=False)
        return belief.after(self.progress.pilot.estimate)

    @property
    def notes(self) -> tuple[str, ...]:
        """How the vehicle differs from its prior. A watched lap has tested nothing."""
        on_trial = self.plan.trust is Trust.PRIOR and self.plan.belief.thrust_m_s2
        if self.advisory or not (on_trial and self.samples):
            return ()
        # The hope for the prior's thrust ends at the first plain shortfall, before a limit is sure.
        now, estimate = self.belief, self.progress.pilot.estimate
        met, best_m_s2 = now.thrust_met or estimate.hoped_m_s2 == 0, estimate.reach_m_s2.max()
        return differences(self.plan.belief, replace(now, thrust_m_s2=best_m_s2, thrust_met=met))

    @property
    def arc_length_m(self) -> float:
        """Where on the route the vehicle was at the last step."""
        arc_m = self._centre_arc_m(self.arc_m)
        return arc_m % self.centre.length_m if self.centre.closed else arc_m

    @property
    def outside(self) -> bool:
        """Whether the last sample was outside the corridor. Most are settled by the tube in it."""
        if self._missed_a_gate:
            return True
        track = self.route.track
        from_centre_m = math.dist(self._position_m, point_at(track, self.arc_m))
        if self.line is not None:
            from_centre_m += math.hypot(*self.line.own_offset_m[cell_at(track, self.arc_m)[0]])
        if not self.samples or from_centre_m <= value_at(track, track.radius_m, self.arc_m):
            return False
        return self.corridor.clearance_at_m(self._centre_arc_m(self.arc_m), self._position_m) < 0.0

    def step(self, time_s: float, position_m: ArrayLike, velocity_m_s: ArrayLike) -> Command:
        """Take one odometry sample in ENU and return the command.

        Odometry that is not finite, runs backwards or comes after a long gap aborts the lap.
        The command is then a stop, as it is for any step after the lap has finished.
        """
        if self.finished:
            return self._command(ZERO, ZERO)
        position, velocity = vector_of("position", position_m), vector_of("velocity", velocity_m_s)
        sample, used, last_m = (float(time_s), position, velocity), self.samples, self.arc_m
        if not used:
            self._begin(*sample)
            self._set_stop()
        self.outcome, self.samples, self.arc_m, velocity, acceleration = steps.advance(
            self.states,
            self.plan.course,
            self.speed_m_s,
            *sample,
            self.stopping,
            self.free_rows()[0],
        )
        if self.samples > used:
            if self.corridor.has_gates and (used or self.carried_on):
                passed = (
                    self._centre_arc_m(last_m),
                    self._position_m,
                    self._centre_arc_m(self.arc_m),
                )
                self._missed_a_gate = self.corridor.misses_a_gate(*passed, position)
            self._position_m = position
        if self.outcome == steps.RUNNING or (self.outcome == steps.ARRIVED and self.centre.closed):
            return self._command(velocity, acceleration)
        return self._command(ZERO, ZERO)

    def stop(self, reason: str = "") -> None:
        """Brake along the route. Keep stepping: the lap finishes, aborted, once at rest."""
        if not self.finished and not self.stopping:
            self.stopping, self.reason = True, reason

    # The rest is internal to the VIP packages.

    def abort(self, reason: str = "") -> None:
        """End the lap now, for when the vehicle can no longer be steered."""
        self.stop(reason)
        if not self.finished:
            self.outcome = steps.STOPPED

    def begin_at(self, arc_m: float) -> None:
        """Before the first step. The vehicle is about there, whatever else of the route is near."""
        self._from_m = arc_m

    @property
    def along_m(self) -> float:
        """Along the centre line, from where the route begins on this lap."""
        return self._centre_arc_m(self.arc_m) - self._laps_before_m

    def stop_at(self, along_m: float) -> None:
        """Come to rest there and wait, until another stop is given. Infinite is none."""
        if along_m != self._stop_m:
            self._stop_m = along_m
            self._set_stop()

    @property
    def stands(self) -> bool:
        return self.samples > 0 and steps.stands(self.states, self.route.track)

    def arrive(self) -> None:
        """The stop at which it stands is its end."""
        self.outcome = steps.ARRIVED

    def take_over(self, before: Lap) -> None:
        """Carry on from a lap in another tube, with its estimate and its reference speed."""
        was, track = before.progress.pilot, self.route.track
        if self._from_m is None:
            arc_m = locate(track, tuple(was.filtered_m), tuple(was.reported_m_s))
        else:
            arc_m = project(track, tuple(was.position_m), self._own_arc_m(self._from_m))
        self._continue(before, arc_m, arc_m)
        pilot = self.progress.pilot
        pilot.switched = 1
        if before.finished:  # it has been at rest, and may have been loaded
            self.plan.belief.write_thrust(pilot.estimate, self.plan.settings, self.plan.trust)

    def adopt(self, plan: Plan) -> None:
        """Fly another plan for the same tube from here on, with no jump in the command."""
        old, now, self.plan = self.plan, self.progress, plan
        self.speed_m_s, now.pilot.planned_s = plan.speed_m_s.copy(), -math.inf
        if plan.memory is not old.memory:
            trust_anew(now.pilot.estimate, plan.belief)
        if plan.line is old.line:
            return
        marks_m = np.array([self.arc_m, now.start_m, now.farthest_m])
        arc_m, now.start_m, now.farthest_m = arc_between_lines(
            marks_m, old.line, plan.line
        ).tolist()
        for rows in self._recorder.written(self.samples):
            rows[:, 1] = arc_between_lines(rows[:, 1], old.line, plan.line)
        gap_m = math.dist(point_at(old.route.track, self.arc_m), point_at(plan.route.track, arc_m))
        self.joined, self.arc_m = (now.pilot.time_s, gap_m), arc_m
        now.pilot.arc_m, now.pilot.switched = arc_m, 1
        self._set_stop()

    def free_rows(self) -> Floats:
        """For whoever advances `states` in compiled code. They then call `catch_up`."""
        return self._recorder.free_rows(self.samples)

    def catch_up(self) -> None:
        now = self.progress
        self.outcome, self.samples = int(now.outcome), int(now.samples)
        self.arc_m, self._position_m = float(now.pilot.arc_m), tuple(now.pilot.position_m.tolist())

    def cut_short(self, samples: int, reason: str) -> None:
        self.samples, self.reason = samples, reason

    def take_forces(self, time_s: Floats, force_m_s2: Floats) -> None:
        """For a lap that was recorded with the commands of whoever flew it."""
        for rows in self._recorder.written(self.samples):
            found = (np.interp(rows[:, 0], time_s, axis, np.nan, np.nan) for axis in force_m_s2.T)
            rows[:, steps.FORCE_COLUMNS] = np.column_stack(list(found))

    def rows(self) -> Floats:
        return self._recorder.rows(self.samples)

    def trace(self) -> Trace:
        return Trace.from_rows(self.rows())

    def on_centre(self, trace: Trace) -> Trace:
        """Its trace, measured from the centre line."""
        if self.line is None:
            return trace
        return trace.projected(self.centre.track, self.line.centre_arc_m(trace.arc_length_m))

    def error_radii(self, trace: Trace) -> Floats:
        return trace.error_m / along_route(self.route, trace.arc_length_m, self.route.radius_m)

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
        elif self.advisory and self.outcome == steps.ARRIVED and left_m.min() > 0:
            last = max(int(np.argmax(left_m < left_m.min() + near_m)), first)  # it stopped short
        # The first sample comes one step after the lap began.
        return float(trace.time_s[last] - trace.time_s[first] + np.median(np.diff(trace.time_s)))

    def verdict(self) -> tuple[str, str]:
        """The lap's status and, unless it is complete, the reason."""
        if self.outcome != steps.ARRIVED:
            return ABORTED, self.reason or REASONS[self.outcome]
        start_m = (self._from_m or 0.0) if self.route.closed else self.progress.start_m
        if start_m > self.route.radius_m[0]:
            return PARTIAL, f"began {start_m:.1f} m along the route"
        return COMPLETE, ""

    def _new_states(self) -> steps.Progress:
        states, settings = np.zeros(1, steps.PROGRESS).view(np.recarray), self.plan.settings
        now = states.view(np.recarray)[0]
        self.plan.belief.write(now.pilot.estimate, settings, self.plan.trust)
        now.advisory = self.advisory
        now.paper_gain_per_m_s = settings.paper_gain_per_m_s * (settings.law != "guarded")
        return states

    def _continue(self, before: Lap, arc_m: float, start_m: float) -> None:
        self.states["pilot"], self.states["trailed_m"] = before.states[["pilot", "trailed_m"]][0]
        self.arc_m, self._position_m, self._continues = arc_m, before._position_m, True
        now = self.progress
        now.pilot.arc_m, now.pilot.planned_s = arc_m, -math.inf
        now.start_m = now.farthest_m = start_m

    def _begin(self, time_s: float, position_m: Vector, velocity_m_s: Vector) -> None:
        track = self.route.track
        if not math.isfinite(time_s + sum(position_m) + sum(velocity_m_s)):
            return
        if self._continues and steps.flew_on(self.states, track, time_s, position_m):
            return
        if self._continues:
            self.states, self.carried_on = self._new_states(), False
        steps.begin(self.states, track, time_s, position_m, velocity_m_s)
        if self._from_m is not None:
            now = self.progress
            now.pilot.arc_m = project(track, position_m, self._own_arc_m(self._from_m))
            now.start_m = 0.0 if track.closed else now.pilot.arc_m
        on_line_m = point_at(track, self.progress.pilot.arc_m)
        self.joined = time_s, math.dist(position_m, on_line_m) if self.line else 0.0

    @property
    def _laps_before_m(self) -> float:
        laps = round(self.progress.start_m / self.route.length_m) if self.centre.closed else 0
        return float(laps * self.centre.length_m)

    def _set_stop(self) -> None:
        now, stop_m = self.progress, self._stop_m
        if math.isfinite(stop_m):
            stop_m = self._own_arc_m(self._laps_before_m + stop_m)
        if stop_m != now.pilot.reference.stop_m:
            now.pilot.reference.stop_m, now.pilot.planned_s = stop_m, -math.inf
            now.advanced_s = now.pilot.time_s  # waiting was no stall

    def _own_arc_m(self, centre_m: float) -> float:
        return float(self.line.own_arc_m(np.array(centre_m))) if self.line else centre_m

    def _centre_arc_m(self, arc_m: float) -> float:
        return float(self.line.centre_arc_m(np.array(arc_m))) if self.line else arc_m

    def _command(self, velocity_m_s: Vector, acceleration_m_s2: Vector) -> Command:
        feedforward_m_s2 = np.array(acceleration_m_s2) if self.plan.course.feedforward else None
        return Command(np.array(velocity_m_s), feedforward_m_s2)


def vector_of(name: str, values: Any) -> Vector:
    try:
        values = values.tolist() if isinstance(values, np.ndarray) else values
        x, y, z = values if len(values) != 2 else (*values, 0.0)
        return (float(x), float(y), float(z))
    except (TypeError, ValueError):
        raise VipError(f"the {name} must be two or three numbers, not {values!r}") from None
