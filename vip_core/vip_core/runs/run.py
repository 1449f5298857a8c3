"""Read a run directory. No lock is needed, since files appear only when they are whole."""

from __future__ import annotations

import json
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from functools import cached_property
from pathlib import Path

from pydantic import BaseModel, ValidationError

from vip_core.arrays import Floats
from vip_core.errors import StoreError, cause_of
from vip_core.geometry.route import Route
from vip_core.laps.result import LapResult
from vip_core.learning.base import ROLL_BACK_DEPTH
from vip_core.learning.laws import initial_state, replan
from vip_core.learning.state import LearnedState
from vip_core.runs import knowledge
from vip_core.runs import run_format as stored
from vip_core.runs import run_schema as schema
from vip_core.runs.run_format import Json
from vip_core.settings import Settings, SwarmSettings
from vip_core.swarm.formation import Formation

_DAMAGE = (
    *(OSError, ValueError, KeyError, TypeError, AttributeError, EOFError, RuntimeError),
    *(zipfile.BadZipFile, zlib.error),
)


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except StoreError:
        raise
    except ValidationError as error:
        raise StoreError(f"{path}: damaged: {cause_of(error)}") from None
    except _DAMAGE as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        raise StoreError(f"{path}: damaged or unreadable: {cause}") from None


def _facts(path: Path, kind: type[BaseModel]) -> Json:
    kind.model_validate_json(content := path.read_bytes())
    facts: Json = json.loads(content)
    return facts


def _arrays(path: Path, kind: type[BaseModel], **sizes: int) -> dict[str, Floats]:
    schema.require_arrays(kind, arrays := stored.read_arrays(path), **sizes)
    return arrays


def is_run(directory: Path) -> bool:
    return (directory / stored.RUN_FILE).is_file()


def job_facts(directory: Path) -> Json | None:
    """The logbook of the latest job that was flown on PX4, if one was."""
    with _reading(directory / stored.JOB_FILE) as path:
        return _facts(path, schema.Logbook) if path.is_file() else None


def event_directory(directory: Path, number: int) -> Path:
    return directory / stored.EVENTS / f"{number:06d}"


