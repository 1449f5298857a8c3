"""Find how much acceleration the vehicle has, from what it delivered and where it fell short."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d

from vip_core.arrays import Bools, Floats, lengths_of, median_of
from vip_core.compiled import numeric
from vip_core.settings import Settings
from vip_core.vehicle.dynamics import Distortion, Response, planned_drag, sure_drag
from vip_core.vehicle.filters import STEP_S, highest_held, smoothed_rows, steps, widened
from vip_core.vehicle.response import HORIZONTAL, VERTICAL, unexplained_m_s2
from vip_core.vehicle.signals import Samples, Signals, motion_of

_HELD_S = 0.1  # an acceleration counts only if it was held this long, which noise is not
# Times the demonstrated thrust, on a straight. It finds 10 m/s² from 2 m/s² in three laps.
_EXCITATION_FACTOR = 1.9
_RETEST_FACTOR = 1.3  # once the limit is known; enough to keep measuring it
# How fast a limit may rise again, per lap: one shortfall may have been a gust, two were not.
_DOUBTED_RECOVERY = 1.1
_CONFIRMED_RECOVERY = 1.02
_RECOVERED_SHARE = 1.15  # of the old limit: more than a gust or a change of heading explains
_DISPROVING_SHARE = 1.08  # the same, for a limit that is in doubt already
_FIRST_JERK_PER_S = 4.0  # times the first lap's acceleration: as quick as the softest autopilots
_JERK_SMOOTHING_S = 0.06  # on top of the signals' own, or estimator noise would pass for jerk
# A further tenth is kept in reserve when the jerk limit needs a second to build the thrust up.
_SLUGGISH_S, _SLUGGISH_RESERVE = 1.0, 0.1
_SURE_SHARE = 0.8  # of the demonstrated thrust: drag was never more than the rest of it
_EXIT_BACK_OFF = 0.85  # it costs 8 % of the speed, and two laps win it back
# Such a step, with such a reserve, is hardly past what was demonstrated.
_UNEXPLAINED_GROWTH, _UNEXPLAINED_SHARE = 1.3, 0.8
# A shortfall counts beyond these. Less would find limits in a fit's errors and in gusts; more
# would overlook a loss that the reserve of a tenth does not cover.
_SHORTFALL_SHARE, _LEAST_SHORTFALL_M_S2, _LEAST_VERTICAL_M_S2 = 0.13, 0.4, 0.6
_CREEP_RADII = 0.25  # how far a corner may slide, before the guard acts, if a step was too much
_UNEXCITED_FACTOR = 1.35  # of the cornering: a lap that delivered less had no room to test more
_GUARD_DELAY_S = 0.3  # for the error to grow until the wall guard sees it
_VERTICAL_STEP_PER_S = 0.6  # times the radius: a second of a clipped climb stays within the band
_FIRST_VERTICAL_M_S = 1.2  # under PX4's default descent limit of 1.5 m/s


@dataclass(frozen=True)
class Envelope:
    """What the vehicle has been seen to deliver, and so what it may be asked for."""

    demonstrated_m_s2: float
    cornering_m_s2: float
    braking_m_s2: float
    excitation_m_s2: float  # asked for when speeding up on a straight
    climb_m_s: float
    climb_found: bool
    descent_m_s: float
    descent_found: bool
    laps_at_limit: int  # in how many thrust was seen to run out; it fades when disproved
    demonstrated_m_s3: float = math.inf  # the quickest change of acceleration seen
    drag_brakes: bool = True  # in a stated model, and in a run that does not store this


def first_envelope(settings: Settings) -> Envelope:
    first_m_s2 = settings.first_lap_acceleration_m_s2
    vertical_m_s = max(_FIRST_VERTICAL_M_S, 0.6 * settings.first_lap_speed_m_s)
    demonstrated_m_s2 = 2 * first_m_s2
    return Envelope(
        demonstrated_m_s2=demonstrated_m_s2,
        cornering_m_s2=first_m_s2,
        braking_m_s2=first_m_s2,
        excitation_m_s2=_EXCITATION_FACTOR * demonstrated_m_s2,
        climb_m_s=vertical_m_s,
        climb_found=False,
        descent_m_s=vertical_m_s,
        descent_found=False,
        laps_at_limit=0,
        demonstrated_m_s3=_FIRST_JERK_PER_S * first_m_s2,
        drag_brakes=False,
    )


def stated_envelope(thrust_m_s2: float, settings: Settings) -> Envelope:
    """For a limit that is taken to be exact, so that nothing past it is tried."""
    thrust_m_s2 = min(thrust_m_s2, settings.max_acceleration_m_s2)
    return Envelope(
        demonstrated_m_s2=thrust_m_s2,
        cornering_m_s2=settings.acceleration_share * thrust_m_s2,
        braking_m_s2=settings.acceleration_share * thrust_m_s2,
        excitation_m_s2=thrust_m_s2,
        climb_m_s=settings.max_climb_m_s,
        climb_found=True,
        descent_m_s=settings.max_descent_m_s,
        descent_found=True,
        laps_at_limit=2,
    )


def peak_m_s2(signals: Signals, response: Response) -> float:
    """The most horizontal acceleration that is proved to have come from thrust.

    Noise or a wrong drag could inflate a peak, so each step counts with its lowest estimate.
    Gravity helps vertically, so that axis proves nothing.
    """
    motion = signals.velocity_m_s.T, signals.acceleration_m_s2.T, signals.reported_m_s2.T
    return _proved_m_s2(motion, _drags(response.drag_per_s, signals.command_m_s2))


def raw_peak_m_s2(samples: Samples, response: Response) -> float:
    """The same before a lap's distortion is known, for a third of the work of its `Signals`."""
    motion = smoothed_rows(motion_of(samples, 1.0, HORIZONTAL).reshape(6, -1)).reshape(3, 2, -1)
    return _proved_m_s2(motion, _drags(response.drag_per_s, samples.command_m_s2))


