"""How well a swarm's nodes heard each other, lap by lap."""

from __future__ import annotations

import numpy as np

from vip_core.report.figures import RED, Figure, figure_of
from vip_core.runs.run import Run
from vip_core.runs.run_format import links_from
from vip_core.swarm.network.links import LapLink, name_of

TITLES = ("lap", "mean loss", "worst loss", "mean age (ms)", "longest silence (s)")
_MOST_DRAWN = 16  # rows whose labels fit a plot


def links_by_lap(run: Run) -> dict[int, tuple[LapLink, ...]]:
    """Only laps that were flown over a network have any."""
    return {lap["number"]: links for lap in run.laps if (links := links_from(lap))}


def rows(laps: dict[int, tuple[LapLink, ...]]) -> list[tuple[str, ...]]:
    found: list[tuple[str, ...]] = []
    for number, links in laps.items():
        lossiest = max(links, key=lambda link: link.loss)
        oldest = max(links, key=lambda link: link.peak_age_s)
        found.append(
            (
                str(number),
                f"{np.mean([link.loss for link in links]):.0%}",
                f"{lossiest.loss:.0%}, {_label(lossiest)}" if lossiest.loss else "none",
                f"{1e3 * np.mean([link.mean_age_s for link in links]):.0f}",
                f"{oldest.peak_age_s:.2f}, {_label(oldest)}",
            )
        )
    return found


def plots(laps: dict[int, tuple[LapLink, ...]]) -> list[Figure]:
    return [
        _heat_map(laps, "Packets lost", "loss", 100.0, "%", 30.0),
        _heat_map(laps, "Longest silence", "peak_age_s", 1.0, "s", 0.6),
    ]


def _heat_map(
    laps: dict[int, tuple[LapLink, ...]], title: str, name: str, scale: float, unit: str, bad: float
) -> Figure:
    """Full red is `bad` or worse, so that a good network looks pale."""
    values: dict[str, dict[int, float]] = {}
    for number, links in laps.items():
        for link in links:
            values.setdefault(_label(link), {})[number] = round(scale * getattr(link, name), 2)
    worst = set(sorted(values, key=lambda label: -max(values[label].values()))[:_MOST_DRAWN])
    labels = [label for label in values if label in worst]
    trace: Figure = {"type": "heatmap", "x": list(map(str, laps)), "y": labels}
    trace |= {"z": [[values[label].get(number) for number in laps] for label in labels]}
    trace |= {"zmin": 0, "zmax": bad, "colorscale": [[0, "#f6f7f8"], [1, RED]], "xgap": 1}
    trace |= {"ygap": 1, "colorbar": {"title": {"text": unit}}, "hoverongaps": False}
    trace |= {"hovertemplate": f"%{{y}}, lap %{{x}}: %{{z}} {unit}<extra></extra>"}
    which = (
        f", on the worst {len(labels)} of {len(values)} links" if len(labels) < len(values) else ""
    )
    figure = figure_of(title + which, "lap", "", [trace])
    figure["layout"]["xaxis"] |= {"type": "category", "showgrid": False}
    figure["layout"]["yaxis"] = {"autorange": "reversed", "automargin": True, "showgrid": False}
    return figure


def _label(link: LapLink) -> str:
    return f"{name_of(link.sender)} to {name_of(link.receiver)}".replace("the ", "")
