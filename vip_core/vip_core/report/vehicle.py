"""The panel on the vehicle: what is known, how surely, and from which flights."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from vip_core.runs.models import stored_model, vehicle_of
from vip_core.runs.run import Run
from vip_core.vehicle.evidence import ASSUMED, AT_LEAST, MEASURED, PARAMETER, STATED, Finding
from vip_core.vehicle.findings import evidence_of, findings_of

_FIGURES = {
    "max_acceleration_m_s2": ("sideways acceleration", "m/s²"),
    "allowed_m_s2": ("acceleration that the autopilot allows", "m/s²"),
    "lag_s": ("lag", "s"),
    "delay_s": ("delay", "s"),
    "rate_per_s": ("rate of the velocity loop", "/s"),
    "vertical_rate_per_s": ("the same for height", "/s"),
    "integral_per_s2": ("integral gain", "/s²"),
    "feedforward": ("share of the feed-forward that acts", ""),
    "drag_per_s": ("drag", "/s"),
    "square_drag_per_m": ("quadratic drag", "/m"),
    "speed_cap_m_s": ("the autopilot's speed limit", "m/s"),
    "climb_m_s": ("climb", "m/s"),
    "descent_m_s": ("descent", "m/s"),
    "jerk_m_s3": ("jerk limit", "m/s³"),
}
_SURENESS = {
    MEASURED: "measured",
    AT_LEAST: "at least; no limit was met",
    PARAMETER: "from the autopilot's parameters",
    STATED: "stated by a file",
    ASSUMED: "assumed",
}


class Panel(NamedTuple):
    """Plain text, which the page has to escape."""

    sources: list[str]
    titles: tuple[str, ...]
    rows: list[tuple[str, ...]]
    notes: list[str]


def panel_of(run: Run) -> Panel:
    vehicle = vehicle_of(run)
    columns = [findings_of(vehicle)]
    titles: tuple[str, ...] = ("figure", "now", "how it is known")
    sources = [f"Flights: {'; '.join(evidence_of(vehicle).flights) or 'no flight yet'}."]
    given = next((event["prior"] for event in reversed(run.events) if event.get("prior")), None)
    if given is not None:
        prior = stored_model(run, given)
        columns.append(findings_of(prior))
        titles += ("in the prior", "how that was known")
        named = "; ".join(evidence_of(prior).flights) or "not named"
        sources.append(f"The prior's flights: {named}.")
    rows = [
        (label, *(cell for column in columns for cell in _cells(column, name, unit)))
        for name, (label, unit) in _FIGURES.items()
    ]
    return Panel(sources, titles, rows, list(_notes(run)))


def _cells(findings: Mapping[str, Finding], name: str, unit: str) -> tuple[str, str]:
    if name not in findings:
        return "", "not known"
    value, basis = findings[name]
    return f"{value:.{3 if unit == '/m' else 2}f} {unit}".strip(), _SURENESS[basis]


def _notes(run: Run) -> Iterator[str]:
    for lap in run.laps:
        notes = lap.get("notes") or []
        for note in notes if isinstance(notes, list) else [notes]:
            yield f"Lap {lap['number']}: {note}"
