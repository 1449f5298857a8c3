"""Give the estimator the commands in a log: the velocity loop's, or the attitude loop's."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator import state
from vip_core.estimator.belief import Belief, Trust
from vip_core.estimator.replay import Commanded, fitted, replay_flight
from vip_core.fitting.stretches import known, stretches
from vip_core.io.flights.recording import Recording
from vip_core.settings import Settings
from vip_core.vehicle.evidence import ASSUMED, MEASURED, Finding
from vip_core.vehicle.findings import THRUST, findings_of, turn_findings
from vip_core.vehicle.model import VehicleModel
from vip_core.vehicle.motion import undisturbed_at
from vip_core.vehicle.prior import belief_of

_MOST_UNEXPLAINED = 0.5  # of the acceleration, by power; gusts leave a fifth of a slow flight
_LEAST_MANOEUVRE_M_S2 = 0.5  # less is taken for the autopilot's answer to gusts and noise
_MOST_GAIN_ERROR = 0.3  # a vehicle that holds its height gets g·tan(tilt), and no other share of it
_MOST_DRAG_PER_S = 0.8  # no multirotor has more; a fit that needs it has misread the commands
_MOST_LAG_S = 0.4  # nor a longer lag; such a fit has been misled by thrust that kept running out
_MOST_JERK_M_S3 = 15.0  # thrust that runs out unnoticed passes for a limit of about 20
_WINDOW_S = 0.5  # over which an acceleration is taken, to judge a fit by
_MOST_LAG_ERROR_S, _MOST_RATE_ERROR = 0.05, 0.3  # standard deviations; the second is a share
_LAG_SPREAD_SHARE = 0.3  # of that among multirotors, once the sum of the delay and the lag is known
_FRAME_SPREAD_SHARE = 0.6  # a log's manoeuvres may be too few to tell a turned frame from a lag
# PX4's own setpoints are in the frame of its estimate, and are logged after it has smoothed them.
_PX4_ITSELF = dict.fromkeys((state.FRAME, state.SLUGGISH), 0.0)
_LOOP = (state.RATE, state.INTEGRAL, state.FEEDFORWARD)
# A tilt is no velocity command, and is logged after the autopilot's limits on it.
_NO_LOOP = dict.fromkeys((state.RATE, state.INTEGRAL, state.FRAME, state.SLUGGISH), 0.0)


def commanded_findings(logs: Sequence[Recording]) -> tuple[dict[str, Finding], list[str]]:
    """What was measured, which is nothing unless the commands explain the motion; and notes."""
    flights = [flight for log in logs for _, flight in _commanded(log)]
    fed = any(each.command_m_s2.any() for each in flights)
    first = Belief().stating({state.FRAME: 0.0}, _FRAME_SPREAD_SHARE)
    belief = _fitted(first, flights, Settings(acceleration_feedforward=fed))
    if belief is None or _error(belief, state.RATE) > _MOST_RATE_ERROR * belief.figure(state.RATE):
        return {}, []
    findings = findings_of(VehicleModel.believed(belief))
    if not fed:
        findings["feedforward"] = Finding(VehicleModel.feedforward, ASSUMED)
    for name in (THRUST, "vertical_rate_per_s", "climb_m_s", "descent_m_s"):
        if name in findings and findings[name].basis != MEASURED:
            del findings[name]  # the motion itself says more
    # A step that thrust cuts short looks much like one that jerk does.
    if belief.thrust_met or belief.figure(state.SLUGGISH) < _MOST_JERK_M_S3**-2:
        findings.pop("jerk_m_s3", None)
    return findings, [f"warning: not in the model: {line}" for line in turn_findings(belief)]


def attitude_of(logs: Sequence[Recording]) -> Belief | None:
    """How acceleration follows the tilts that were logged, if they explain the motion."""
    flights = [flight for log in logs for _, flight in _tilted(log)]
    belief = _fitted(Belief().stating(_NO_LOOP, 0.0), flights, Settings())
    whole = belief and abs(belief.figure(state.FEEDFORWARD) - 1) <= _MOST_GAIN_ERROR
    return belief if whole else None


def tuned_fit(logs: Sequence[Recording], gains: Belief) -> Belief | None:
    """For logs that have PX4's gains and its velocity commands, but no tilts."""
    # Left free, they would trade against the lag and the drag, and the model takes PX4's anyway.
    gains = gains.stating(_PX4_ITSELF | {row: gains.figure(row) for row in _LOOP}, 0.0)
    return _fitted(gains, [flight for log in logs for _, flight in _commanded(log)], Settings())


