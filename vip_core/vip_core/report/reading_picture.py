"""What was read from a route, a flight or a map, as one PNG."""

from __future__ import annotations

from pathlib import Path

from matplotlib.figure import Figure

from vip_core.arrays import Floats
from vip_core.geometry.smoothing import arc_lengths
from vip_core.report.picture import save

_MOST_POINTS = 60_000
_MOST_MARKED = 200
_BLUE = "#174ea6"


def write_reading_picture(points_m: Floats, joined: bool, title: str, path: Path) -> Path:
    """From above and from the side. Points that are not `joined` are a map's."""
    figure = Figure(figsize=(10, 8), dpi=100, constrained_layout=True)
    plan, side = figure.subplots(2, 1, gridspec_kw={"height_ratios": [2.6, 1]})
    shown = slice(None, None, 1 + len(points_m) // _MOST_POINTS)
    east_m, north_m, up_m = points_m[shown].T
    if joined:
        style = ".-" if len(points_m) <= _MOST_MARKED else "-"
        plan.plot(east_m, north_m, style, color=_BLUE)
        plan.plot(east_m[0], north_m[0], "o", color="#188038", label="start")
        plan.legend()
        side.plot(arc_lengths(points_m)[shown], up_m, style, color=_BLUE)
        side.axhline(0.0, color="0.4", linestyle="--", label="height of the take-off place")
        side.legend()
    else:
        order = up_m.argsort()
        dots = plan.scatter(east_m[order], north_m[order], 4, up_m[order], linewidths=0)
        figure.colorbar(dots, ax=plan, label="up (m)")
        side.plot(east_m, up_m, ".", color=_BLUE, markersize=1)
    plan.set(xlabel="east (m)", ylabel="north (m)")
    plan.set_aspect("equal", "datalim")
    plan.set_title(title.replace("$", r"\$"))  # a pair of them would begin a formula
    side.set(xlabel="distance along it (m)" if joined else "east (m)", ylabel="up (m)")
    return save(figure, path)
