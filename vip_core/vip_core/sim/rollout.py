"""Fly whole laps on a simulated vehicle, in compiled code."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from vip_core.arrays import Floats
from vip_core.compiled import compiled
from vip_core.control.plan import Plan
from vip_core.geometry.track import Track
from vip_core.laps.lap import ABORTED, Lap
from vip_core.laps.progress import RUNNING, Progress, advance, write_row
from vip_core.laps.result import LapResult
from vip_core.learning.learner import Learner
from vip_core.sim.airframes import Airframe
from vip_core.sim.vehicle import NOISE_SHAPE, Body, Vehicle, fly

OnProgress = Callable[[float], None]  # told the share of the lap that has been flown


def fly_lap(lap: Lap, vehicle: Vehicle, on_progress: OnProgress | None = None) -> None:
    """The same as stepping `lap` and `vehicle` in turn until the lap finishes."""
    while not lap.finished:
        before = lap.progress.samples
        plain_steps = (lap.plain_until_s - vehicle.time_s) / vehicle.step_s
        if plain_steps < 1:
            command = lap.step(vehicle.time_s, *vehicle.odometry())
            vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
            continue
        rows = lap.free_rows(before)
        rows = rows[: int(min(plain_steps, len(rows)))]
        lap.progress, vehicle.body = _fly_block(
            lap.route.track,
            lap.plan,
            lap.progress,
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
        vehicle.steps += lap.progress.samples - before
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


@compiled
def _fly_block(
    track: Track,
    plan: Plan,
    progress: Progress,
    stopping: bool,
    rows: Floats,
    airframe: Airframe,
    body: Body,
    in_transit: Floats,
    noise: Floats,
    first_step: int,
    step_s: float,
    substeps: int,
) -> tuple[Progress, Body]:
    for step in range(len(rows)):
        time_s = (first_step + step) * step_s
        position_m, velocity_m_s = body.reported_m, body.reported_m_s
        progress = advance(track, plan, progress, time_s, position_m, velocity_m_s, stopping)
        state = progress.tracker
        write_row(rows[step], state, position_m)
        body = fly(
            airframe,
            body,
            in_transit,
            state.controller.velocity_m_s,
            state.controller.acceleration_m_s2,
            noise[step],
            step_s,
            substeps,
        )
        if progress.outcome != RUNNING:
            break
    return progress, body
