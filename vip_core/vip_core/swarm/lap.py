"""A swarm's lap: when it is over and how it went, whoever steers the robots."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats, Ints
from vip_core.errors import VipError
from vip_core.laps import progress as steps
from vip_core.laps.lap import ABORTED, COMPLETE, PARTIAL, REASONS, Command
from vip_core.settings import Settings
from vip_core.swarm.formation import Formation
from vip_core.swarm.neighbours import SharedState, empty_shared_state
from vip_core.swarm.network.links import LapLink
from vip_core.swarm.plan import SwarmPlan
from vip_core.swarm.record import SwarmRecord
from vip_core.swarm.tube_controller import private_state, sense, steer, take_up_new_plan, workspace
from vip_core.vehicle.rest import SWARM_AT_REST_M_S

_COMMANDED_SHARE = 0.6  # of a crawl: a robot that is told to fly faster has not parked
# A swarm has parked when no robot has advanced so far for so long: a mean of 0.125 m/s. Position
# noise must stay under the distance, and the time delays the end of every lap.
_ADVANCE_M, _PARKED_S = 0.1, 0.8
_BLOCKED_S = 12.0  # enough to change lane across a wide tube
_STOPPING_S = 30.0  # a stop that has not come to rest by then ends the lap all the same


class Traversal:
    """Records the lap and says when it is over. Give it the shared state after every step."""

    stops_on_contact = True

    def __init__(
        self, formation: Formation, plan: SwarmPlan, settings: Settings, advisory: bool
    ) -> None:
        self.formation, self.plan = formation, plan
        self.centre = self.route = formation.route
        self.advisory = advisory
        self.record = SwarmRecord(formation, formation.density_model(settings), not advisory)
        self.links: tuple[LapLink, ...] = ()
        self.awaiting = False  # a robot that may yet come back; the lap does not end without it
        self.outdated = False  # whether a newer profile did not reach the robots in time
        self.away_s: dict[int, float] = {}  # for how long each robot that came back was missing
        self.outcome, self.reason = steps.RUNNING, ""
        self.stopping = self.carried_on = False
        self.start_m = self.tail_m = self.duration_s = 0.0
        self._farthest_m = np.full(formation.swarm.robots, -np.inf)
        self.missing: set[int] = set()
        self._cruise_m_s = min(float(plan.speed_m_s.max()), 1.0)
        self._began_s = self._advanced_s = self._stopped_s = math.nan
        self._held_up_s = -math.inf

    @property
    def finished(self) -> bool:
        return self.outcome != steps.RUNNING

    @property
    def planned_m_s(self) -> Floats:
        return self.plan.speed_m_s

    @property
    def notes(self) -> tuple[str, ...]:
        notes: tuple[str, ...] = ()
        if self.away_s:
            robots, longest_s = ", ".join(map(str, sorted(self.away_s))), max(self.away_s.values())
            notes += (f"robot {robots} rejoined, after up to {longest_s:.1f} s away",)
        return notes

    @property
    def lost(self) -> bool:
        """Whether a robot has been far outside the tube."""
        return bool(self.record.peaks.wall_nearness_m.max() > self.route.radius_m.max())

    def adopt(self, plan: SwarmPlan) -> None:
        self.plan = plan

    def carry_on(self, before: Traversal) -> None:
        """The finish line of a loop stays where it is."""
        self.start_m, self.carried_on = before.start_m + self.route.length_m, True

    def observe(self, time_s: float, shared: SharedState, age_s: Floats | float = 0.0) -> None:
        """Rows that came over a network are `age_s` old."""
        flying = ~shared.out
        self.missing = set(np.flatnonzero(shared.out).tolist())
        if not flying.any() and not self.awaiting:
            self.abort("no robot is left")
        if self.finished or not flying.any():
            return
        arc_m = shared.arc_m[flying]
        tail_m, head_m = float(arc_m.min()), float(arc_m.max())
        if math.isnan(self._began_s):
            self._began_s = self._advanced_s = time_s
            self.start_m = self.start_m if self.carried_on else tail_m
        self.record.take(time_s, shared, age_s, self.plan.speed_m_s)
        self.tail_m = tail_m
        # Any robot's progress counts: the last of a long swarm waits for the others to leave.
        advanced = shared.arc_m > self._farthest_m + _ADVANCE_M
        if advanced.any():
            self._farthest_m[advanced], self._advanced_s = shared.arc_m[advanced], time_s
        self.duration_s = (time_s if self.route.closed else self._advanced_s) - self._began_s
        # Rest goes by positions: some velocity estimate of a large swarm is always off.
        fastest_m_s = math.sqrt((shared.velocity_m_s[flying] ** 2).sum(axis=1).max())
        commanded_on = (
            not self.advisory
            and shared.reference_m_s[flying].max() > _COMMANDED_SHARE * self._cruise_m_s
        )
        resting_s = time_s - max(self._advanced_s, self._held_up_s)
        resting_s = 0.0 if commanded_on or fastest_m_s > SWARM_AT_REST_M_S else resting_s
        if self.record.contact and self.stops_on_contact and not self.advisory:
            self.stop("a robot touched the wall" if self.record.left_tube else "two robots touched")
        if not self.awaiting:
            self.outcome = self._outcome(time_s, resting_s, tail_m, head_m)

    def hold_up(self, time_s: float, arc_m: float) -> None:
        """A robot at `arc_m` is waiting for a lost link, so its rest may not be its arrival."""
        route = self.route
        if not self.stopping and (route.closed or route.length_m - arc_m > route.radius_m[-1]):
            self._held_up_s = time_s

    def stop(self, reason: str = "") -> None:
        """All brake along the tube. Keep stepping: the lap finishes, aborted, once at rest."""
        if not self.finished and not self.stopping:
            self.stopping, self.reason = True, reason

    def abort(self, reason: str = "") -> None:
        self.stop(reason)
        if not self.finished:
            self.outcome = steps.STOPPED

    def verdict(self) -> tuple[str, str]:
        """The lap's status and, unless it is complete, the reason."""
        missing = ", ".join(map(str, sorted(self.missing)))
        missing = f"robot {missing} dropped out" if missing else ""
        if self.outcome != steps.ARRIVED:
            return ABORTED, "; ".join(filter(None, (self.reason or REASONS[self.outcome], missing)))
        if missing:
            return PARTIAL, missing
        if not self.route.closed and self.start_m > start_zone_m(self.formation):
            return PARTIAL, f"began {self.start_m:.1f} m along the route"
        return COMPLETE, ""

    def _outcome(self, time_s: float, resting_s: float, tail_m: float, head_m: float) -> int:
        route, parked_s = self.route, _PARKED_S / self._cruise_m_s
        if self.stopping:
            self._stopped_s = time_s if math.isnan(self._stopped_s) else self._stopped_s
            over = resting_s > parked_s or time_s - self._stopped_s > _STOPPING_S
            return steps.STOPPED if over else steps.RUNNING
        if route.closed and tail_m >= self.start_m + route.length_m:
            return steps.ARRIVED
        if not route.closed and route.length_m - head_m < route.radius_m[-1]:
            # Robots behind one that is out may only be waiting to get round it.
            if resting_s > (_BLOCKED_S if self.missing else parked_s):
                return steps.ARRIVED
            if self.advisory and route.length_m - tail_m < route.radius_m[-1]:
                return steps.ARRIVED
        if self.missing and resting_s > _BLOCKED_S:
            self.reason = f"the tube is blocked {head_m % route.length_m:.1f} m along it"
            return steps.STOPPED
        if time_s - self._advanced_s <= steps.STALL_S:
            return steps.RUNNING
        if time_s - self._held_up_s < _BLOCKED_S:
            self.reason = f"{REASONS[steps.STALLED]}, because links keep failing"
        return steps.STALLED


