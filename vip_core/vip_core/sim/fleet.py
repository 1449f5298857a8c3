"""Many simulated vehicles of one kind."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compiled
from vip_core.geometry.vector import put, row
from vip_core.sim.airframes import Airframe
from vip_core.sim.vehicle import NOISE_SHAPE, Body, Vehicle, fly


class Fleet:
    """Each vehicle has gusts and noise of its own, which is the hard case for a swarm."""

    def __init__(
        self, airframe: Airframe, position_m: Floats, seed: int = 0, step_s: float = 0.02
    ) -> None:
        one = Vehicle(airframe, np.zeros(3), seed, step_s)
        self.airframe, self.step_s, self.steps, self._rng = one.airframe, one.step_s, 0, one.rng
        self._ticks, self._substeps = 0, one.substeps
        self._in_transit = np.tile(one.in_transit, (len(position_m), 1, 1))
        self._bodies = np.tile(np.array(one.body[1:]), (len(position_m), 1, 1))
        self._bodies[:, 0] = self._bodies[:, 6] = position_m

    @property
    def time_s(self) -> float:
        return self.steps * self.step_s

    @property
    def position_m(self) -> Floats:
        """The true positions."""
        return self._bodies[:, 0]

    def odometry(self) -> tuple[Floats, Floats]:
        return self._bodies[:, 6], self._bodies[:, 7]

    def advance(self, velocity_m_s: Floats, acceleration_m_s2: Floats | None = None) -> None:
        feedforward_m_s2 = (
            np.zeros_like(velocity_m_s) if acceleration_m_s2 is None else acceleration_m_s2
        )
        noise = self._rng.standard_normal((len(self._bodies), *NOISE_SHAPE))
        state = (self._ticks, self._bodies, self._in_transit)
        self._ticks = _fly_all(
            self.airframe,
            *state,
            velocity_m_s,
            feedforward_m_s2,
            noise,
            self.step_s,
            self._substeps,
        )
        self.steps += 1


@compiled
def _fly_all(
    airframe: Airframe,
    ticks: int,
    bodies: Floats,
    in_transit: Floats,
    command_m_s: Floats,
    command_m_s2: Floats,
    noise: Floats,
    step_s: float,
    substeps: int,
) -> int:
    after = ticks
    for index, was in enumerate(bodies):
        motion = (row(was, 0), row(was, 1), row(was, 2), row(was, 3), row(was, 4), row(was, 5))
        body = Body(ticks, *motion, row(was, 6), row(was, 7))
        wanted_m_s, wanted_m_s2 = row(command_m_s, index), row(command_m_s2, index)
        body = fly(
            airframe,
            body,
            in_transit[index],
            wanted_m_s,
            wanted_m_s2,
            noise[index],
            step_s,
            substeps,
        )
        after = body.ticks
        for field, value in enumerate(body[1:]):
            put(was, field, value)
    return after
