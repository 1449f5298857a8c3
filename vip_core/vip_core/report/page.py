"""One HTML file that needs no network."""

from __future__ import annotations

import html
import json
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from string import Template

from vip_core.errors import VipError, not_installed
from vip_core.io import atomic
from vip_core.io.run import Run, job_facts
from vip_core.io.run_format import Json
from vip_core.learning.memory_law import BAND_FLOOR
from vip_core.report import figures, gates, job, links, swarm_figures
from vip_core.report.figures import Figure
from vip_core.report.limits import limiting_stretches
from vip_core.report.series import RunSeries
from vip_core.report.vehicle import panel_of
from vip_core.report.verdict import verdict
from vip_core.vehicle.findings import amiss


def write_report(runs: Sequence[Run], path: Path) -> Path:
    series = [RunSeries.of(run) for run in runs]
    sections = [_run_section(run, each) for run, each in zip(runs, series, strict=True)]
    if len(runs) > 1:
        plots = [figures.lap_times(runs), figures.profiles(runs, series)]
        sections.insert(0, "<h2>Comparison</h2>" + "".join(_plot(plot, "wide") for plot in plots))
    template = Template(resources.files(__package__).joinpath("page.html").read_text("utf-8"))
    title = html.escape(", ".join(dict.fromkeys(run.route_name for run in runs)))
    page = template.substitute(title=title, plotly=_plotly_script(), body="\n".join(sections))
    atomic.write_output(path, page.encode("utf-8", "replace"))
    return path


def _plotly_script() -> str:
    try:
        return resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    except ImportError:
        # It has no rosdep key, so a colcon workspace may lack it.
        raise VipError(
            f"the run is saved, but its report needs {not_installed('plotly')}"
        ) from None


def _run_section(run: Run, series: RunSeries) -> str:
    settings = run.settings
    band_floor = settings.paper_band_floor if settings.law != "guarded" else BAND_FLOOR**2
    if run.swarm is None:
        energy, margins = "Energy", [figures.error_by_lap(series, settings.error_share)]
    else:
        energy, margins = "Density energy", swarm_figures.gaps(series, run.swarm.safety_radius_m)
    found = amiss(run.learned().belief)
    limiting = limiting_stretches(run)
    facts = job_facts(run.directory) if run.mission() else None
    said = [*([job.verdict(facts)] if facts else ()), *verdict(run, limiting)]
    stretches = (
        (f"{s.from_m:.0f} to {s.to_m:.0f}", f"{s.slowest_m_s:.1f}", f"{s.lost_s:.2f}", s.cause)
        for s in limiting
    )
    return "\n".join(
        [
            f"<h2>{html.escape(str(run.directory))}</h2>",
            f'<p class="verdict">{"<br>".join(map(html.escape, said))}</p>',
            f"<p>{html.escape(_headline(run))}</p>",
            *(f'<p class="warning">Warning: {html.escape(each)}.</p>' for each in run.warnings),
            *(f"<p>Found in flight: {html.escape(line)}.</p>" for line in found),
            *(_plot(figure, "wide") for figure in swarm_figures.animation(run, series)),
            *_job_panel(facts, series),
            _plot(figures.plan_view(series)),
            _plot(figures.space_view(series)),
            *_gates_panel(series),
            *map(_plot, figures.air_views(series)),
            _plot(figures.speed_by_lap(series), "wide"),
            *(_plot(figure, "wide") for figure in margins),
            _plot(figures.energy_by_lap(series, band_floor, energy), "wide"),
            "<h3>What limits the next lap</h3>",
            _table(("stretch (m)", "slowest (m/s)", "lost against the cap (s)", "why"), stretches),
            *_vehicle_panel(run),
            _plot(figures.lap_times([run]), "wide"),
            _lap_table(run),
            *_links_panel(run),
        ]
    )


def _job_panel(facts: Json | None, series: RunSeries) -> list[str]:
    if not facts or not (rows := list(job.rows(facts))):
        return []
    table = f"<details><summary>Each action</summary>{_table(job.TITLES, rows)}</details>"
    return [_plot(job.actions_view(facts, series), "wide tall"), table]


def _gates_panel(series: RunSeries) -> list[str]:
    if not len(clearance_m := series.gate_clearance_m):
        return []
    return ["<h3>Gates</h3>", _table(gates.TITLES, series.gates.rows(clearance_m))]


def _links_panel(run: Run) -> list[str]:
    if not (laps := links.links_by_lap(run)):
        return []
    table = _table(links.TITLES, links.rows(laps))
    return ["<h3>The swarm's links</h3>", *map(_plot, links.plots(laps)), table]


def _vehicle_panel(run: Run) -> list[str]:
    panel = panel_of(run)
    notes = "".join(f"<li>{html.escape(note)}</li>" for note in panel.notes)
    return [
        "<h3>The vehicle</h3>",
        f"<p>{'<br>'.join(map(html.escape, panel.sources))}</p>",
        *[f"<ul>{notes}</ul>"] * bool(notes),
        _table(panel.titles, panel.rows),
    ]


def _headline(run: Run) -> str:
    settings = run.settings
    robots = f"{run.swarm.robots} robots; " if run.swarm else ""
    law = f"{settings.law} law, capped at {settings.max_speed_m_s:g} m/s"
    return f"{robots}{run.route.description}; {law}."


def _lap_table(run: Run) -> str:
    rows = (
        (
            str(lap["number"]),
            f"{lap['time_s']:.2f}",
            f"{lap['peak_error_m']:.2f}",
            "LEFT" if lap["left_tube"] else "inside",
            *(_gap_cells(lap) if run.swarm else ()),
            _vehicle_cell(lap),
            ": ".join(filter(None, (lap["status"], lap["reason"]))),
        )
        for lap in run.laps
    )
    gaps = ("closest robots (m)", "closest to the wall (m)", "contact") if run.swarm else ()
    return _table(("lap", "time (s)", "peak error (m)", "tube", *gaps, "vehicle", "status"), rows)


def _vehicle_cell(lap: Json) -> str:
    kind, name = "simulated" if lap["simulated"] else "flown", lap.get("log") or lap["vehicle"]
    return f"{kind}: {name}" if name else kind


def _gap_cells(lap: Json) -> list[str]:
    distances_m = (lap["robot_distance_m"], lap["wall_distance_m"])
    cells = ["" if each_m is None else f"{each_m:.2f}" for each_m in distances_m]
    return [*cells, "CONTACT" if lap["contact"] else "none"]


def _table(titles: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "<table>" + line("th", titles) + "".join(line("td", row) for row in rows) + "</table>"


def _plot(figure: Figure, width: str = "") -> str:
    data = json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<div class="plot {width}"><script type="application/json">{data}</script></div>'
