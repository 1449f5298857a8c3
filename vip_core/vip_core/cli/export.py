"""Write a run's profile as CSV, as a timed trajectory and as a mission."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from vip_core.cli.options import Arguments, given
from vip_core.cli.output import say, warn
from vip_core.errors import VipError, naming
from vip_core.parameters import Parameters, parameter

if TYPE_CHECKING:
    from vip_core.export.missions import Exported
    from vip_core.geometry.geodesy import Origin
    from vip_core.runs.run import Run
    from vip_core.sim.mission_mode import Limits

_FILES = {
    "csv": "profile.csv",
    "trajectory": "trajectory.csv",
    "plan": "mission.plan",
    "waypoints": "mission.waypoints",
}

EXAMPLE = "vip export runs/circuit --format trajectory"
COMMON = ("--format", "--out", "--origin")


@dataclass(frozen=True)
class _Options(Parameters):
    rate: float = parameter(50.0, "Rows of the trajectory per second.", bounds=(1.0, 1000.0))
    origin: str = parameter("", "LAT,LON of a plan's origin, if the route was not geodetic.")
    px4: str = parameter(
        "", "PX4's parameters that are not at their defaults, as in MPC_ACC_HOR=5,NAV_ACC_RAD=1."
    )


def add_arguments(arguments: Arguments) -> None:
    arguments.add("directory", type=Path, metavar="DIR", help="A run directory.")
    arguments.add("--format", choices=_FILES, help="Default: all that the run allows.")
    arguments.add(
        "--out",
        type=Path,
        metavar="FILE",
        help="Write only this file. Default: files in DIR/export.",
    )
    arguments.add_parameters("formats", _Options)


def run(args: argparse.Namespace) -> dict[str, Any]:
    options = _Options(**given(args, _Options))

    from vip_core.export import tables
    from vip_core.io import atomic
    from vip_core.runs.run import Run
    from vip_core.sim.mission_mode import limits_from

    stored = Run(args.directory)
    route, learned = stored.route, stored.learned()
    line, speed_m_s = (
        learned.line.as_tube() if learned.line else route,
        tables.exported_speed(stored, learned),
    )
    origin, limits = _origin(options.origin) or route.origin, limits_from(options.px4)
    kinds, mission = _kinds(args, stored, origin), None
    warn(args, *stored.warnings)
    texts, facts, refusals = {}, {}, {}
    if "csv" in kinds:
        texts["csv"] = tables.profile_csv(line, speed_m_s)
    if "trajectory" in kinds:
        texts["trajectory"] = tables.trajectory_csv(line, speed_m_s, options.rate)
    if "plan" in kinds or "waypoints" in kinds:
        with naming(args.directory):
            mission = _mission(stored, origin, limits)
        texts |= {kind: text for kind, text in mission.texts.items() if kind in kinds}
        refusals = {kind: why for kind, why in mission.refusals.items() if kind in kinds}
    if not texts:
        why = next(iter(refusals.values()), "it was learned from a plan, so export that format")
        raise VipError(f"{args.directory}: no {kinds[0]} is written: {why}")
    written = {}
    for kind, text in texts.items():
        path = args.out or args.directory / "export" / _FILES[kind]
        path.parent.mkdir(parents=True, exist_ok=True)
        atomic.write_file(path, text.encode())
        written[kind] = str(path)
        say(args, f"{kind}: {path}")
    _warn_of_refusals(args, refusals)
    if mission is not None and mission.texts.keys() & written:
        figures = {"items": mission.items, "px4_time_s": mission.time_s, "room_m": mission.room_m}
        facts["mission"] = figures
        text = "the mission has {items} items"
        if mission.time_s:
            text += (
                "; PX4 flies it in {px4_time_s:.0f} s, with {room_m:.1f} m for its tracking error"
            )
        say(args, text.format(**figures))
        if mission.fence_note and "plan" in written:
            say(args, mission.fence_note)
        warn(args, *mission.warnings)
    elif not (args.format or args.out or refusals):
        say(args, "no plan: " + ("the route has no height" if origin else "give --origin=LAT,LON"))
    return stored.summary() | {"files": written} | facts


def _warn_of_refusals(args: argparse.Namespace, refusals: dict[str, str]) -> None:
    for why in dict.fromkeys(refusals.values()):
        names = [_FILES[kind] for kind, each in refusals.items() if each == why]
        stale = any((args.directory / "export" / name).exists() for name in names)
        earlier = "; what is there is from an earlier export" if stale else ""
        warn(args, f"no {' or '.join(names)} is written: {why}{earlier}")


def _kinds(args: argparse.Namespace, stored: Run, origin: Origin | None) -> list[str]:
    if args.format or args.out:
        suffix = args.out.suffix.lstrip(".") if args.out else ""
        return [args.format or (suffix if suffix in ("plan", "waypoints") else "csv")]
    flies = stored.mission() or (origin and stored.route.points_m[:, 2].min() > 0)
    return list(_FILES) if flies else ["csv", "trajectory"]


def _mission(stored: Run, origin: Origin | None, limits: Limits) -> Exported:
    from vip_core.export.missions import new_mission, same_mission
    from vip_core.export.tables import exported_speed

    if origin is None:
        raise VipError("its route is not geodetic; give --origin=LAT,LON")
    # An autopilot cuts a mission's corners by itself, so this keeps to the centre line.
    centre_m_s = exported_speed(stored, stored.learned_on_centre())
    if (text := stored.mission()) and origin == stored.route.origin:
        return same_mission(text, stored.route, centre_m_s, limits)
    return new_mission(stored.route, centre_m_s, origin, limits)


def _origin(text: str) -> Origin | None:
    from vip_core.geometry.geodesy import Origin

    try:
        return Origin(*map(float, text.split(","))).checked() if text else None
    except (TypeError, ValueError):
        raise VipError(f"--origin must be LAT,LON in degrees, not {text!r}") from None