def start_zone_m(formation: Formation) -> float:
    """How far along an open route the last robot may be when a whole lap begins."""
    route = formation.route
    return min(float(route.radius_m[0]) + 2 * formation.lanes.spacing_m, 0.25 * route.length_m)


class SwarmLap(Traversal):
    """Get one from `SwarmLearner.start_lap` and call `step` until `finished`."""

    def __init__(
        self, formation: Formation, plan: SwarmPlan, settings: Settings, advisory: bool
    ) -> None:
        super().__init__(formation, plan, settings, advisory)
        robots = formation.swarm.robots
        self.shared, self._private = empty_shared_state(robots), private_state(robots, plan)
        self._course = plan.course(formation.lane_route)
        self._all, self._ranking = np.arange(robots), np.arange(0)
        self._work = workspace(formation.lanes, robots)
        self._time_s = -math.inf
        self._before: SwarmLap | None = None

    @property
    def arc_length_m(self) -> Floats:
        """Where on the route each robot was at the last step."""
        arc_m = self.shared.arc_m
        return arc_m % self.route.length_m if self.route.closed else arc_m.copy()

    def follow(self, before: SwarmLap) -> None:
        """Carry on from `before`, if the swarm turns out to have flown straight on."""
        self._before = before

    def step(self, time_s: float, position_m: ArrayLike, velocity_m_s: ArrayLike) -> Command:
        """Take one sample of all robots, as (robots, 3) in ENU, and return their commands.

        A robot whose sample is not finite is out for the rest of the lap: it is told to stop, and
        the others keep clear of it. The first step refuses robots that are in contact.
        """
        shared, formation = self.shared, self.formation
        if self.finished:
            return self._command(False)
        time_s = float(time_s)
        position = robot_table("positions", position_m, len(self._all))
        velocity = robot_table("velocities", velocity_m_s, len(self._all))
        sound = np.abs(position + velocity).sum(axis=1) < 1e9
        if not len(self._ranking):
            self._begin(time_s, position, sound)
        elif time_s == self._time_s:
            return self._command(True)
        elif not self._time_s < time_s <= self._time_s + steps.LONGEST_GAP_S:
            self.outcome = steps.TIME_REVERSED if time_s < self._time_s else steps.ODOMETRY_GAP
            return self._command(False)
        self._time_s = time_s
        shared.out[~sound] = True
        flying = self._all
        if shared.out.any():
            seen = shared.out & sound
            shared.position_m[seen], shared.velocity_m_s[seen] = position[seen], velocity[seen]
            flying = np.flatnonzero(~shared.out)
            position, velocity = position[flying], velocity[flying]
        common = formation.lanes, self._course, self.plan.pace
        sense(*common, shared, self._private, flying, time_s, position, velocity)
        if len(flying) and not self.advisory:
            self._steer(flying)
        self.observe(time_s, shared)
        self.record.traces.add_step(time_s, shared)
        flying_on = self.outcome == steps.ARRIVED and self.route.closed
        return self._command(not self.finished or flying_on)

    def _steer(self, flying: Ints) -> None:
        lanes, headway_s = self.formation.lanes, self.formation.swarm.headway_s
        tables = self.shared, self._private, flying, self._ranking, self._work
        steer(lanes, self._course, self.plan.pace, headway_s, *tables, self.stopping)

    def _begin(self, time_s: float, position_m: Floats, sound: Any) -> None:
        before, self._before = self._before, None
        if not (math.isfinite(time_s) and sound.all()):
            raise VipError(f"the first sample of robot {int(sound.argmin())} is not finite")
        if before is not None and 0 <= (gap_s := time_s - before._time_s) <= steps.LONGEST_GAP_S:
            expected_m = before.shared.position_m + gap_s * before.shared.velocity_m_s
            if np.abs(position_m - expected_m).max() < self.formation.lanes.spacing_m:
                for mine, theirs in zip(self._state(), before._state(), strict=True):
                    mine[:] = theirs
                take_up_new_plan(self._private, self.plan)
                self._ranking = before._ranking.copy()
                self.carry_on(before)
                return
        arc_m = self.formation.locate(position_m)
        if not self.advisory:
            self.formation.require_clear(position_m, arc_m)
        self.shared.arc_m[:], self.shared.out[:] = arc_m, False
        self._ranking = np.argsort(arc_m, kind="stable")

    def _state(self) -> tuple[Any, ...]:
        return (*self.shared, *self._private)

    def _command(self, moving: bool) -> Command:
        shared, active = self.shared, (moving & ~self.shared.out)[:, None]
        feedforward_m_s2 = shared.command_m_s2 * active if self._course.feedforward else None
        return Command(shared.command_m_s * active, feedforward_m_s2)


def robot_table(name: str, values: ArrayLike, robots: int) -> Floats:
    try:
        table = np.array(values, dtype=np.float64, order="C")
    except (TypeError, ValueError):
        raise VipError(f"the {name} must be an array of numbers") from None
    if table.shape not in ((robots, 2), (robots, 3)):
        raise VipError(f"the {name} must have shape ({robots}, 3), not {table.shape}")
    return table if table.size == 3 * robots else np.column_stack([table, np.zeros(robots)])
