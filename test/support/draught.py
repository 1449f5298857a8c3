"""A force that is fixed in place, as beside a vent or a building's corner."""

import numpy as np

from support.flying import PX4, step_through
from vip_core.sim.vehicle import Vehicle

WIDTH_M = 2.0


class DraughtVehicle(Vehicle):
    def __init__(self, airframe, position_m, seed=0, step_s=0.02, *, centre_m, force_m_s2):
        super().__init__(airframe, position_m, seed, step_s)
        self.centre_m, self.force_m_s2 = np.array(centre_m), np.array(force_m_s2)

    def advance(self, velocity_m_s, acceleration_m_s2=None):
        share = np.exp(-0.5 * np.sum((self.body.position_m - self.centre_m) ** 2) / WIDTH_M**2)
        pushed_m_s = self.body.velocity_m_s + share * self.force_m_s2 * self.step_s
        self.body = self.body._replace(velocity_m_s=tuple(pushed_m_s.tolist()))
        super().advance(velocity_m_s, acceleration_m_s2)


def fly_in_draught(store, learner, laps, **draught):
    """Each lap from rest, and stored."""
    for _ in range(laps):
        lap = learner.start_lap()
        step_through(lap, DraughtVehicle(PX4, learner.line_m[0], learner.laps, **draught))
        store.record(learner, "lap", learner.finish_lap(lap))
        store.flush()