def forces_in(log: Recording, model: VehicleModel) -> Floats:
    """At each sample, the force that the log's tilts or commands do not explain, or else NaN.

    It has no vertical part, since few logs say what the height was told to do.
    """
    force_m_s2, belief = np.full_like(log.velocity_m_s, np.nan), belief_of(model)
    flights = _commanded(log) if belief.responds else ()
    if attitude := attitude_of([log]):  # a tilt holds all that was asked, logged or not
        belief, flights = attitude, _tilted(log)
    for rows, flight in flights:
        force_m_s2[rows] = replay_flight(belief, flight, Settings(), Trust.PROVED)[1] * (1, 1, 0)
    return force_m_s2


def _fitted(first: Belief, flights: Sequence[Commanded], settings: Settings) -> Belief | None:
    """None unless the commands explain the motion, and show the lag."""
    if not flights:
        return None
    belief, forces_m_s2 = fitted(first, flights, settings)
    moved, unexplained = np.sum(list(map(_powers, flights, forces_m_s2)), axis=0)
    lags = {row: belief.figure(row) for row in (state.DELAY, state.LAG)}
    sound = (
        unexplained < _MOST_UNEXPLAINED * moved
        and belief.figure(state.DRAG) <= _MOST_DRAG_PER_S
        and VehicleModel.believed(belief).lag_s <= _MOST_LAG_S
        and _error(belief, *lags) <= _MOST_LAG_ERROR_S
    )
    # A smooth flight cannot tell the delay from the lag, and only their sum matters.
    return belief.stating(lags, _LAG_SPREAD_SHARE) if sound else None


def _error(belief: Belief, *rows: int) -> float:
    """The standard deviation of the sum of these figures."""
    at = np.subtract(rows, state.FIGURES.start)
    return math.sqrt(max(belief.covariance[np.ix_(at, at)].sum(), 0.0))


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
    if (told := log.controls) is None:
        return ()
    return _flights(log, told.command_m_s, told.command_m_s, told.command_m_s2, told.continuous)


def _tilted(log: Recording) -> Iterable[tuple[slice, Commanded]]:
    if (told := log.controls) is None:
        return ()
    return _flights(log, told.tilt_m_s2, log.velocity_m_s, told.tilt_m_s2, told.continuous)


def _flights(
    log: Recording, needed: Floats, command_m_s: Floats, command_m_s2: Floats, continuous: bool
) -> Iterator[tuple[slice, Commanded]]:
    """An axis that has no command is taken to have been told to do what it did."""
    usable = known(needed)
    for rows in stretches(log, usable.copy()):
        usable[rows] = undisturbed_at(log.time_s[rows], log.velocity_m_s[rows])
    for rows in stretches(log, usable):
        velocity_m_s = log.velocity_m_s[rows]
        told_m_s = np.where(np.isfinite(command_m_s[rows]), command_m_s[rows], velocity_m_s)
        told_m_s2 = np.nan_to_num(command_m_s2[rows])
        # The estimator holds each command until the next sample, so it needs the mean until then.
        for each in (told_m_s, told_m_s2) if continuous else ():
            each[:-1] = (each[:-1] + each[1:]) / 2
        time_s = log.time_s[rows] - log.time_s[rows.start]
        yield rows, Commanded(time_s, velocity_m_s, told_m_s, told_m_s2)
