"""Write a run's profile as CSV, as a timed trajectory and as a QGroundControl plan."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core.cli.options import add_options, given
from vip_core.cli.output import say
from vip_core.errors import VipError
from vip_core.parameters import Parameters, parameter

if TYPE_CHECKING:
    from vip_core.geometry.geodesy import Origin

_FILES = {"csv": "profile.csv", "trajectory": "trajectory.csv", "plan": "mission.plan"}


@dataclass(frozen=True)
class _Options(Parameters):
    rate: float = parameter(50.0, "Rows of the trajectory per second.", bounds=(1.0, 1000.0))
    origin: str = parameter("", "LAT,LON of a plan's origin, if the route was not geodetic.")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("directory", type=Path, metavar="DIR", help="A run directory.")
    parser.add_argument("--format", choices=_FILES, help="Default: all that the run allows.")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="Write only this file. Default: files in DIR/export.",
    )
    add_options(parser, "formats", _Options)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options = _Options(**given(args, _Options))

    from vip_core.io import atomic, export
    from vip_core.io.run import Run

    stored = Run(args.directory)
    route, learned = stored.route, stored.learned()
    line, speed_m_s = (
        learned.line.as_tube() if learned.line else route,
        export.exported_speed(stored, learned),
    )
    origin = _origin(options.origin) or route.origin
    if args.format or args.out:
        kinds = [args.format or ("plan" if args.out.suffix == ".plan" else "csv")]
    else:
        kinds = list(_FILES) if origin and route.points_m[:, 2].min() > 0 else ["csv", "trajectory"]
    written = {}
    for kind in kinds:
        if kind == "csv":
            text = export.profile_csv(line, speed_m_s)
        elif kind == "trajectory":
            text = export.trajectory_csv(line, speed_m_s, options.rate)
        elif origin is None:
            raise VipError(f"{args.directory}: its route is not geodetic; give --origin=LAT,LON")
        else:
            # An autopilot cuts a mission's corners by itself, so that keeps to the centre line.
            centre_m_s = export.exported_speed(stored, stored.learned_on_centre())
            text = export.plan_json(route, centre_m_s, origin)
        path = args.out or args.directory / "export" / _FILES[kind]
        path.parent.mkdir(parents=True, exist_ok=True)
        atomic.write_file(path, text.encode())
        written[kind] = str(path)
        say(args, f"{kind}: {path}")
    if "plan" not in kinds and not (args.format or args.out):
        say(args, "no plan: " + ("the route has no height" if origin else "give --origin=LAT,LON"))
    return stored.summary() | {"files": written}


def _origin(text: str) -> Origin | None:
    from vip_core.geometry.geodesy import Origin

    try:
        return Origin(*map(float, text.split(","))).checked() if text else None
    except (TypeError, ValueError):
        raise VipError(f"--origin must be LAT,LON in degrees, not {text!r}") from None
