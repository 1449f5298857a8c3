"""One HTML file that needs no network."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2

from vip_core.errors import VipError, not_installed
from vip_core.io import atomic
from vip_core.learning.memory_law import BAND_FLOOR
from vip_core.report import figures, gates, job, links, swarm_figures
from vip_core.report.limits import limiting_stretches
from vip_core.report.series import RunSeries
from vip_core.report.vehicle import panel_of
from vip_core.report.verdict import verdict
from vip_core.runs.run import Run, job_facts
from vip_core.vehicle.findings import amiss


def write_report(runs: Sequence[Run], path: Path) -> Path:
    series = [RunSeries.of(run) for run in runs]
    compared = [figures.lap_times(runs), figures.profiles(runs, series)] if len(runs) > 1 else []
    page = _template().render(
        title=", ".join(dict.fromkeys(run.route_name for run in runs)),
        plotly=_plotly_script(),
        comparison=compared,
        runs=[_section(run, each) for run, each in zip(runs, series, strict=True)],
    )
    atomic.write_output(path, page.encode("utf-8", "replace"))
    return path


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, ""),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template("page.html")


def _plotly_script() -> str:
    try:
        return resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
    except ImportError:
        # It has no rosdep key, so a colcon workspace may lack it.
        raise VipError(
            f"the run is saved, but its report needs {not_installed('plotly')}"
        ) from None


def _section(run: Run, series: RunSeries) -> dict[str, Any]:
    settings, limiting = run.settings, limiting_stretches(run)
    band_floor = settings.paper_band_floor if settings.law != "guarded" else BAND_FLOOR**2
    if run.swarm is None:
        energy, margins = "Energy", [figures.error_by_lap(series, settings.error_share)]
    else:
        energy, margins = "Density energy", swarm_figures.gaps(series, run.swarm.safety_radius_m)
    facts = job_facts(run.directory) if run.mission() else None
    actions = list(job.rows(facts)) if facts else []
    clearance_m, links_by_lap = series.gate_clearance_m, links.links_by_lap(run)
    return {
        "run": run,
        "verdict": [*([job.verdict(facts)] if facts else ()), *verdict(run, limiting, clearance_m)],
        "found": amiss(run.learned().belief),
        "film": swarm_figures.animation(run, series),
        "actions": (job.TITLES, actions),
        "actions_view": job.actions_view(facts, series) if facts and actions else None,
        "views": [figures.plan_view(series), figures.space_view(series)],
        "gates": (gates.TITLES, list(series.gates.rows(clearance_m)) if len(clearance_m) else []),
        "air_views": figures.air_views(series),
        "along": [
            figures.speed_by_lap(series),
            *margins,
            figures.energy_by_lap(series, band_floor, energy),
        ],
        "limiting": limiting,
        "vehicle": panel_of(run),
        "lap_times": figures.lap_times([run]),
        "link_plots": list(links.plots(links_by_lap)) if links_by_lap else [],
        "links": (links.TITLES, links.rows(links_by_lap) if links_by_lap else []),
    }