def _drags(drag_per_s: float, command_m_s2: Floats) -> tuple[float, float, float]:
    """The least, the measured and the most."""
    fed = bool(command_m_s2.max() > 0 or command_m_s2.min() < 0)  # they are NaN if another flew
    drag_per_s = float(drag_per_s)
    return sure_drag(drag_per_s, fed), drag_per_s, 1.4 * drag_per_s + 0.03


def _proved_m_s2(motion: Iterable[Floats], drags: tuple[float, float, float]) -> float:
    velocity_m_s, *accelerations_m_s2 = motion
    squares = np.full(velocity_m_s.shape[1], np.inf)
    for acceleration_m_s2 in accelerations_m_s2:
        _lower_to_thrust(squares, acceleration_m_s2, velocity_m_s, drags)
    return math.sqrt(_held(squares))


@numeric
def _lower_to_thrust(
    squares: Floats, acceleration_m_s2: Floats, velocity_m_s: Floats, drags: tuple[float, ...]
) -> None:
    for drag in drags:
        for step in range(len(squares)):
            east = acceleration_m_s2[0, step] + drag * velocity_m_s[0, step]
            north = acceleration_m_s2[1, step] + drag * velocity_m_s[1, step]
            squares[step] = min(squares[step], east * east + north * north)


def _high_thrust_m_s2(signals: Signals, drag_per_s: float) -> Floats:
    """The highest estimate at each step, where `peak_m_s2` takes the lowest."""
    drags = np.array(_drags(drag_per_s, signals.command_m_s2))[:, None, None]
    drag_m_s2 = drags * signals.velocity_m_s.T[HORIZONTAL]
    first, second = (
        np.sqrt(np.square(acceleration.T[HORIZONTAL] + drag_m_s2).sum(axis=1))
        for acceleration in (signals.acceleration_m_s2, signals.reported_m_s2)
    )
    high_m_s2: Floats = 0.5 * (first + second).max(axis=0)
    return high_m_s2