class Run:
    """A route, and what happened on it: laps, and changes made between them."""

    def __init__(self, directory: Path) -> None:
        if not is_run(directory):
            raise StoreError(f"{directory}: not a run directory: it has no {stored.RUN_FILE}")
        self.directory = directory
        with _reading(directory / stored.RUN_FILE) as path:
            if (version := _facts(path, schema.Version)["version"]) > stored.VERSION:
                raise StoreError(
                    f"{path}: format {version} comes from a newer VIP; this one reads "
                    f"up to {stored.VERSION}"
                )
            self.version, facts = version, _facts(path, schema.Header)["route"]
        with _reading(directory / stored.ROUTE_FILE) as path:
            arrays = _arrays(path, schema.RouteArrays)
            self.route, self.route_name = stored.route_from(facts, arrays), facts["name"]
        with _reading(directory / stored.RUN_FILE):
            stored.require_fit(facts, arrays)
        count = sum(path.name.isdigit() for path in directory.glob(f"{stored.EVENTS}/*"))
        self.events = [self._event(number) for number in range(1, count + 1)]
        self._kept = self._kept_events()

    @property
    def laps(self) -> list[Json]:
        """The facts of each lap, without its arrays."""
        return [event["lap"] for event in self.events if "lap" in event]

    @property
    def warnings(self) -> list[str]:
        """Of the route and the logs that it was learned from."""
        return list(dict.fromkeys(each for e in self.events for each in e.get("warnings", ())))

    def mission(self) -> str:
        """The text of the mission that the route was read from, if it was."""
        with _reading(self.directory / stored.MISSION_FILE) as path:
            return path.read_bytes().decode() if path.is_file() else ""

    @property
    def settings(self) -> Settings:
        """Those in force last."""
        return Settings().changed(**self.events[-1]["settings"]) if self.events else Settings()

    @property
    def swarm(self) -> SwarmSettings | None:
        """Those in force last, or None if one vehicle flies this run."""
        stored_swarm = self.events[-1].get("swarm") if self.events else None
        return None if stored_swarm is None else SwarmSettings().changed(**stored_swarm)

    @cached_property
    def formation(self) -> Formation | None:
        return Formation(self.route, self.swarm) if self.swarm else None

    @property
    def law_route(self) -> Route:
        """The route as the law sees it."""
        return self.formation.lane_route if self.formation else self.route

    def lap_results(self, first: int = 1) -> Iterator[LapResult]:
        for number, event in enumerate(self.events, 1):
            if "lap" in event and event["lap"]["number"] >= first:
                with _reading(event_directory(self.directory, number) / stored.LAP_FILE) as path:
                    arrays = _arrays(path, schema.LapArrays, grid=len(self.route.radius_m))
                    result = stored.lap_from(event["lap"], arrays)
                yield result

    def history(self) -> list[LearnedState]:
        """The states that can still be rolled back to, ending with the present one."""
        return [self._learned(number) for number in self._kept]

    def _kept_events(self) -> list[int]:
        kept: list[int] = []
        for number, event in enumerate(self.events, 1):
            if "knowledge" in event:
                kept.append(number)
            else:
                kept = kept[: max(len(kept) - event.get("undone", 0), 0)]
            kept = kept[-min(event["depth"], ROLL_BACK_DEPTH + 1) :]
            if not kept:
                path = event_directory(self.directory, number) / stored.EVENT_FILE
                raise StoreError(f"{path}: damaged: it leaves no profile")
        return kept

    def learned(self) -> LearnedState:
        """What the next lap would fly."""
        if not self._kept:
            return initial_state(self.law_route, self.settings)
        learned = self._learned(self._kept[-1])
        if self.events[self._kept[-1] - 1]["settings"] == self.events[-1]["settings"]:
            return learned
        return replan(self.law_route, self.settings, learned)

    def learned_on_centre(self) -> LearnedState:
        """The same, for a vehicle that keeps to the centre line."""
        learned = self.learned()
        return (
            replan(self.law_route, self.settings, learned.along(None)) if learned.line else learned
        )

    def summary(self) -> Json:
        """The object that `--json` prints for a run."""
        route = {"name": self.route_name, "length_m": self.route.length_m}
        return {
            "kind": "run",
            "directory": str(self.directory),
            "route": route | {"closed": self.route.closed},
            "laps": self.laps,
            "converged": bool(self.laps and self.laps[-1]["converged"]),
        } | ({"swarm": asdict(self.swarm)} if self.swarm else {})

    def _event(self, number: int) -> Json:
        with _reading(event_directory(self.directory, number) / stored.EVENT_FILE) as path:
            version = _facts(path, schema.EventVersion).get("version", 1)
            event = _facts(path, schema.EVENTS[version]) | {"version": version}
            if version == 1:  # the earliest lack this setting, and were flown without it
                event["settings"].setdefault("learn_in_flight", False)
            Settings().changed(**event["settings"])
            SwarmSettings().changed(**event.get("swarm", {}))
            if "knowledge" not in event and "undone" not in event:
                raise KeyError("knowledge")
            return event

    def _learned(self, number: int) -> LearnedState:
        with _reading(event_directory(self.directory, number) / stored.STATE_FILE) as path:
            event, grid = self.events[number - 1], len(self.route.radius_m)
            facts = event["knowledge"]
            if event["version"] == 1:
                arrays = _arrays(path, schema.OldKnowledgeArrays, grid=grid)
                settings = Settings().changed(**event["settings"])
                return knowledge.old_state_from(facts, arrays, self.route, settings)
            beliefs = 1 + len(facts.get("robot_beliefs", ()))
            arrays = _arrays(path, schema.KnowledgeArrays, grid=grid, beliefs=beliefs)
            return knowledge.state_from(facts, arrays, self.route)
