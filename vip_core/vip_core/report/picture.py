"""A run as one PNG, for places where a page cannot go."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib import colormaps
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vip_core.errors import VipError
from vip_core.report.series import RunSeries
from vip_core.runs.run import Run


def write_picture(run: Run, path: Path) -> Path:
    series = RunSeries.of(run)
    figure = Figure(figsize=(12, 4.4), dpi=100, constrained_layout=True)
    grid = figure.add_gridspec(2, 3, width_ratios=[2.0, 1.3, 0.65])
    plan, speed = figure.add_subplot(grid[:, 0]), figure.add_subplot(grid[0, 1])
    error, times = figure.add_subplot(grid[1, 1]), figure.add_subplot(grid[:, 2])

    plan.add_collection(PolyCollection(list(series.corridor_m), color="0.88", zorder=0))
    plan.plot(*series.points_m[:, :2].T, color="0.45", linewidth=0.7, linestyle=":", zorder=1)
    dots = plan.scatter(series.line_m[:, 0], series.line_m[:, 1], c=series.profile_m_s, s=2)
    figure.colorbar(dots, ax=plan, label="learned speed (m/s)", shrink=0.8)
    plan.set(xlabel="east (m)", ylabel="north (m)", title="the learned line in its corridor")
    plan.axis("equal")

    colours = colormaps["Blues"](np.linspace(1.0, 0.3, len(series.laps))[::-1])
    for lap, colour in zip(series.laps, colours, strict=True):
        speed.plot(series.arc_length_m, lap.speed_m_s, color=colour, linewidth=1)
        error.plot(series.arc_length_m, lap.error_m, color=colour, linewidth=1)
    error.plot(series.arc_length_m, series.radius_m, color="tab:red", linewidth=1)
    speed.set(ylabel="speed (m/s)", ylim=(0, None), title="later laps are darker")
    error.set(xlabel="arc length (m)", ylabel="off centre (m)", ylim=(0, None))
    error.set_title("the tube's wall is red")

    laps = [lap for lap in run.laps if lap["status"] == "complete"]
    times.bar([lap["number"] for lap in laps], [lap["time_s"] for lap in laps])
    times.xaxis.set_major_locator(MaxNLocator(5, integer=True, min_n_ticks=1))
    times.set(xlabel="lap", ylabel="lap time (s)")
    times.locator_params(axis="x", integer=True)
    return save(figure, path)


def save(figure: Figure, path: Path) -> Path:
    try:
        figure.savefig(path, format="png", metadata={"Software": None})
    except OSError as failure:
        raise VipError(f"{path}: cannot be written: {failure.strerror}") from None
    return path