def _thrust_limit_m_s2(signals: Signals, drag_per_s: float, short: Bools, saturated: bool) -> float:
    """Infinite if thrust never ran out."""
    if not (saturated or short.any()):
        return math.inf
    high_m_s2 = _high_thrust_m_s2(signals, drag_per_s)
    limit_m_s2 = _held(high_m_s2) if saturated else math.inf
    if not short.any():
        return limit_m_s2
    return min(limit_m_s2, _lowest_short(maximum_filter1d(high_m_s2, steps(0.3)), short))


def likely_over_proved(signals: Signals, response: Response) -> float:
    """The peak thrust with the drag as it was measured, over the peak that is proved."""
    thrust_m_s2 = signals.reported_m_s2 + response.drag_per_s * signals.velocity_m_s
    likely_m_s2 = _held(lengths_of(thrust_m_s2[:, HORIZONTAL]))
    return likely_m_s2 / max(peak_m_s2(signals, response), _LEAST_SHORTFALL_M_S2)


def thrust_shortfall(signals: Signals, response: Response) -> Bools:
    """The steps at which the vehicle, working hard, fell short of its commands."""
    drag_m_s2 = response.drag_per_s * signals.velocity_m_s.T[HORIZONTAL]
    thrust_m_s2 = signals.acceleration_m_s2.T[HORIZONTAL] + drag_m_s2
    magnitude_m_s2 = np.maximum(lengths_of(thrust_m_s2.T), 1e-9)
    missing_m_s2 = (unexplained_m_s2(signals, HORIZONTAL, response) * thrust_m_s2).sum(axis=0)
    working = magnitude_m_s2 > 0.7 * _held(magnitude_m_s2)
    least_m_s2 = _SHORTFALL_SHARE * magnitude_m_s2
    return _beyond_noise(missing_m_s2 / magnitude_m_s2, least_m_s2, working & signals.settled)


def vertical_shortfall(signals: Signals, response: Response) -> Bools:
    """The steps at which the vehicle climbed or sank more slowly than it was told to."""
    up_m_s = signals.velocity_m_s[:, 2]
    eligible = (signals.velocity_error_m_s[:, 2] * up_m_s > 0) & signals.settled
    eligible &= np.abs(up_m_s) > _FIRST_VERTICAL_M_S
    if not eligible.any():
        return eligible
    missing_m_s2 = unexplained_m_s2(signals, VERTICAL, response)[0] * np.sign(up_m_s)
    return _beyond_noise(missing_m_s2, _LEAST_VERTICAL_M_S2, eligible)


def _beyond_noise(missing_m_s2: Floats, least_m_s2: Floats | float, eligible: Bools) -> Bools:
    short = eligible & (missing_m_s2 > np.maximum(least_m_s2, _LEAST_SHORTFALL_M_S2))
    if not short.any():
        return short
    noise_m_s2 = 1.5 * median_of(np.abs(missing_m_s2))
    return ~widened(~(short & (missing_m_s2 > 3.5 * noise_m_s2)), steps(_HELD_S))


def _lowest_short(values: Floats, short: Bools) -> float:
    """The lowest value at which the vehicle fell short: in a wind, it depends on the heading."""
    if not short.any():
        return math.inf
    events = np.flatnonzero(np.diff(short, prepend=False, append=False)).reshape(-1, 2)
    return min(median_of(values[first:end]) for first, end in events)


