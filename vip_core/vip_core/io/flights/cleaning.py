"""Make a log's samples fit to learn from, and count what that took."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from vip_core.arrays import Bools, Floats
from vip_core.errors import VipError
from vip_core.io.flights.recording import MAX_SAMPLES, SLOWEST_STEP_S, Recording
from vip_core.laps.progress import LONGEST_GAP_S

_FEWEST_SAMPLES = 5  # the width of the median that finds outliers among the stamps
_FARTHEST = 1e8
_ANOTHER_CLOCK_S = 86_400.0  # a day: a longer step is the clock being set, and not a gap
_LEAST_CLOCK_STEP_S = 0.08  # anything smaller is taken for jitter
_SLOWEST_SYNCED_STEP_S, _MOST_ODD_SHARE = 0.4, 0.05
_CLIMBING_M_S = 0.2  # slower than this, on average, the sign of a climb is lost in noise
_JUMP_M = 0.5  # that the velocity does not explain; less would cut laps at a noisy position
_JUMP_M_S2 = 3.0  # times a step squared: what a manoeuvre between two slow samples can explain
_GAP_STEPS = 2.5  # a slow log may lose one sample, and jitter on top of that
_MOST_DROPPED_SHARE = 0.2
_DIFFERENCE_S = 0.05  # of smoothing: longer quietens the velocity, but rounds off manoeuvres


def cleaned(raw: Recording) -> Recording:
    if len(raw.time_s) > MAX_SAMPLES:
        raise VipError(f"has more than the limit of {MAX_SAMPLES:,} samples")
    with np.errstate(invalid="ignore"):
        finite = (np.abs(raw.position_m) < _FARTHEST).all(axis=1) & (np.abs(raw.time_s) < 1e12)
    log = _kept(raw, finite, "without a valid position or time")
    log = _kept(log, ~_outlier_stamps(log.time_s) | _borne_out(log), "with a stray stamp")
    log = _without_clock_steps(_on_one_clock(log))
    later = np.append(True, log.time_s[1:] > np.maximum.accumulate(log.time_s)[:-1])
    log = _with_velocity(_kept(log, later, "repeated or out of order"))

    steps_s = np.diff(log.time_s)
    mean_m_s = 0.5 * (log.velocity_m_s[1:] + log.velocity_m_s[:-1])
    missed_m = np.linalg.norm(np.diff(log.position_m, axis=0) - steps_s[:, None] * mean_m_s, axis=1)
    gap_s = longest_gap_s(log.time_s)
    gaps, resets = steps_s > gap_s, np.diff(log.segment) != 0
    jumps = (missed_m > max(_JUMP_M, _JUMP_M_S2 * np.median(steps_s) ** 2)) & ~gaps & ~resets
    counts = {
        f"gap(s) of over {gap_s:.2g} s": gaps,
        "reset(s)": resets,
        "position jump(s)": jumps,
    }
    notes = [f"{count} sample(s) dropped: {why}" for why, count in log.dropped.items()]
    notes += [f"{found.sum()} {what}" for what, found in counts.items() if found.any()]
    segment = np.append(0.0, np.cumsum(gaps | resets | jumps))
    warnings = (*log.warnings, *_warnings(raw, log))
    return replace(log, segment=segment, notes=(*log.notes, *notes), warnings=warnings)


def longest_gap_s(time_s: Floats) -> float:
    usual_s = min(float(np.median(np.diff(time_s))), SLOWEST_STEP_S)
    return max(LONGEST_GAP_S, _GAP_STEPS * usual_s)


def _warnings(raw: Recording, log: Recording) -> Iterator[str]:
    if (step_s := np.median(np.diff(log.time_s))) > SLOWEST_STEP_S:
        yield f"it has a sample only every {step_s:.3g} s, which is too few to learn from"
    # A message that was recorded twice is at the same place. Another vehicle is not.
    apart_m = np.linalg.norm(np.diff(raw.position_m.clip(-_FARTHEST, _FARTHEST), axis=0), axis=1)
    with np.errstate(invalid="ignore"):
        elsewhere = (np.diff(raw.time_s) == 0) & (apart_m > 0)
    if elsewhere.mean() > _MOST_DROPPED_SHARE:
        yield (
            f"{elsewhere.sum()} samples share their time with one at another place; "
            "it may hold several vehicles, or its times may be rounded"
        )


def _kept(log: Recording, keep: Bools, why: str) -> Recording:
    if keep.sum() < _FEWEST_SAMPLES:
        cause = f"; {(~keep).sum()} were {why}" if not keep.all() else ""
        raise VipError(f"{log.topic} has only {keep.sum()} usable sample(s){cause}")
    if keep.all():
        return log
    return replace(
        log,
        time_s=log.time_s[keep],
        position_m=log.position_m[keep],
        velocity_m_s=log.velocity_m_s[keep],
        segment=log.segment[keep],
        controls=log.controls and log.controls[keep],
        dropped={**log.dropped, why: int((~keep).sum())},
    )


def _outlier_stamps(time_s: Floats) -> Bools:
    """Up to two in a row that are far from those on both sides. A gap has no such sample."""
    usual_s = max(float(np.median(np.diff(time_s))), 0.0)
    padded_s = np.r_[np.median(time_s[:5]).repeat(2), time_s, np.median(time_s[-5:]).repeat(2)]
    off_s = np.abs(padded_s - median_filter(padded_s, 5))[2:-2]
    behind_or_ahead = off_s > max(0.5, 10 * usual_s)
    # Neighbours of an outlier are displaced in rank too, but stay in step with each other.
    in_step = np.append(False, np.abs(np.diff(time_s) - usual_s) < usual_s / 2)
    outlier: Bools = behind_or_ahead & ~in_step
    outlier[1:] |= outlier[:-1] & behind_or_ahead[1:]
    return outlier


def _borne_out(log: Recording) -> Bools:
    """The samples whose steps, however long, are matched by the way that was covered in them."""
    steps_s, moved_m = np.diff(log.time_s), np.linalg.norm(np.diff(log.position_m, axis=0), axis=1)
    usual_m_s = np.median(moved_m) / max(float(np.median(steps_s)), 1e-6)
    matched = (steps_s > 0) & (moved_m > 0.25 * usual_m_s * steps_s) & (usual_m_s > 0)
    both: Bools = np.append(True, matched) & np.append(matched, True)
    return both


def _on_one_clock(log: Recording) -> Recording:
    """Splice the time where the clock was set, as it is when a computer first gets the date."""
    steps_s = np.diff(log.time_s)
    set_anew = (steps_s < -LONGEST_GAP_S) | (steps_s > _ANOTHER_CLOCK_S)
    if not set_anew.any():
        return log
    steps_s[set_anew] = max(float(np.median(steps_s)), 1e-3)
    return replace(
        log,
        time_s=log.time_s[0] + np.append(0.0, np.cumsum(steps_s)),
        segment=np.append(0.0, np.cumsum(set_anew | (np.diff(log.segment) != 0))),
        notes=(*log.notes, f"the clock was set {set_anew.sum()} time(s)"),
    )


def _without_clock_steps(log: Recording) -> Recording:
    """Time synchronisation steps PX4's stamps. The vehicle then moves no further than usual."""
    steps_s, moved_m = np.diff(log.time_s), np.linalg.norm(np.diff(log.position_m, axis=0), axis=1)
    usual_s, usual_m = float(np.median(steps_s)), median_filter(moved_m, 7)
    odd = np.abs(steps_s - usual_s) > max(_LEAST_CLOCK_STEP_S, 3 * usual_s)
    if usual_s > _SLOWEST_SYNCED_STEP_S or odd.mean() > _MOST_ODD_SHARE:
        return log  # where steps are uneven anyway, a long one says nothing of the clock
    # Stamps that only came late are followed by a burst.
    alone = np.append(np.abs(steps_s[1:] - usual_s) < 0.5 * usual_s, False)
    stepped = odd & alone & (usual_m > 0.5 * usual_s) & (moved_m < 1.5 * usual_m)
    if not stepped.any():
        return log
    slip_s = np.append(0.0, np.cumsum(stepped * (steps_s - usual_s)))
    note = f"{stepped.sum()} step(s) of the clock, {slip_s[-1]:+.2f} s in all, are taken out"
    return replace(log, time_s=log.time_s - slip_s, slip_s=slip_s[-1], notes=(*log.notes, note))


