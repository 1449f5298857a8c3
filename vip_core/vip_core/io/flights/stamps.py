"""The time of a table's rows: its column, its unit, and dates in text."""

from __future__ import annotations

import math
import re
from datetime import datetime, timezone
from functools import lru_cache

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.io.columns import words_of

SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_PREFIXES = {"nano": "n", "micro": "u", "µ": "u", "milli": "m"}
_TIME = re.compile(
    r"(?:(?:field )?header |elapsed |gps |unix |osd |custom )?"
    r"(?:t|(?:fly ?|flight ?|update ?|date ?)?time|timestamp|stamp|time stamp|time boot"
    r"|secs?|seconds|utc)"
    r"(?:(?: |(?<=time))(n|u|µ|m|nano|micro|milli|)s(?:ec|econds?)?| utc| local| iso)?"
)
_FRACTION = re.compile(r"(?<=:\d\d)[.,](\d+)")
_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_FASTEST_M_S = 100.0  # a unit of time that makes the flight quicker than this is the wrong one
# A guessed unit that gives a slower log or a quicker flight than these is not to be trusted.
_USUAL_STEP_S, _USUAL_M_S = 1.5, 60.0


def time_column(header: list[str]) -> tuple[int, str] | None:
    """Its position, and its unit if the name has one."""
    found = [(at, _TIME.fullmatch(" ".join(words_of(title)))) for at, title in enumerate(header)]
    matches = [(at, match) for at, match in found if match]
    if not matches:
        return None
    at, match = min(matches, key=lambda pair: _rank(pair[1]))
    return at, "" if match[1] is None else _PREFIXES.get(match[1], match[1]) + "s"


def _rank(match: re.Match[str]) -> tuple[bool, ...]:
    """The vehicle's own stamp beats a time of arrival, which comes in bursts. A date, which often
    has whole seconds only, comes last."""
    words = match[0].split()
    own = bool({"header", "boot", "timeus", "timems"} & set(words))
    return not own, match[1] is None, "update" not in match[0], "date" in match[0]


def stamp_s(text: str) -> float:
    """A date and a time, or a time of day, in seconds. NaN for anything else."""
    if text.count(":") < 2:
        return math.nan
    fraction = _FRACTION.search(text)
    return _whole_s(_FRACTION.sub("", text)) + float(f"0.{fraction[1]}" if fraction else 0)


@lru_cache(maxsize=8)  # parsing is slow, and many rows share their second
def _whole_s(text: str) -> float:
    from dateutil.parser import parse

    try:
        # A zone's name, unlike an offset, is the same in every row.
        return parse(text, default=_EPOCH, tzinfos=lambda _, offset_s: offset_s or 0).timestamp()
    except (ValueError, OverflowError):
        return math.nan


def guessed_unit(stamps: Floats, position_m: Floats) -> tuple[str, tuple[str, ...]]:
    """The smallest in which the samples are neither too close in time nor too fast, and a warning
    if even that makes an odd flight."""
    valid = np.isfinite(stamps) & (np.abs(position_m) < 1e8).all(axis=1) & (np.abs(stamps) < 1e21)
    steps = np.diff(stamps[valid])
    moved_m = np.linalg.norm(np.diff(position_m[valid], axis=0), axis=1)
    if not (steps > 0).any():
        raise VipError("it has no two rows with a position and a rising time")
    step, long_step_m = np.median(steps[steps > 0]), np.percentile(moved_m, 90)
    for unit, seconds in SECONDS.items():
        if (step_s := step * seconds) >= max(4e-4, long_step_m / _FASTEST_M_S):
            warning = (
                f"its time names no unit and is read in {unit}, which gives a sample every "
                f"{step_s:.3g} s at {long_step_m / step_s:.3g} m/s; "
                "name the units in the header, as in time_ms and x_cm"
            )
            odd = step_s > _USUAL_STEP_S or long_step_m / step_s > _USUAL_M_S
            return unit, (warning,) if odd else ()
    raise VipError("its time is in no unit that fits; name one in the header, as in time_ms")