def next_envelope(
    old: Envelope,
    signals: Signals,
    responses: tuple[Response, Response],
    radius_m: float,
    settings: Settings,
    saturated: bool,
    distortion: Distortion,
) -> Envelope:
    """The envelope after a clean lap in a tube of about `radius_m`.

    `saturated` says that thrust is known to have run out, however slightly.
    Shortfalls are looked for only on axes whose response is marked as measured.
    """
    horizontal, vertical = responses
    never = np.zeros(len(signals.settled), np.bool_)
    short = thrust_shortfall(signals, horizontal) if horizontal.measured else never
    horizontal = horizontal._replace(drag_per_s=planned_drag(horizontal, distortion))
    limit_m_s2 = _thrust_limit_m_s2(signals, horizontal.drag_per_s, short, saturated)
    delivered_m_s2 = peak_m_s2(signals, horizontal)
    laps_at_limit = old.laps_at_limit + math.isfinite(limit_m_s2)
    # A vehicle that has recovered goes well past its old limit, and falls short nowhere near it.
    beyond = _RECOVERED_SHARE if old.laps_at_limit > 1 else _DISPROVING_SHARE
    recovered = min(delivered_m_s2, limit_m_s2) > beyond * old.demonstrated_m_s2
    if recovered and math.isinf(limit_m_s2):
        laps_at_limit = max(min(laps_at_limit, 2) - 1, 0)
    found = laps_at_limit > 0
    demonstrated_m_s2 = min(max(old.demonstrated_m_s2, delivered_m_s2), limit_m_s2)
    if old.laps_at_limit and found:
        doubted = old.laps_at_limit == 1 or recovered
        recovery = _DOUBTED_RECOVERY if doubted else _CONFIRMED_RECOVERY
        demonstrated_m_s2 = min(demonstrated_m_s2, recovery * old.demonstrated_m_s2)

    # A vehicle that takes long to change its acceleration also takes long to answer a shortfall.
    sluggish = min(demonstrated_m_s2 / distortion.jerk_m_s3 / _SLUGGISH_S, 1.0)
    share = settings.acceleration_share * (1 - _SLUGGISH_RESERVE * sluggish)
    cornering_m_s2 = share * demonstrated_m_s2
    # Braking counts only what was delivered without drag, which may not be there to help.
    net_m_s2 = peak_m_s2(signals, horizontal._replace(drag_per_s=0.0))
    braking_m_s2 = min(
        cornering_m_s2,
        max(old.braking_m_s2, share * max(net_m_s2, _SURE_SHARE * demonstrated_m_s2)),
    )
    # A route that is all corner has nowhere to test the thrust, so the corner takes a step.
    if not found and delivered_m_s2 < _UNEXCITED_FACTOR * old.cornering_m_s2:
        speed_m_s = float(lengths_of(signals.velocity_m_s).mean())
        lag_s = horizontal.lag_s + delivered_m_s2 / distortion.jerk_m_s3
        step_m_s2 = _recoverable_m_s2(delivered_m_s2, speed_m_s, lag_s, radius_m)
        # Behind a jerk limit, a corner that runs out of thrust is not saved in time.
        most_m_s2 = (1 - _SLUGGISH_RESERVE * sluggish) * delivered_m_s2
        proved_m_s2 = max(min(most_m_s2, old.cornering_m_s2), share * delivered_m_s2)
        cornering_m_s2 = max(cornering_m_s2, proved_m_s2 + step_m_s2)

    held_back = vertical_shortfall(signals, vertical) if vertical.measured else never
    held_back = held_back & ~widened(short, steps(1.0))
    up_m_s = signals.velocity_m_s[:, 2]
    climb = _next_rate(old.climb_m_s, old.climb_found, up_m_s, held_back, radius_m)
    descent = _next_rate(old.descent_m_s, old.descent_found, -up_m_s, held_back, radius_m)
    return Envelope(
        demonstrated_m_s2=demonstrated_m_s2,
        cornering_m_s2=cornering_m_s2,
        braking_m_s2=braking_m_s2,
        excitation_m_s2=(_RETEST_FACTOR if found else _EXCITATION_FACTOR) * demonstrated_m_s2,
        climb_m_s=climb[0],
        climb_found=climb[1],
        descent_m_s=descent[0],
        descent_found=descent[1],
        laps_at_limit=laps_at_limit,
        demonstrated_m_s3=max(old.demonstrated_m_s3, _peak_jerk_m_s3(signals)),
        drag_brakes=False,
    )


def _peak_jerk_m_s3(signals: Signals) -> float:
    smooth_m_s2 = smoothed_rows(signals.acceleration_m_s2.T[HORIZONTAL], _JERK_SMOOTHING_S)
    return _held(lengths_of((smooth_m_s2[:, 1:] - smooth_m_s2[:, :-1]).T)) / STEP_S


