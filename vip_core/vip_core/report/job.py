"""The latest job of a run: each action where it happened, and what was missed."""

from __future__ import annotations

import html
from collections.abc import Iterator

import numpy as np

from vip_core.io.routes.data import listed
from vip_core.job.logbook import DONE
from vip_core.report import figures
from vip_core.report.series import RunSeries
from vip_core.runs.run_format import Json

TITLES = ("item", "action", "east (m)", "north (m)", "up (m)", "outcome")


def verdict(facts: Json) -> str:
    failed = [each for each in facts["entries"] if each["outcome"] != DONE]
    said = ["The job is finished." if facts["finished"] else "The job is not finished."]
    if failed:
        said.append(f"Actions failed at {listed('item', (each['item'] for each in failed))}.")
    if facts["left"]:
        said.append(
            f"Actions are left at {listed('item', (each['item'] for each in facts['left']))}."
        )
    return " ".join(said) if failed or facts["left"] else f"{said[0]} No action was missed."


def rows(facts: Json) -> Iterator[tuple[str, ...]]:
    for each in facts["entries"]:
        place = (f"{axis_m:.1f}" for axis_m in each["place_m"])
        yield str(each["item"]), each["name"], *place, each["outcome"]
    for each in facts["left"]:
        yield str(each["item"]), each["name"], "", "", "", "not reached"


def actions_view(facts: Json, series: RunSeries) -> figures.Figure:
    traces = [figures.from_above(series.points_m, "route", figures.GREY, width=1)]
    kinds: dict[tuple[str, bool], list[Json]] = {}
    for each in facts["entries"]:
        done = each["outcome"] == DONE
        kinds.setdefault((each["name"] if done else "failed", done), []).append(each)
    for number, ((name, done), entries) in enumerate(kinds.items()):
        places_m = np.array([each["place_m"] for each in entries])
        # Several kinds are done at one waypoint, so each has a ring of its own size.
        ring = {"symbol": "circle-open", "size": 8 + 4 * (number % 4), "line": {"width": 2}}
        traces.append(
            {
                "x": figures.listed(places_m[:, 0]),
                "y": figures.listed(places_m[:, 1]),
                "name": html.escape(name),
                "mode": "markers",
                "marker": ring if done else {"symbol": "x", "size": 12, "color": figures.RED},
                "text": [
                    html.escape(f"item {each['item']}: {each['outcome']}") for each in entries
                ],
            }
        )
    return figures.map_of("Actions, where they happened", traces)
