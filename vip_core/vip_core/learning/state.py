"""What has been learned so far: of the vehicle, and of the route."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.profile.memory import RouteMemory
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel


@dataclass(frozen=True, eq=False)
class LearnedState:
    """It is never changed, so keeping one is enough to roll back."""

    vehicle: VehicleModel
    memory: RouteMemory
    untried: bool = False  # this vehicle has not flown the whole route, nor left its tube

    @property
    def speed_m_s(self) -> Floats:
        """The next lap's profile: a law leaves the remembered speeds as they can be flown."""
        return self.memory.speed_m_s

    def with_speeds(self, speed_m_s: Floats) -> LearnedState:
        return replace(self, memory=replace(self.memory, speed_m_s=speed_m_s))


def transferred(learned: LearnedState, first: LearnedState, settings: Settings) -> LearnedState:
    """A share of the speeds, and no belief about the vehicle beyond what those speeds need."""
    share = settings.transfer_share
    old, new = learned.vehicle.envelope(settings), first.vehicle.envelope(settings)
    envelope = replace(
        new,
        demonstrated_m_s2=max(new.demonstrated_m_s2, share**2 * old.demonstrated_m_s2),
        cornering_m_s2=max(new.cornering_m_s2, share**2 * old.cornering_m_s2),
        braking_m_s2=max(new.braking_m_s2, share**2 * old.braking_m_s2),
    )
    speed_m_s = np.maximum(
        share * learned.speed_m_s, np.minimum(first.speed_m_s, learned.speed_m_s)
    )
    vehicle = first.vehicle.updated(settings, envelope=envelope)
    return LearnedState(vehicle, RouteMemory.of(speed_m_s), untried=True)
