"""The figures that only a swarm's report has."""

from __future__ import annotations

import numpy as np

from vip_core.arrays import Floats
from vip_core.report.figures import (
    ARC_TITLE,
    GREY,
    RED,
    Figure,
    figure_of,
    lap_lines,
    line_of,
    listed,
)
from vip_core.report.series import RunSeries
from vip_core.runs.run import Run
from vip_core.swarm.result import SwarmLapResult

_ANIMATION_SPEED_UP = 2


def animation(run: Run, series: RunSeries) -> list[Figure]:
    """The latest lap from above, racing the first. Empty if there is nothing to show."""
    if run.swarm is None:
        return []
    first, latest = (next(run.lap_results(number), None) for number in (1, len(run.laps)))
    if not (isinstance(first, SwarmLapResult) and isinstance(latest, SwarmLapResult)):
        return []
    if len(latest.history_time_s) < 2 or len(first.history_time_s) < 2:
        return []
    then = np.searchsorted(first.history_time_s, latest.history_time_s + 1e-6) - 1
    names = [f"{time_s:.1f}" for time_s in latest.history_time_s]
    frames: list[Figure] = [
        {"name": name, "traces": [2, 3], "data": [_dots(first.history_m[at]), _dots(now_m)]}
        for name, at, now_m in zip(names, then, latest.history_m, strict=True)
    ]
    traces = [
        line_of(wall_m[:, 0], wall_m[:, 1], "tube", GREY, width=1) | {"showlegend": False}
        for wall_m in series.walls_m()
    ]
    for lap, colour in ((first, GREY), (latest, "#174ea6")):
        style = {"mode": "markers", "marker": {"color": colour, "size": 5}}
        traces.append(_dots(lap.history_m[0]) | style | {"name": f"lap {lap.number}"})
    figure = figure_of("The swarm from above", "", "north (m)", traces)
    figure["layout"]["yaxis"] = {"title": {"text": "north (m)"}, "scaleanchor": "x"}
    figure["layout"] |= _controls(names, float(np.diff(latest.history_time_s).mean()))
    return [figure | {"frames": frames}]


def gaps(series: RunSeries, safety_radius_m: float) -> list[Figure]:
    charts = (
        ("Smallest distance between two robots", "robot_distance_m", 2 * safety_radius_m),
        ("Smallest distance to the wall", "wall_distance_m", safety_radius_m),
    )
    ends_m = series.arc_length_m[[0, -1]]
    return [
        figure_of(
            title,
            ARC_TITLE,
            "m",
            [*lap_lines(series, name), line_of(ends_m, np.full(2, least_m), "contact", RED)],
        )
        for title, name, least_m in charts
    ]


def _dots(position_m: Floats) -> Figure:
    return {"x": listed(position_m[:, 0]), "y": listed(position_m[:, 1])}


def _controls(names: list[str], period_s: float) -> Figure:
    def show(frames: list[str | None] | None, duration_s: float) -> Figure:
        frame = {"duration": round(1000 * duration_s), "redraw": False}
        options = {"frame": frame, "transition": {"duration": 0}, "mode": "immediate"}
        return {"method": "animate", "args": [frames, options | {"fromcurrent": True}]}

    buttons = [
        show(None, period_s / _ANIMATION_SPEED_UP) | {"label": "Play"},
        show([None], 0) | {"label": "Pause"},
    ]
    slider: Figure = {"steps": [show([name], 0) | {"label": name} for name in names]}
    slider |= {"x": 0.14, "len": 0.86, "pad": {"t": 20}, "currentvalue": {"suffix": " s"}}
    menu = {"type": "buttons", "direction": "left", "x": 0, "xanchor": "left", "y": -0.25}
    return {"updatemenus": [menu | {"buttons": buttons}], "sliders": [slider]}
