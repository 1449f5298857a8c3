"""What has been learned so far: of the vehicle, and of the route."""

from __future__ import annotations

from dataclasses import dataclass, replace

from vip_core.arrays import Floats
from vip_core.estimator.belief import Belief
from vip_core.geometry.free_line import FreeLine, between_lines
from vip_core.geometry.route import Route
from vip_core.profile.memory import Memory
from vip_core.vehicle.model import VehicleModel


@dataclass(frozen=True, eq=False)
class LearnedState:
    """It is never changed, so keeping one is enough to roll back."""

    belief: Belief
    memory: Memory
    speed_m_s: Floats  # what the next lap is expected to fly, on the grid of its line
    untried: bool = False  # VIP has not flown this vehicle along the whole route, nor out of it
    line: FreeLine | None = None
    robots: tuple[Belief, ...] = ()  # a swarm's, once measured; `belief` is their weakest

    @property
    def vehicle(self) -> VehicleModel:
        return VehicleModel.believed(self.belief)

    def route_in(self, centre: Route) -> Route:
        """What the next lap follows."""
        return self.line.route if self.line else centre

    def along(self, line: FreeLine | None) -> LearnedState:
        """The same speeds at the same places of the tube, which that line may not allow."""
        if line is self.line:
            return self
        return replace(self, speed_m_s=between_lines(self.speed_m_s, self.line, line), line=line)
