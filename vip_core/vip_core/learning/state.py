"""What has been learned so far: of the vehicle, and of the route."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.geometry.free_line import FreeLine, between_lines
from vip_core.geometry.route import Route
from vip_core.profile.memory import RouteMemory
from vip_core.settings import Settings
from vip_core.vehicle.model import VehicleModel

_NO_CEILING_M_S = 1000.0  # stands for an infinite one, which cannot be interpolated


@dataclass(frozen=True, eq=False)
class LearnedState:
    """It is never changed, so keeping one is enough to roll back."""

    vehicle: VehicleModel
    memory: RouteMemory
    untried: bool = False  # VIP has not flown this vehicle along the whole route, nor out of it
    line: FreeLine | None = None  # if there is one, the memory's tables are on its grid
    robots: tuple[VehicleModel, ...] = ()  # a swarm's, once measured; `vehicle` is their weakest

    @property
    def speed_m_s(self) -> Floats:
        """The next lap's profile: a law leaves the remembered speeds as they can be flown."""
        return self.memory.speed_m_s

    def with_speeds(self, speed_m_s: Floats) -> LearnedState:
        return replace(self, memory=replace(self.memory, speed_m_s=speed_m_s))

    def route_in(self, centre: Route) -> Route:
        """What the next lap follows."""
        return self.line.route if self.line else centre

    def along(self, line: FreeLine | None) -> LearnedState:
        """The same speeds at the same places of the tube, which that line may not allow."""
        if line is self.line:
            return self
        speed_m_s = between_lines(self.speed_m_s, self.line, line)
        finite_m_s = np.minimum(self.memory.near_wall_m_s, _NO_CEILING_M_S)
        near_wall_m_s = between_lines(finite_m_s, self.line, line)
        near_wall_m_s[near_wall_m_s > 0.5 * _NO_CEILING_M_S] = np.inf
        memory = replace(self.memory, speed_m_s=speed_m_s, near_wall_m_s=near_wall_m_s)
        return replace(self, memory=memory, line=line)


def transferred(learned: LearnedState, first: LearnedState, settings: Settings) -> LearnedState:
    """A share of the speeds, and no belief about the vehicle beyond what those speeds need."""
    share, learned = settings.transfer_share, learned.along(None)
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