def _with_velocity(log: Recording) -> Recording:
    """A velocity that is missing, left at zero or in another frame is taken from the positions."""
    width = min(_DIFFERENCE_S / np.median(np.diff(log.time_s)), 100.0)
    rate_m_s = np.zeros_like(log.position_m)
    gaps = np.diff(log.time_s) > longest_gap_s(log.time_s)
    # A sample between two gaps has only them to tell its velocity.
    lone = np.append(True, gaps) & np.append(gaps, True)
    breaks = (np.diff(log.segment) != 0) | (gaps & ~lone[:-1] & ~lone[1:])
    for part in np.split(np.arange(len(log.time_s)), np.flatnonzero(breaks) + 1):
        if len(part) > 1:
            # Smoothing both differences keeps uneven stamps from turning into spikes.
            steps = np.gradient(np.c_[log.time_s[part], log.position_m[part]], axis=0)
            steps = gaussian_filter1d(steps, max(width, 0.1), axis=0, mode="nearest")
            rate_m_s[part] = steps[:, 1:] / steps[:, :1]
    with np.errstate(invalid="ignore"):
        given = np.abs(log.velocity_m_s).max(axis=1) < _FARTHEST
    velocity_m_s = np.where(given[:, None], log.velocity_m_s, rate_m_s)
    climb_m2_s2, notes = float(np.mean(rate_m_s[:, 2] ** 2)), log.notes
    if np.mean(velocity_m_s[:, 2] * rate_m_s[:, 2]) < -0.5 * max(climb_m2_s2, _CLIMBING_M_S**2):
        velocity_m_s[given, 2] *= -1
        notes = (*notes, "its vertical velocity has the other sign, and is turned round")
    speed_m_s = np.linalg.norm(rate_m_s, axis=1)
    moving = speed_m_s >= np.percentile(speed_m_s, 70)
    wrong_m_s = np.percentile(np.linalg.norm(velocity_m_s - rate_m_s, axis=1)[moving], 75)
    # Loose enough for noise and lag. A velocity of zero, or in another frame, is further off.
    agrees = wrong_m_s <= 0.3 * np.median(speed_m_s[moving]) + 0.1
    if log.guessed_layout and not (agrees and given.mean() > 0.9):
        raise VipError(f"{log.topic} has no definition in the bag, and fits no known layout")
    if given.any() and agrees:
        return replace(log, velocity_m_s=velocity_m_s, notes=notes)
    why = "the recorded one does not match them" if given.any() else "none was recorded"
    return replace(
        log, velocity_m_s=rate_m_s, notes=(*log.notes, f"velocity from positions: {why}")
    )
