"""Give the estimator the commands in a log: the velocity loop's, or the attitude loop's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator import state
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.replay import Commanded, replayed
from vip_core.io.fitting.stretches import known, stretches
from vip_core.io.flights.recording import Recording
from vip_core.px4.tuning import Attitude
from vip_core.settings import Settings
from vip_core.vehicle.evidence import ASSUMED, MEASURED, Finding
from vip_core.vehicle.findings import THRUST, findings_of, turned
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.motion import undisturbed_at
from vip_core.vehicle.prior import belief_of

# The first pass is made on a guess, and does not know where thrust runs out. Each begins as unsure
# as the first, so that no flight counts twice.
_PASSES = 3
_MOST_UNEXPLAINED = 0.5  # of the acceleration, by power; gusts leave a fifth of a slow flight
_LEAST_MANOEUVRE_M_S2 = 0.5  # less is taken for the autopilot's answer to gusts and noise
_MOST_GAIN_ERROR = 0.3  # a vehicle that holds its height gets g·tan(tilt), and no other share of it
_MOST_DRAG_PER_S = 0.8  # no multirotor has more; a fit that needs it has misread the commands
_WINDOW_S = 0.5  # over which an acceleration is taken, to judge a fit by
_NO_LOOP = {state.RATE: 0.0, state.INTEGRAL: 0.0, state.FRAME: 0.0}  # a tilt is no velocity command


def commanded_findings(logs: Sequence[Recording]) -> tuple[dict[str, Finding], list[str]]:
    """What was measured, which is nothing unless the commands explain the motion; and notes."""
    flights = [flight for log in logs for _, flight in _commanded(log)]
    fed = any(each.command_m_s2.any() for each in flights)
    belief = _fitted(Belief(), flights, Settings(acceleration_feedforward=fed))
    if belief is None or not belief.responds or belief.figure(state.DRAG) > _MOST_DRAG_PER_S:
        return {}, []
    findings = findings_of(VehicleModel.believed(belief))
    if not fed:
        findings["feedforward"] = Finding(VehicleModel.feedforward, ASSUMED)
    for name in (THRUST, "vertical_rate_per_s", "climb_m_s", "descent_m_s"):
        if name in findings and findings[name].basis != MEASURED:
            del findings[name]  # the motion itself says more
    return findings, [f"warning: not in the model: {line}" for line in turned(belief)]


def attitude_of(logs: Sequence[Recording]) -> Attitude:
    """From the tilts that were logged. The default, unless they explain the motion."""
    flights = [flight for log in logs for _, flight in _tilted(log)]
    belief = _fitted(Belief().stating(_NO_LOOP, 0.0), flights, Settings())
    if belief is None or abs(belief.figure(state.FEEDFORWARD) - 1) > _MOST_GAIN_ERROR:
        return Attitude()
    if not belief.measured(state.LAG):
        return Attitude()
    return Attitude(belief.lag_s, belief.figure(state.DRAG), belief.figure(state.SQUARE_DRAG), True)


def tuned_fit(logs: Sequence[Recording], gains: Belief) -> Belief | None:
    """For logs that have PX4's gains and its velocity commands, but no tilts."""
    flights = [flight for log in logs for _, flight in _commanded(log)]
    belief = _fitted(gains, flights, Settings())
    return belief if belief and belief.responds else None


def forces_in(log: Recording, model: VehicleModel) -> Floats:
    """At each sample, the force that the log's commands do not explain. NaN where it has none."""
    force_m_s2, belief = np.full_like(log.velocity_m_s, np.nan), belief_of(model)
    for rows, flight in _commanded(log) if belief.responds else ():
        force_m_s2[rows] = replayed(belief, flight, Settings(), Trust.PROVED)[1]
    return force_m_s2


def _fitted(first: Belief, flights: Sequence[Commanded], settings: Settings) -> Belief | None:
    if not flights:
        return None
    belief, forces_m_s2 = first, []
    for _ in range(_PASSES):
        belief, forces_m_s2 = replace(belief, covariance=first.covariance), []
        for flight in flights:
            belief, force_m_s2 = replayed(belief, flight, settings, Trust.PROVED)
            forces_m_s2.append(force_m_s2)
    moved, unexplained = np.sum(list(map(_powers, flights, forces_m_s2)), axis=0)
    return belief if unexplained < _MOST_UNEXPLAINED * moved else None


def _powers(flight: Commanded, force_m_s2: Floats) -> tuple[float, float]:
    """Of the acceleration in its manoeuvres, and of the force that came and went with them."""
    ticks_s = np.arange(flight.time_s[0], flight.time_s[-1], _WINDOW_S)
    velocity_m_s, force_m_s2 = (
        np.column_stack([np.interp(ticks_s, flight.time_s, axis) for axis in each.T[:2]])
        for each in (flight.velocity_m_s, force_m_s2)
    )
    moved = (np.diff(velocity_m_s, axis=0) ** 2).sum(axis=1) / _WINDOW_S**2
    unexplained = ((force_m_s2[1:] - force_m_s2.mean(axis=0)) ** 2).sum(axis=1)
    brisk = moved > _LEAST_MANOEUVRE_M_S2**2
    return float(moved[brisk].sum()), float(unexplained[brisk].sum())


def _commanded(log: Recording) -> Iterable[tuple[slice, Commanded]]:
    if (controls := log.controls) is None:
        return ()
    return _flights(log, controls.command_m_s, controls.command_m_s, controls.command_m_s2)


def _tilted(log: Recording) -> Iterable[tuple[slice, Commanded]]:
    if (controls := log.controls) is None:
        return ()
    return _flights(log, controls.tilt_m_s2, log.velocity_m_s, controls.tilt_m_s2)


def _flights(
    log: Recording, needed: Floats, command_m_s: Floats, command_m_s2: Floats
) -> Iterator[tuple[slice, Commanded]]:
    """An axis that has no command is taken to have been told to do what it did."""
    usable = known(needed)
    for rows in stretches(log, usable):
        usable[rows] = undisturbed_at(log.time_s[rows], log.velocity_m_s[rows])
    for rows in stretches(log, usable):
        velocity_m_s = log.velocity_m_s[rows]
        told_m_s = np.where(np.isfinite(command_m_s[rows]), command_m_s[rows], velocity_m_s)
        time_s = log.time_s[rows] - log.time_s[rows.start]
        yield rows, Commanded(time_s, velocity_m_s, told_m_s, np.nan_to_num(command_m_s2[rows]))
