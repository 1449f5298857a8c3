"""A job's logbook in its run directory. docs/formats.md describes the file."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any

from vip_core.errors import StoreError
from vip_core.job.battery import BatteryUse
from vip_core.job.job import Job
from vip_core.job.logbook import Entry, Logbook, Progress
from vip_core.runs import run_format as stored
from vip_core.runs.run import job_facts
from vip_core.runs.run_format import Json

_KEPT = timedelta(hours=24)  # after that, the light and the site are no longer those of its photos


def mark_of(mission: str, simulated: bool) -> str:
    """What a simulator has flown is no progress of the real job."""
    return hashlib.sha256(f"{simulated}\n{mission}".encode()).hexdigest()[:16]


def logbook_bytes(logbook: Logbook, mission: str, simulated: bool) -> bytes:
    facts: dict[str, Any] = {
        "mark": mark_of(mission, simulated),
        "simulated": simulated,
        "progress": logbook.progress._asdict(),
        "under_way": logbook.under_way,
        "finished": logbook.finished,
        "entries": [entry._asdict() for entry in logbook.entries],
        "left": [{"item": action.item, "name": action.name} for action in logbook.left],
        "battery": logbook.battery._asdict(),
    }
    return stored.json_bytes(facts)


def battery_of(facts: Json | None, simulated: bool) -> BatteryUse:
    """A simulator's battery says nothing of a real one."""
    if not facts or facts["simulated"] != simulated:
        return BatteryUse()
    return BatteryUse(**facts["battery"]).carried_over()


def goes_on(facts: Json | None, mark: str) -> bool:
    if not facts or facts["mark"] != mark or not facts["under_way"]:
        return False
    return datetime.now(timezone.utc) - datetime.fromisoformat(facts["written"]) < _KEPT


def resumed(job: Job, facts: Json) -> Logbook:
    """Options can change a job's stages, and then it begins anew."""
    logbook, progress = (
        Logbook.blank(job, battery_of(facts, facts["simulated"])),
        Progress(**facts["progress"]),
    )
    if progress.stage not in job.stages or progress.waypoint >= len(
        job.stage(*progress[:2]).waypoints
    ):
        return logbook
    entries = (Entry(**each | {"place_m": tuple(each["place_m"])}) for each in facts["entries"])
    return replace(logbook, progress=progress, entries=tuple(entries))


def unfinished_run(runs: Path, mark: str) -> Path | None:
    """Among those that VIP named, the latest of this job, if that can go on."""
    for path in sorted(runs.glob(f"*/{stored.JOB_FILE}"), key=lambda each: -each.stat().st_mtime):
        try:
            facts = job_facts(path.parent)
        except StoreError:
            continue  # damage to another run must not keep this one on the ground
        if facts and facts["mark"] == mark:
            return path.parent if goes_on(facts, mark) else None
    return None
