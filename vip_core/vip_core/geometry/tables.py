"""Tables on a route's grid: look one up, or fill one from samples."""

from __future__ import annotations

import math

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import lean
from vip_core.geometry.route import Route


def along_route(route: Route, arc_length_m: Floats, table: Floats) -> Floats:
    """A per-grid-point table, looked up at each arc length."""
    wrapped_m = arc_length_m % route.length_m if route.closed else arc_length_m
    return np.interp(wrapped_m, route.arc_length_m, table)


def peaks_by_arc_length(route: Route, arc_length_m: Floats, values: Floats) -> Floats:
    """The highest value at each grid point, and NaN where the lap never came.

    Points that fall between two samples get the line between them, so that the result hardly
    depends on the odometry rate.
    """
    peaks = np.full(len(route.radius_m), np.nan)
    places = arc_length_m / route.track.spacing_m
    if route.closed and len(places) > 1:
        # A whole loop stops one sample short of where it began.
        seam = places[0] + len(peaks) - 1
        if 0 < seam - places[-1] <= 2 * (places[1:] - places[:-1]).max():
            places, values = np.append(places, seam), np.append(values, values[0])
    _keep_peaks(peaks, places, np.array(values, dtype=np.float64), route.closed)
    return peaks


@lean
def _keep_peaks(peaks: Floats, places: Floats, values: Floats, closed: bool) -> None:
    cells = len(peaks) - 1
    for sample in range(len(places)):
        before = max(sample - 1, 0)
        low, high = min(places[before], places[sample]), max(places[before], places[sample])
        nearest = math.floor(places[sample] + 0.5)
        for point in range(min(math.ceil(low), nearest), max(math.floor(high), nearest) + 1):
            value = values[sample]
            if point != nearest:
                share = (point - places[before]) / (places[sample] - places[before])
                value = values[before] + share * (value - values[before])
            index = point % cells if closed else min(max(point, 0), cells)
            if math.isnan(peaks[index]) or value > peaks[index]:
                peaks[index] = value
    if closed:
        peaks[cells] = peaks[0]
