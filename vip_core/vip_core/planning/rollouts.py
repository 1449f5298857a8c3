"""Plan a profile from a model: learn as from laps, but from rollouts of that model.

With `identify=False` the model only flies the rollouts, and neither the law nor the controller is
told anything of it. That is how the paper plans.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from vip_core.arrays import Floats
from vip_core.control.plan import Plan
from vip_core.errors import VipError
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.figures import vector_at
from vip_core.estimator.state import FORCE, INTEGRATOR, THRUST
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.projection import locate
from vip_core.geometry.route import Route
from vip_core.geometry.smoothing import resampled
from vip_core.geometry.track import point_at
from vip_core.geometry.vector import ZERO, Vector, add, norm, scaled
from vip_core.laps.data import LapData
from vip_core.laps.lap import Lap, vector_of
from vip_core.laps.progress import ARRIVED, FORCE_COLUMNS
from vip_core.laps.trace import Trace, tracking_energy
from vip_core.learning import laws
from vip_core.learning.showing import passage_of
from vip_core.learning.state import LearnedState
from vip_core.profile.caps import traversal_time_s
from vip_core.profile.memory import Memory, looked_up, rows_m
from vip_core.settings import ANY_VEHICLE, Settings
from vip_core.sim.airframes import Airframe, airframe_of
from vip_core.sim.rollout import fly_lap
from vip_core.sim.vehicle import Vehicle
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import exact_belief

# They bound the time of a plan. The guarded law multiplies the speeds, and a printed one adds half
# a metre per second to them.
MOST_ROLLOUTS = {"guarded": 8, "paper": 40, "model-based": 40}
_STEP_S = 0.04  # twice that of flight, for speed; it adds 10 ms of lag
_SETTLED_SHARE = 0.01  # of the profile's time
_STAGNANT_SHARE = 0.98  # of the error before: one that easing does not cure was there at the start
_BAND_SLACK = 1.2  # a law settles about the band's top, so a rollout may pass that by a little
_RECOVERY_FACTOR = 1.02  # for each warm start, so that a slow place does not stay slow for ever


class Motion(NamedTuple):
    position_m: Vector
    velocity_m_s: Vector
    flown: Lap | None = None  # the lap that brought it there, which a rollout takes over
    arc_m: float | None = None  # about where it is on the new route, if that is known

    def lap(self, plan: Plan) -> Lap:
        lap = Lap(plan, advisory=False)
        if self.arc_m is not None:
            lap.begin_at(self.arc_m)
        if self.flown is not None:
            lap.take_over(self.flown)
        return lap


@dataclass(frozen=True, eq=False)
class Profile:
    """What `plan_profile` returns. The figures are those of the rollout that it kept."""

    plan: Plan
    time_s: float
    peak_error_m: float
    peak_share: float  # of the radius; infinite if it did not arrive
    rollouts: int

    @property
    def left_tube(self) -> bool:
        """Also if the model could not stop at the end."""
        return not self.peak_share <= 1.0

    @property
    def route(self) -> Route:
        return self.plan.centre

    @property
    def speed_m_s(self) -> Floats:
        return self.plan.speed_m_s

    def start_lap(self) -> Lap:
        """A lap that flies this profile. Nothing is learned from it."""
        if self.left_tube:
            raise VipError("this profile is not flown, since its rollout left the tube")
        return Lap(self.plan, advisory=False)


def plan_profile(
    route: Route,
    model: VehicleModel,
    position_m: ArrayLike | None = None,
    velocity_m_s: ArrayLike = ZERO,
    *,
    warm_start: Profile | None = None,
    **settings: Any,
) -> Profile:
    """Plan the speeds for a vehicle in this state, which is at rest at the start by default.

    `settings` are learning parameters by name. Where `warm_start` covered the same places, what
    it learned is the first guess. With `identify=False` the model only flies the rollouts, and
    `law` learns from their energy.
    """
    chosen = ANY_VEHICLE.changed(**settings).changed(line="centre")
    at_m = point_at(route.track, 0.0) if position_m is None else vector_of("position", position_m)
    motion = Motion(at_m, vector_of("velocity", velocity_m_s))
    return plan_by_rollouts(
        route, None, exact_belief(model), airframe_of(model), chosen, motion, warm_start
    )


def plan_by_rollouts(
    route: Route,
    line: FreeLine | None,
    belief: Belief,
    airframe: Airframe,
    settings: Settings,
    motion: Motion,
    warm_start: Profile | None,
    memory: Memory | None = None,
) -> Profile:
    """The quickest rollout that kept to the band, or else the one that erred least."""
    if not norm(motion.position_m) + norm(motion.velocity_m_s) < 1e9:
        raise VipError("the position and the velocity must be finite")
    told = settings.identify
    settings = (
        settings.changed(law="guarded", line="free" if line else "centre") if told else settings
    )
    learned = laws.initial_state(route, settings)
    known = memory or learned.memory.without_ceiling()
    learned = replace(
        learned,
        memory=replace(known, ceiling_m_s=learned.memory.ceiling_m_s).under(known.ceiling_m_s),
    )
    if told or (warm_start and settings.law == "guarded"):
        belief = belief if told or warm_start is None else warm_start.plan.belief
        memory = _carried_over(route, known, warm_start)
        learned = replace(learned.along(line), belief=belief, memory=memory)
        learned = laws.replan(route, settings, learned)
    most_share, rollouts = (1.0 if told else _BAND_SLACK) * settings.error_share, list[Profile]()
    for _ in range(MOST_ROLLOUTS[settings.law]):
        parts = learned.line, learned.speed_m_s, learned.memory, learned.belief
        lap = motion.lap(Plan(route, *parts, settings, Trust.PROVED))
        rollouts.append(latest := _rolled_out(lap, airframe, motion))
        stagnant = (
            len(rollouts) > 1 and 1 > latest.peak_share > _STAGNANT_SHARE * rollouts[-2].peak_share
        )
        if lap.samples < 2 or (told and (latest.peak_share <= most_share or stagnant)):
            break
        before_s = traversal_time_s(lap.route, learned.speed_m_s)
        learned = _updated(lap, learned, latest.peak_share, told)
        change = traversal_time_s(lap.route, learned.speed_m_s) / before_s - 1
        if abs(change) < _SETTLED_SHARE and latest.peak_share <= most_share:
            break
    best = min(rollouts, key=lambda each: (max(each.peak_share, most_share), each.time_s))
    return replace(best, rollouts=len(rollouts))


def _carried_over(route: Route, memory: Memory, warm_start: Profile | None) -> Memory:
    """The effort at the places that an earlier route passed too."""
    if warm_start is None:
        return memory
    old, arc_m = warm_start.plan.centre, rows_m(route, memory.effort)
    same_m = arc_m + locate(old.track, point_at(route.track, 0.0), ZERO)
    apart_m = resampled(route.points_m, route.arc_length_m, arc_m)
    apart_m -= resampled(old.points_m, old.arc_length_m, same_m)
    near = np.linalg.norm(apart_m, axis=1) < 0.5 * looked_up(route, route.radius_m, arc_m)
    effort = _RECOVERY_FACTOR * looked_up(old, warm_start.plan.memory.effort, same_m)
    return replace(memory, effort=np.where(near, np.minimum(effort, memory.effort), memory.effort))


def _rolled_out(lap: Lap, airframe: Airframe, motion: Motion) -> Profile:
    fly_lap(lap, _vehicle_in(motion, airframe))
    trace = lap.trace()
    peak_error_m = float(trace.error_m.max())
    if lap.outcome != ARRIVED:
        return Profile(lap.plan, math.inf, peak_error_m, math.inf, 1)
    return Profile(
        lap.plan, lap.time_s(trace), peak_error_m, float(lap.error_radii(trace).max()), 1
    )


def _vehicle_in(motion: Motion, airframe: Airframe) -> Vehicle:
    """In a turn its thrust and its autopilot's integrator decide where it goes next."""
    position_m, velocity_m_s, flown, _ = motion
    steps, integral_m_s2 = 0, ZERO
    thrust_m_s2 = scaled(velocity_m_s, airframe.drag_per_s)
    if flown is not None:
        pilot = flown.progress.pilot
        steps = math.ceil(pilot.time_s / _STEP_S + 0.25)  # its clock goes on from the lap's
        position_m = add(position_m, velocity_m_s, float(steps * _STEP_S - pilot.time_s))
        # The model has no outside force, so its thrust and integrator stand in for that.
        force_m_s2 = vector_at(pilot.estimate, FORCE)
        thrust_m_s2 = add(vector_at(pilot.estimate, THRUST), force_m_s2, 1.0)
        integral_m_s2 = add(vector_at(pilot.estimate, INTEGRATOR), force_m_s2, 1.0)
    vehicle = Vehicle(airframe, position_m, step_s=_STEP_S)
    vehicle.steps, vehicle.in_transit[:] = steps, thrust_m_s2
    vehicle.body = vehicle.body._replace(
        velocity_m_s=velocity_m_s,
        reported_m_s=velocity_m_s,
        thrust_m_s2=thrust_m_s2,
        integral_m_s2=integral_m_s2,
    )
    return vehicle


def _updated(lap: Lap, learned: LearnedState, peak_share: float, told: bool) -> LearnedState:
    """A model that was told has no force to remember, and its rollouts only ease the plan."""
    rows, route, settings = lap.rows(), lap.centre, lap.plan.settings
    trace, complete = Trace.from_rows(rows), lap.outcome == ARRIVED and not told
    data = LapData(trace, tracking_energy(trace), learned.speed_m_s, True, complete, peak_share > 1)
    if settings.law in laws.PRINTED_LAWS:
        update = laws.PRINTED_LAWS[settings.law]
        return replace(learned, speed_m_s=update(route, settings, learned.speed_m_s, data))
    passage = passage_of(lap, data, rows[:, FORCE_COLUMNS] * (np.nan if told else 1.0))
    return laws.after_lap(route, settings, learned, learned.belief if told else lap.belief, passage)
