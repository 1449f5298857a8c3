"""What looks wrong in a file that could be read.

A note says how a file was understood. A warning says that this may not be what its owner meant.
A doubt is a warning about heights or units, and no vehicle sets off until an option settles it.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from vip_core.arrays import Floats
from vip_core.settings import RouteOptions

WARNING = "warning: "
LOWEST_M = -0.5  # an estimate of the ground's height is off by less
HIGHEST_M = 152.4  # 500 ft: drones are held to 120 m nearly everywhere, and this leaves a margin
_DEGREE_M, _FASTEST_M_S = 111_000.0, 60.0
_WIDEST_DEG = 0.2  # 22 km; in metres, a route this small is narrower than a drone


@dataclass(frozen=True)
class Cure:
    """An option that settles a doubt, and when it is the right one."""

    option: str  # the name of a field of `RouteOptions`
    value: str
    when: str

    def spelled(self, for_launch: bool) -> str:
        name = self.option.removesuffix("_m")
        if for_launch:
            return f"{name}:={self.value or 'true'} {self.when}"
        return " ".join(filter(None, ("--" + name.replace("_", "-"), self.value, self.when)))


ACCEPT_HEIGHTS = Cure("accept_heights", "", "to fly them as read")


@dataclass(frozen=True)
class Doubt:
    text: str
    cures: tuple[Cure, ...]

    def message(self, for_launch: bool = False) -> str:
        cures = ", or ".join(cure.spelled(for_launch) for cure in self.cures)
        return f"{self.text}; give {cures}" if cures else self.text

    def settled_by(self, options: RouteOptions) -> bool:
        return any(
            getattr(options, cure.option) != getattr(RouteOptions, cure.option)
            for cure in self.cures
        )


def split_warnings(remarks: Iterable[str]) -> tuple[list[str], list[str]]:
    """Notes and warnings, from remarks of which the warnings begin with `WARNING`."""
    remarks = list(remarks)
    warnings = [each.removeprefix(WARNING) for each in remarks if each.startswith(WARNING)]
    return [each for each in remarks if not each.startswith(WARNING)], warnings


def look_like_degrees(first: Floats, second: Floats) -> bool:
    """Two columns that barely change, far from zero, within the range of places on the Earth."""
    pairs = np.column_stack([first, second])
    pairs = pairs[np.isfinite(pairs).all(axis=1)]
    if len(pairs) < 2:
        return False
    extent, (smaller, larger) = np.ptp(pairs, axis=0).max(), np.sort(np.abs(pairs).max(axis=0))
    finer_than_mm = np.abs(pairs - np.round(pairs, 3)).max() > 1e-9
    small = 1e-6 < extent < (_WIDEST_DEG if finer_than_mm else _WIDEST_DEG / 10)
    return bool(small and smaller <= 90 and 1 < larger <= 180)


def moves_as_degrees(time_s: Floats, position: Floats) -> bool:
    """A vehicle at rest barely moves too. As degrees, its noise would be faster than any flight."""
    rows = np.column_stack([time_s, position[:, :2]])
    rows = rows[(np.abs(rows) < 1e12).all(axis=1)]
    if not look_like_degrees(rows[:, 1], rows[:, 2]):
        return False
    steps = np.abs(np.diff(rows, axis=0)).sum(axis=0)
    return bool(_DEGREE_M * steps[1:].max() < _FASTEST_M_S * steps[0])


def height_doubts(own_m: Floats, raised_m: float, may_be_ned: bool) -> tuple[Doubt, ...]:
    """Of a route's own heights, once raised. What the user's own altitude causes is meant."""
    lowest_m, highest_m = float(own_m.min()), float(own_m.max())
    span = f"its heights run from {lowest_m + raised_m:.1f} to {highest_m + raised_m:.1f} m"
    if lowest_m + raised_m < LOWEST_M and own_m.any():
        ned = (
            (Cure("axes", "ned", "if z points down"),)
            if may_be_ned and highest_m <= -LOWEST_M
            else ()
        )
        cures = (*ned, Cure("altitude_m", "N", "to raise it"), ACCEPT_HEIGHTS)
        return (Doubt(f"{span}, which is under the take-off place", cures),)
    if highest_m + min(raised_m, 0.0) > HIGHEST_M:
        cures = (Cure("altitude_m", "-N", "if that place is N m above the sea"), ACCEPT_HEIGHTS)
        units = (
            (Cure("units", "cm", "(or mm, ft) if they are not in metres"),) if may_be_ned else ()
        )
        return (Doubt(f"{span} above the take-off place, which is very high", (*units, *cures)),)
    return ()


def flight_warnings(position_m: Floats, may_be_ned: bool) -> list[str]:
    warnings = []
    if np.mean(position_m[:, 2] < LOWEST_M) > 0.5:
        cure = "; pass --ned if z is down" if may_be_ned else ""
        warnings.append(f"z is mostly negative, so the flight lies under its origin{cure}")
    if position_m[:, 2].min() > HIGHEST_M:
        warnings.append(
            f"it is never lower than {position_m[:, 2].min():.0f} m; "
            "its heights may be above the sea, or not in metres"
        )
    return warnings
