"""What is known of the vehicle at each moment of a first pass."""

from __future__ import annotations

import logging
import math
from dataclasses import replace

from vip_core.laps.lap import Lap
from vip_core.learning import guarded_law
from vip_core.learning.first_pass.in_flight import SETTLING_S, InFlightLearning
from vip_core.learning.first_pass.prior_check import PriorCheck
from vip_core.settings import Settings
from vip_core.sliced import Sliced
from vip_core.vehicle.envelope import first_envelope, with_growth_limited
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.prior import belief_of, within_known_rates

_LOG = logging.getLogger(__name__)
_NEAR_WALL_SHARE = 0.6  # of the acceleration that nearly left the tube, for the rest of the lap
_AFRESH_M_S = 0.9  # slow enough that speeding up again shows the response, as from rest


class VehicleInFlight:
    """A prior under check, or else what is being learned. It can outlast a lap.

    A prior that is refuted gives way to learning in flight, up to the prior's thrust.
    """

    def __init__(self, prior: VehicleModel | None, settings: Settings, radius_m: float) -> None:
        belief = prior and belief_of(prior, settings)
        self.settings, self._belief, self._notes = settings, belief, dict[str, str]()
        self._most = None if settings.learn_in_flight or not belief else belief.envelope(settings)
        self._work: Sliced[None] | None = None
        self.before = belief or VehicleModel.unknown(settings)  # what the lap's data add to
        self.stage: PriorCheck | InFlightLearning
        if belief is not None and belief.horizontal.measured:
            self.stage = PriorCheck(belief, settings, radius_m)
        else:
            self._start_afresh(radius_m)

    @property
    def due_s(self) -> float:
        """When `step` next has something to do."""
        return self.stage.due_s if self._work is None else -math.inf

    @property
    def refuted(self) -> bool:
        return "refuted" in self._notes

    @property
    def set_aside(self) -> bool:
        """Whether the prior was refuted, or could not be checked."""
        return bool(self._notes)

    @property
    def notes(self) -> tuple[str, ...]:
        shortfall = self.stage.shortfall if isinstance(self.stage, PriorCheck) else ""
        return tuple(filter(None, (*self._notes.values(), shortfall)))

    def step(self, lap: Lap) -> None:
        """One slice of an update."""
        self._work = self._work or self._update(lap)
        try:
            next(self._work)
        except StopIteration:
            self._work = None
        except Exception as error:  # whatever it is, the vehicle is flying and its plan still holds
            _LOG.exception("an update in flight failed")
            self._work, self._notes["failed"] = None, f"an update in flight failed: {error!r}"

    def _update(self, lap: Lap) -> Sliced[None]:
        stage, settings = self.stage, self.settings
        yield from stage.update(lap)
        if not isinstance(stage, PriorCheck):
            if self._belief is not None:
                stage.vehicle = within_known_rates(stage.vehicle, self._belief, settings)
            return
        if stage.refuted:
            self._notes.setdefault("refuted", stage.verdict(lap.arc_length_m))
            if lap.recent(SETTLING_S).speed_m_s.max() < _AFRESH_M_S:
                if stage.near_wall:
                    flown = stage.vehicle.envelope(settings)
                    self._most = with_growth_limited(flown, flown, _NEAR_WALL_SHARE)
                self._start_afresh(lap.radius_m)
        elif settings.learn_in_flight and stage.exhausted:
            self.stage = InFlightLearning(stage.vehicle, math.inf, settings, None)

    def _start_afresh(self, radius_m: float) -> None:
        """As on any first lap."""
        settings = self.settings
        self.before, first = VehicleModel.unknown(settings), first_envelope(settings)
        turn_m_s2 = min(first.cornering_m_s2, guarded_law.first_turn_m_s2(radius_m, settings))
        vehicle = self.before.updated(settings, envelope=replace(first, cornering_m_s2=turn_m_s2))
        speed_m_s = float(guarded_law.first_speed_m_s(radius_m, settings))
        self.stage = InFlightLearning(vehicle, speed_m_s, settings, self._most)
