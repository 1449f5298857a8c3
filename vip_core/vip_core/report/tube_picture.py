"""A planned tube among its obstacles, as one PNG."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from vip_core.geometry.smoothing import arc_lengths
from vip_core.planning.fitting import Tube
from vip_core.planning.obstacles import Space
from vip_core.report.picture import save

_MOST_DOTS = 60_000


def write_tube_picture(space: Space, tube: Tube, path: Path) -> Path:
    """Only points at the heights of the tube's centre are drawn, or a floor would hide the rest."""
    (x_m, y_m, z_m), radius_m = tube.points_m.T, tube.radius_m
    figure = Figure(figsize=(11, 8), dpi=100, constrained_layout=True)
    plan, side = figure.subplots(2, 1, gridspec_kw={"height_ratios": [3.2, 1]})
    reach_m = float(radius_m.min())
    heights_m = space.points_m[:, 2]
    dots_m = space.points_m[(heights_m > z_m.min() - reach_m) & (heights_m < z_m.max() + reach_m)]
    dots_m = dots_m[:: max(1, len(dots_m) // _MOST_DOTS)]
    widths_m = 2 * radius_m
    discs = EllipseCollection(widths_m, widths_m, 0, units="xy", offsets=tube.points_m[:, :2])
    discs.set(facecolor="#c6dafc", edgecolor="none")
    discs.set_offset_transform(plan.transData)
    plan.add_collection(discs)
    plan.plot(dots_m[:, 0], dots_m[:, 1], ".", color="0.25", markersize=1)
    plan.plot(x_m, y_m, color="#174ea6")
    for name, index in (("start", 0), ("goal", -1)):
        plan.plot(x_m[index], y_m[index], "o", color="#174ea6")
        plan.annotate(name, (x_m[index], y_m[index]), xytext=(5, 6), textcoords="offset points")
    (west_m, south_m, floor_m), (east_m, north_m, ceiling_m) = space.low_m, space.high_m
    plan.set(xlabel="x (m)", ylabel="y (m)", xlim=(west_m, east_m), ylim=(south_m, north_m))
    plan.set(aspect="equal", title="The tube, and the obstacles at its heights")

    arc_m = arc_lengths(tube.points_m)
    side.fill_between(arc_m, z_m - radius_m, z_m + radius_m, color="#c6dafc")
    side.plot(arc_m, z_m, color="#174ea6")
    side.set(xlabel="arc length (m)", ylabel="z (m)", ylim=(floor_m, ceiling_m))
    narrowest = int(np.argmin(radius_m))
    side.set_title(f"narrowest radius: {radius_m[narrowest]:.2f} m at {arc_m[narrowest]:.0f} m")
    return save(figure, path)
