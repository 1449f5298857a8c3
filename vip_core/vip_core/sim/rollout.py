"""Fly whole laps on a simulated vehicle, in compiled code."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.laps.lap import ABORTED, Lap
from vip_core.laps.progress import RUNNING, Progress, advance
from vip_core.laps.result import LapResult
from vip_core.learning.learner import Learner
from vip_core.profile.course import Course
from vip_core.sim.airframes import Airframe
from vip_core.sim.vehicle import NOISE_SHAPE, Body, Vehicle, fly

_BLOCK_STEPS = 512  # noise is drawn for so many at a time
OnProgress = Callable[[float], None]  # told the share of the lap that has been flown


def fly_lap(lap: Lap, vehicle: Vehicle, on_progress: OnProgress | None = None) -> None:
    """The same as stepping `lap` and `vehicle` in turn until the lap finishes."""
    command = lap.step(vehicle.time_s, *vehicle.odometry())
    vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
    while not lap.finished:
        rows = lap.free_rows()[:_BLOCK_STEPS]
        vehicle.body, vehicle.steps = _fly_block(
            lap.states,
            lap.plan.course,
            lap.speed_m_s,
            lap.stopping,
            rows,
            vehicle.airframe,
            vehicle.body,
            vehicle.in_transit,
            vehicle.rng.standard_normal((len(rows), *NOISE_SHAPE)),
            vehicle.steps,
            vehicle.step_s,
            vehicle.substeps,
        )
        lap.catch_up()
        if on_progress:
            on_progress((lap.progress.farthest_m - lap.progress.start_m) / lap.route.length_m)


def learn_laps(
    learner: Learner,
    airframe: Airframe,
    laps: int,
    seed: int = 0,
    step_s: float = 0.02,
    on_progress: OnProgress | None = None,
) -> Iterator[LapResult]:
    """Fly and learn. The vehicle is put back at the start unless it can simply fly on."""
    vehicle = None
    for _ in range(laps):
        if vehicle is None:
            vehicle = Vehicle(airframe, learner.line_m[0], 1000 * seed + learner.laps, step_s)
        lap = learner.start_lap()
        fly_lap(lap, vehicle, on_progress)
        result = learner.finish_lap(lap)
        if result.status == ABORTED or not learner.route.closed:
            vehicle = None
        yield result


@lean
def _fly_block(
    states: Progress,
    course: Course,
    speed_m_s: Floats,
    stopping: bool,
    rows: Floats,
    airframe: Airframe,
    body: Body,
    in_transit: Floats,
    noise: Floats,
    steps: int,
    step_s: float,
    substeps: int,
) -> tuple[Body, int]:
    first = states[0].samples
    for each in noise:
        at_m, at_m_s, free = body.reported_m, body.reported_m_s, rows[states[0].samples - first]
        outcome, _, _, velocity_m_s, acceleration_m_s2 = advance(
            states, course, speed_m_s, steps * step_s, at_m, at_m_s, stopping, free
        )
        body = fly(
            airframe, body, in_transit, velocity_m_s, acceleration_m_s2, each, step_s, substeps
        )
        steps += 1
        if outcome != RUNNING:
            break
    return body, steps
