"""How much battery a flight uses, and how much the way home needs."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from vip_core.geometry.vector import Vector
from vip_core.job.conditions import Conditions

_WINDOW_S = 10.0  # autopilots report whole per cent, of which this takes about one
_USUAL_ENDURANCE_S = 1200.0  # until some use has been seen
# No multirotor empties a battery sooner. A reading that falls so fast is a voltage that sags
# under load, or SITL's battery, which falls to half and stays there.
_LEAST_ENDURANCE_S = 90.0
_MOST_ENDURANCE_S = 3600.0  # a reading that falls more slowly is stuck
# The first guess weighs as much as a window of so many seconds, and one of so many metres.
_GUESS_S, _GUESS_M = 3.0, 50.0
_FADING = 0.99  # per window, so a payload or a wind of a quarter of an hour ago counts little
_MARGIN = 1.2  # for a headwind on the way home
_LANDING_S = 20.0  # PX4 stops between its climb, its way and its descent, and lands at 0.7 m/s


class Way(NamedTuple):
    time_s: float
    length_m: float

    def then(self, other: Way) -> Way:
        return Way(self.time_s + other.time_s, self.length_m + other.length_m)


def way_home(from_m: Vector, autopilot: Conditions) -> Way:
    """As PX4's Return flies it. Near home it climbs no higher than it is far away."""
    home_m = autopilot.home_m
    away_m, height_m = math.dist(from_m[:2], home_m[:2]), max(from_m[2] - home_m[2], 0.0)
    top_m = max(height_m, min(autopilot.return_height_m, away_m))
    upright_s = (top_m - height_m) / autopilot.climb_m_s + top_m / autopilot.descent_m_s
    return Way(away_m / autopilot.cruise_m_s + upright_s + _LANDING_S, away_m)


class BatteryUse(NamedTuple):
    """The sums of a least-squares fit of the share used to the seconds and the metres flown."""

    time_time: float = 0.0
    time_length: float = 0.0
    length_length: float = 0.0
    time_used: float = 0.0
    length_used: float = 0.0

    @property
    def measured(self) -> bool:
        return self.time_time > 0

    @property
    def rates(self) -> tuple[float, float]:
        """The share of a battery per second, and per metre. Neither is negative."""
        own_s2, own_m2 = self.time_time + _GUESS_S**2, self.length_length + _GUESS_M**2
        by_time = self.time_used + _GUESS_S**2 / _USUAL_ENDURANCE_S
        determinant = own_s2 * own_m2 - self.time_length**2
        per_m = max((own_s2 * self.length_used - self.time_length * by_time) / determinant, 0.0)
        return max((by_time - self.time_length * per_m) / own_s2, 0.0), per_m

    def share(self, way: Way) -> float:
        per_s, per_m = self.rates
        return max(per_s * way.time_s + per_m * way.length_m, way.time_s / _MOST_ENDURANCE_S)

    def carried_over(self) -> BatteryUse:
        """To a flight that may have another battery or load, whose own use soon outweighs it."""
        share = min(_WINDOW_S**2 / self.time_time, 1.0) if self.measured else 1.0
        return BatteryUse(*(share * each for each in self))

    def needed(self, way: Way, end_m: Vector, autopilot: Conditions) -> float:
        """To fly `way` and land at home with the reserve."""
        return _MARGIN * self.share(way.then(way_home(end_m, autopilot))) + autopilot.reserve

    def after(self, way: Way, used: float) -> BatteryUse:
        time_s, length_m = way
        new = time_s**2, time_s * length_m, length_m**2, time_s * used, length_m * used
        return BatteryUse(*(_FADING * np.array(self) + new).tolist())


class BatteryMeter:
    """Cuts a flight into windows, and learns from each."""

    def __init__(self) -> None:
        self._began: tuple[float, float] | None = None  # the time and the battery
        self._place_m: Vector | None = None
        self._length_m, self._sagged = 0.0, False

    def pause(self) -> None:
        self._began = self._place_m = None

    def update(self, use: BatteryUse, time_s: float, place_m: Vector, battery: float) -> BatteryUse:
        self._length_m += math.dist(place_m, self._place_m or place_m)
        self._place_m = place_m
        if self._began is not None:
            way, used = Way(time_s - self._began[0], self._length_m), self._began[1] - battery
            if way.time_s < _WINDOW_S:
                return use
            # The end of a sag falls into the next window.
            sagged, self._sagged = self._sagged, abs(used) > way.time_s / _LEAST_ENDURANCE_S
            if not (sagged or self._sagged or math.isnan(used)):
                use = use.after(way, used)
        self._began, self._length_m = (time_s, battery), 0.0
        return use
