"""The report's figures, as Plotly's JSON: its Python layer is slow to import and not needed."""

from __future__ import annotations

import html
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.report.series import RunSeries
from vip_core.runs.run import Run

Figure = dict[str, Any]
GREY, RED, PALE = "#9aa0a6", "#c5221f", "#e3e6ea"
_ARROWS, _ARROW_SHARE = 120, 0.1  # the longest is this share of the map
NOTABLE_M_S2 = 1.0  # the least top of a colour scale, so that calm air looks calm
ARC_TITLE = "arc length (m)"


def plan_view(series: RunSeries) -> Figure:
    east_m, north_m = series.line_m[:, 0], series.line_m[:, 1]
    parted_m = np.pad(series.corridor_m, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
    traces = [
        from_above(parted_m.reshape(-1, 2), "corridor", PALE, width=0)
        | {"fill": "toself", "fillcolor": PALE},
        from_above(series.points_m, "centre line", GREY, width=1, dash="dot"),
        _coloured(series, series.profile_m_s, "m/s")
        | {"x": listed(east_m), "y": listed(north_m), "name": "next lap"},
        from_above(series.flown_m, "last lap", RED, width=1),
    ]
    start: Figure = {"x": [east_m[0]], "y": [north_m[0]], "mode": "markers+text", "text": ["start"]}
    start |= {
        "textposition": "top center",
        "marker": {"color": "black", "size": 9},
        "showlegend": False,
    }
    if len(clearance_m := series.gate_clearance_m):
        gates = series.gates
        labels: Figure = {"x": listed(gates.centres_m[:, 0]), "y": listed(gates.centres_m[:, 1])}
        labels |= {"mode": "text", "text": _stacked(gates.centres_m, gates.labels(clearance_m))}
        traces.append(from_above(gates.frames_m(), "gates, and clearance", "black", width=3))
        traces.append(labels | {"textposition": "bottom right", "showlegend": False})
    return map_of("Route, by learned speed", [*traces, start])


def _stacked(centres_m: Floats, labels: list[str]) -> list[str]:
    """A gate that is under or over an earlier one has its label a line lower."""
    apart_m = np.linalg.norm(centres_m[:, None, :2] - centres_m[:, :2], axis=2)
    lines = np.tril(apart_m < 1.0, -1).sum(axis=1)
    return ["<br>" * line + label for line, label in zip(lines, labels, strict=True)]


def air_views(series: RunSeries) -> list[Figure]:
    """Where the air is bad: the force that comes back on each lap, and the part that does not."""
    if not len(series.force_m_s2):
        return []
    size_m_s2, points_m = np.linalg.norm(series.force_m_s2, axis=1), series.points_m
    length_s2 = _ARROW_SHARE * np.ptp(points_m[:, :2], axis=0).max() / max(size_m_s2.max(), 1.0)
    ends_m = [points_m, points_m + length_s2 * series.force_m_s2, np.nan * points_m]
    strokes_m = np.stack(ends_m, axis=1)[:: max(len(points_m) // _ARROWS, 1)].reshape(-1, 3)
    strokes = from_above(strokes_m, "its direction", "black", width=1) | {"showlegend": False}

    outline = from_above(points_m, "route", GREY, width=7) | {"showlegend": False}

    def view(title: str, values: Floats, *beneath: Figure) -> Figure:
        route = _coloured(series, values, "m/s²")
        route |= {"x": listed(points_m[:, 0]), "y": listed(points_m[:, 1]), "showlegend": False}
        route["marker"] |= {"colorscale": "YlOrRd", "reversescale": True, "cmin": 0}
        route["marker"]["cmax"] = max(float(np.nanmax(values)), NOTABLE_M_S2)
        return map_of(title, [*beneath, outline, route])

    views = [view("Force that repeats, and its direction", size_m_s2, strokes)]
    if not np.isnan(series.scatter_m_s2).all():
        views.append(view("Scatter, for which thrust is kept in reserve", series.scatter_m_s2))
    return views


def map_of(title: str, traces: list[Figure]) -> Figure:
    figure = figure_of(title, "east (m)", "north (m)", traces)
    figure["layout"]["yaxis"] = {"title": {"text": "north (m)"}, "scaleanchor": "x"}
    figure["layout"]["legend"] = {"orientation": "h", "y": -0.16}
    return figure


def from_above(points_m: Floats, name: str, colour: str, **style: Any) -> Figure:
    return line_of(points_m[:, 0], points_m[:, 1], name, colour, **style) | {"hoverinfo": "skip"}


def space_view(series: RunSeries) -> Figure:
    route, tube = (
        _coloured(series, series.profile_m_s, "m/s"),
        {"mode": "lines", "hoverinfo": "skip"},
    )
    route["marker"] |= {"size": 2.5, "showscale": False}
    traces = [
        style | {"type": "scatter3d"} | dict(zip("xyz", map(listed, points_m.T), strict=True))
        for style, points_m in (
            (tube | {"line": {"color": GREY, "width": 1}}, series.rings_m()),
            (tube | {"line": {"color": "black", "width": 5}}, series.gates.frames_m()),
            (route, series.line_m),
        )
    ]
    titles = {"xaxis": "east (m)", "yaxis": "north (m)", "zaxis": "up (m)"}
    scene: Figure = {axis: {"title": {"text": text}} for axis, text in titles.items()}
    # True to scale, except that a flat route gets enough height to be read.
    extent_m = np.ptp(series.points_m, axis=0) + 2 * series.radius_m.max()
    ratios = np.maximum(1.6 * extent_m / extent_m.max(), 0.15).tolist()
    scene |= {"aspectratio": dict(zip("xyz", ratios, strict=True))}
    scene |= {"camera": {"eye": {"x": 0.6, "y": -1.7, "z": 1.2}}}
    figure = figure_of("Route and tube in 3-D", "", "", traces)
    margin = {"l": 0, "r": 0, "t": 45, "b": 0}
    figure["layout"] |= {"scene": scene, "showlegend": False, "margin": margin}
    return figure


def energy_by_lap(series: RunSeries, band_floor: float, name: str) -> Figure:
    figure = figure_of(
        f"{name} (the band is shaded)",
        ARC_TITLE,
        "share of the band's top",
        lap_lines(series, "zeta"),
    )
    band = {"type": "rect", "xref": "paper", "x0": 0, "x1": 1, "y0": band_floor, "y1": 1}
    band |= {"fillcolor": "#34a853", "opacity": 0.18, "line": {"width": 0}, "layer": "below"}
    figure["layout"]["shapes"] = [band]
    return figure


def profiles(runs: Sequence[Run], series: Sequence[RunSeries]) -> Figure:
    traces = [
        {"x": listed(each.arc_length_m), "y": listed(each.profile_m_s), "name": _label(run)}
        for run, each in zip(runs, series, strict=True)
    ]
    return figure_of("Learned profiles", ARC_TITLE, "m/s", traces)


def speed_by_lap(series: RunSeries) -> Figure:
    learned = line_of(series.arc_length_m, series.profile_m_s, "next lap", "black", width=1)
    return figure_of("Speed", ARC_TITLE, "m/s", [*lap_lines(series, "speed_m_s"), learned])


def error_by_lap(series: RunSeries, error_share: float) -> Figure:
    arc_m = series.arc_length_m
    wall = line_of(arc_m, series.radius_m, "tube wall", RED)
    band = line_of(arc_m, error_share * series.radius_m, "top of the band", GREY, dash="dot")
    return figure_of("Error", ARC_TITLE, "m", [*lap_lines(series, "error_m"), band, wall])


def lap_times(runs: Sequence[Run]) -> Figure:
    traces = []
    for run in runs:
        laps = [lap for lap in run.laps if lap["status"] == "complete"]
        symbols = ["circle-open" if lap["simulated"] else "circle" for lap in laps]
        traces.append(
            {
                "x": [lap["number"] for lap in laps],
                "y": [lap["time_s"] for lap in laps],
                "name": _label(run),
                "mode": "lines+markers",
                "marker": {"symbol": symbols, "size": 9},
            }
        )
    figure = figure_of("Lap times (open marks: simulated)", "lap", "s", traces)
    figure["layout"]["xaxis"]["tickformat"] = "d"
    if max(len(run.laps) for run in runs) < 20:
        figure["layout"]["xaxis"]["dtick"] = 1
    return figure


def _label(run: Run) -> str:
    # Plotly reads tags in a name, so users' text is escaped for it as well.
    return html.escape(str(run.directory), quote=False)


def _coloured(series: RunSeries, values: Floats, unit: str) -> Figure:
    return {
        "mode": "markers",
        "marker": {
            "color": listed(values),
            "colorscale": "Viridis",
            "size": 5,
            "colorbar": {"title": {"text": unit}, "thickness": 12},
        },
        "customdata": listed(series.arc_length_m),
        "hovertemplate": "%{marker.color:.2f} " + unit + " at %{customdata:.1f} m<extra></extra>",
    }


def lap_lines(series: RunSeries, quantity: str) -> list[Figure]:
    """Later laps are darker; simulated ones are blue and flown ones orange."""
    lines = []
    for index, lap in enumerate(series.laps, 1):
        lightness = round(82 - 52 * index / len(series.laps))
        colour = f"hsl({212 if lap.simulated else 28},85%,{lightness}%)"
        name = f"lap {lap.number}" + ("" if lap.simulated else " (flown)")
        lines.append(line_of(series.arc_length_m, getattr(lap, quantity), name, colour))
    return lines


def line_of(x: Floats, y: Floats, name: str, colour: str, **style: Any) -> Figure:
    line = {"color": colour, "width": 1.6} | style
    return {"x": listed(x), "y": listed(y), "name": name, "mode": "lines", "line": line}


def figure_of(title: str, x_title: str, y_title: str, traces: list[Figure]) -> Figure:
    layout = {
        "title": {"text": title, "x": 0.01},
        "xaxis": {"title": {"text": x_title}},
        "yaxis": {"title": {"text": y_title}, "rangemode": "tozero"},
        "margin": {"l": 60, "r": 20, "t": 45, "b": 50},
    }
    return {"data": traces, "layout": layout}


def listed(values: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.round(values, 3).tolist()]