def restrained(old: Envelope, new: Envelope, settings: Settings) -> Envelope:
    """For a vehicle that no response explains, whose shortfalls therefore cannot be seen.

    It gets small steps and a large reserve, so that the energy shows trouble while it is small.
    """
    demonstrated_m_s2 = min(new.demonstrated_m_s2, _UNEXPLAINED_GROWTH * old.demonstrated_m_s2)
    reserved_m_s2 = _UNEXPLAINED_SHARE * demonstrated_m_s2

    braking_m_s2 = min(new.braking_m_s2, max(reserved_m_s2, old.braking_m_s2))
    # A corner's own step is already of a size that the vehicle can recover from.
    stepped = new.cornering_m_s2 > settings.acceleration_share * new.demonstrated_m_s2
    cornering_m_s2 = new.cornering_m_s2 if stepped else braking_m_s2
    return replace(
        new,
        demonstrated_m_s2=demonstrated_m_s2,
        cornering_m_s2=min(cornering_m_s2, _UNEXPLAINED_GROWTH * old.cornering_m_s2),
        braking_m_s2=min(braking_m_s2, _UNEXPLAINED_GROWTH * old.braking_m_s2),
        excitation_m_s2=new.excitation_m_s2 * demonstrated_m_s2 / new.demonstrated_m_s2,
    )


def with_growth_limited(old: Envelope, new: Envelope, growth: float) -> Envelope:
    """`new`, with no acceleration more than `growth` times the old one."""
    names = ("demonstrated_m_s2", "cornering_m_s2", "braking_m_s2", "excitation_m_s2")
    least: dict[str, Any] = {k: min(getattr(new, k), growth * getattr(old, k)) for k in names}
    return replace(new, **least)


def after_exit(old: Envelope) -> Envelope:
    """Whatever took the vehicle out of the tube may do so elsewhere, so ask less everywhere."""
    demonstrated_m_s2 = _EXIT_BACK_OFF * old.demonstrated_m_s2
    return replace(
        old,
        demonstrated_m_s2=demonstrated_m_s2,
        cornering_m_s2=_EXIT_BACK_OFF * min(old.cornering_m_s2, old.braking_m_s2),
        braking_m_s2=_EXIT_BACK_OFF * old.braking_m_s2,
        excitation_m_s2=_RETEST_FACTOR * demonstrated_m_s2,
        laps_at_limit=1,  # the lower limit is in doubt: a gust may have done it
    )


def _next_rate(
    old_m_s: float, found: bool, rate_m_s: Floats, held_back: Bools, radius_m: float
) -> tuple[float, bool]:
    """A climb or descent rate: one step past what was seen, or under where it fell short."""
    limit_m_s = _lowest_short(rate_m_s, held_back & (rate_m_s > 0))
    if math.isfinite(limit_m_s):
        return min(old_m_s, limit_m_s), True
    step_m_s = _VERTICAL_STEP_PER_S * min(radius_m, 2.0) * (0.25 if found else 1.0)
    floor_m_s = old_m_s if math.isfinite(old_m_s) else _FIRST_VERTICAL_M_S
    return max(floor_m_s, min(old_m_s, float(rate_m_s.max())) + step_m_s), found


def _recoverable_m_s2(
    magnitude_m_s2: float, speed_m_s: float, lag_s: float, radius_m: float
) -> float:
    """How far a corner may exceed `magnitude_m_s2`, should that prove to be all the vehicle has.

    The excess acts until the guard has noticed it and the surplus speed has been shed.
    """
    steps_m_s2 = np.arange(41) * (0.01 * magnitude_m_s2)
    lasting_s = lag_s + _GUARD_DELAY_S + steps_m_s2 * speed_m_s / max(magnitude_m_s2, 0.1) ** 2
    return float(steps_m_s2[steps_m_s2 * lasting_s**2 <= _CREEP_RADII * radius_m].max())


def _held(magnitude_m_s2: Floats) -> float:
    return float(highest_held(magnitude_m_s2, steps(_HELD_S)))
