"""One answer before flight: what the node would object to, and what the flight will take."""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

from vip_core.check.rehearsal import mission_mode_s, rehearse
from vip_core.errors import VipError
from vip_core.flight.flight import Flight
from vip_core.flight.tasks.job import JobTask
from vip_core.flight.worker import LearningWorker
from vip_core.io.routes.data import RouteData
from vip_core.job import walls
from vip_core.job.battery import BatteryUse, Way, way_home
from vip_core.job.conditions import Conditions
from vip_core.learning.learner import Learner
from vip_core.profile.caps import limits_of
from vip_core.px4 import examination, preflight
from vip_core.px4.limits import tuned_limits
from vip_core.px4.link import Link
from vip_core.px4.supervisor import Supervisor
from vip_core.runs.models import read_prior
from vip_core.runs.preparation import Preparation, Purpose, Ready
from vip_core.runs.store import RunStore, Source
from vip_core.settings import AutopilotSettings, FlightSettings, RouteOptions, Settings
from vip_core.sim.airframes import AIRFRAMES, Airframe, allowed_airframe
from vip_core.sim.mission_mode import Limits
from vip_core.vehicle.model import VehicleModel


@dataclass
class Answer:
    """Figures are None where they could not be worked out."""

    reasons: list[str] = field(default_factory=list)  # not to fly
    time_s: float | None = None
    mission_mode_s: float | None = None
    battery_needed: float | None = None  # the share of one, without the reserve
    battery: str = ""
    free_space: str = ""
    parameters: list[str] = field(default_factory=list)  # PX4's, to change


def answer(
    data: RouteData,
    options: RouteOptions,
    settings: Settings,
    prior: Path | None,
    link: Link | None,
) -> Answer:
    model = read_prior(prior) if prior else None
    with tempfile.TemporaryDirectory() as runs:
        purpose = Purpose(Source(False, ""), True, True, True, None, Path(runs), True, False, prior)
        preparation = Preparation(purpose, options, model, RunStore.learner)
        try:
            ready = preparation.prepare(data, "", settings)
        except VipError as error:
            return Answer([str(error)])
        preparation.close_before(None)
    assert ready is not None
    return _examined(ready, options, link)


def _examined(ready: Ready, options: RouteOptions, link: Link | None) -> Answer:
    learner, logbook = ready.learner, ready.logbook
    assert logbook is not None
    assert isinstance(learner, Learner)
    supervisor = Supervisor(AutopilotSettings(), options.accept_heights)
    if link is None:
        found = Answer(walls.objections(logbook.job, learner.route, supervisor.conditions))
    else:
        flight = Flight(FlightSettings(), JobTask(), supervisor)
        with ThreadPoolExecutor(1) as executor:
            flight.take_route(LearningWorker(learner, None, executor, executor, logbook=logbook))
            found = Answer(examination.objections(link, flight, supervisor))
    read, autopilot = supervisor.status.parameters, supervisor.conditions
    tuned = tuned_limits(supervisor.status)
    learner.configure(tuned.lowered(learner.settings))
    found.free_space = preflight.summary(
        limits_of(learner.settings), tuned.max_acceleration_m_s2, read
    )
    found.parameters = list(preflight.parameters_to_change(logbook.job, read))

    airframe = _airframe(learner.prior)
    way, trouble = rehearse(logbook.job, learner, airframe, autopilot)
    if trouble and not found.reasons:
        found.reasons.append(f"a simulated flight was not finished: {trouble}")
    if not trouble:
        limits = Limits(**{name: read[name] for name in Limits._fields if read.get(name, 0) > 0})
        found.time_s, found.mission_mode_s = (
            way.time_s,
            mission_mode_s(logbook.job, learner.route, limits),
        )
        last = (
            logbook.job.stages[max(logbook.job.stages)].route
            if logbook.job.stages
            else learner.route
        )
        whole = way.then(way_home(tuple(last.points_m[-1]), autopilot))
        found.battery_needed = logbook.battery.share(whole)
        found.battery = " ".join(_battery_text(logbook.battery, whole, autopilot))
    return found


def _airframe(prior: VehicleModel | None) -> Airframe:
    """A gentle flight shows less thrust than there is, and the autopilot's limit is nearer."""
    if prior is None:
        return AIRFRAMES["px4"]
    return allowed_airframe(prior)


def _battery_text(use: BatteryUse, whole: Way, autopilot: Conditions) -> Iterator[str]:
    basis = "as the prior's flights used it" if use.measured else "if one lasts 20 minutes"
    yield f"about {use.share(whole):.0%} with the way home, {basis}."
    if not math.isnan(autopilot.battery):
        yield f"It has {autopilot.battery:.0%}, of which {autopilot.reserve:.0%} is the reserve."
    if use.share(whole) + autopilot.reserve > min(1.0, autopilot.battery):
        yield "VIP will return before the end."
