"""A configuration in parts that each fit a packet. A robot asks for those that it still lacks.

The tube is one briefing and the profile another, so that only the profile is sent after a lap. The
first part of each is JSON, and the rest are its tables.
"""

from __future__ import annotations

import hashlib
import json
import zlib
from collections.abc import Sequence
from dataclasses import asdict, replace
from itertools import islice
from typing import Any

import numpy as np

from vip_core.arrays import Floats
from vip_core.estimator.belief import Belief, Trust
from vip_core.geometry.geodesy import Origin
from vip_core.geometry.route import Route, make_track
from vip_core.geometry.waypoints import Waypoints
from vip_core.profile.memory import Memory
from vip_core.settings import Settings, SwarmSettings
from vip_core.swarm.network.packets import Part
from vip_core.swarm.plan import Pace, SwarmPlan
from vip_core.swarm.protocol import Configuration

_PART_BYTES = 1200
_MEMORY_DECIMALS = 2  # finer than a vehicle feels, and it then compresses to a fifth
_BELIEF_DIGITS = 4  # more than any figure is known to, and they then fit one packet
_FLOWN_BY = (
    *("max_speed_m_s", "max_climb_m_s", "max_descent_m_s", "max_acceleration_m_s2"),
    *("acceleration_feedforward", "identify", "acceleration_share", "first_lap_acceleration_m_s2"),
)
MOST_ASKED = 16  # parts at a time: at ten times a second, 1.5 Mbit/s for each robot


class Offer:
    """The two briefings of a configuration. `before` lends its tube, if that is the same."""

    def __init__(self, configuration: Configuration, before: Offer | None) -> None:
        self.configuration, route, swarm = configuration, configuration.route, configuration.swarm
        self.tube: int
        self._tube: list[bytes]
        if before and before.configuration.route is route and before.configuration.swarm == swarm:
            self.tube, self._tube = before.tube, before._tube
        else:
            facts = {"swarm": asdict(swarm), "closed": route.closed, "length_m": route.length_m}
            tables = [*route.points_m.T, route.radius_m, route.track.speed_cap_m_s]
            self._tube = [json.dumps(facts).encode(), *_split(tables)]
            self.tube = int.from_bytes(hashlib.sha256(b"".join(self._tube)).digest()[:8], "little")
        plan = configuration.plan
        remembered = plan.memory.effort, plan.memory.scatter_m_s2, *plan.memory.force_m_s2.T
        rounded = np.round(remembered, _MEMORY_DECIMALS)
        self._speeds = _split([plan.speed_m_s, configuration.way_back.speed_m_s, *rounded])

    def parts(self, robot: int, briefing: int, numbers: Sequence[int]) -> list[Part]:
        configuration = self.configuration
        if briefing == self.tube:
            whole = self._tube
        elif briefing == configuration.number:
            facts = _plan_facts(configuration.plan, robot) | {"origin": configuration.origin}
            whole = [json.dumps(facts).encode(), *self._speeds]
        else:
            return []
        wanted = (k for k in numbers[:MOST_ASKED] if k < len(whole))
        return [Part(briefing, k, len(whole), whole[k]) for k in wanted]


class Download:
    def __init__(self, briefing: int) -> None:
        self.briefing, self.total = briefing, 0
        self._parts: dict[int, bytes] = {}
        self._lacking = dict.fromkeys(range(MOST_ASKED))

    @property
    def complete(self) -> bool:
        return not self._lacking

    @property
    def progress(self) -> str:
        return f"{len(self._parts)} of {self.total} parts" if self.total else "no part yet"

    def wanted(self) -> tuple[int, ...]:
        return tuple(islice(self._lacking, MOST_ASKED))

    def take(self, part: Part) -> None:
        if part.briefing == self.briefing:
            if not self.total:
                self.total, self._lacking = part.total, dict.fromkeys(range(part.total))
            self._parts[part.number] = part.data
            self._lacking.pop(part.number, None)

    def read(self) -> tuple[Any, Floats]:
        """The facts, and the tables end to end."""
        data = zlib.decompress(b"".join(self._parts[k] for k in range(1, self.total)))
        return json.loads(self._parts[0]), np.frombuffer(data, "<f8").astype(np.float64)


def tube_from(download: Download) -> tuple[Route, SwarmSettings]:
    facts, values = download.read()
    *axes_m, radius_m, cap_m_s = values.reshape(5, -1)
    points_m = np.column_stack(axes_m)
    tables = radius_m, cap_m_s, facts["closed"]
    route = Route(Waypoints(points_m, *tables), make_track(points_m, facts["length_m"], *tables))
    return route, SwarmSettings(**facts["swarm"])


def configuration_from(download: Download, route: Route, swarm: SwarmSettings) -> Configuration:
    (facts, values), points = download.read(), len(route.radius_m)
    speed_m_s, return_m_s, remembered = np.split(values, [points, 2 * points])
    effort, scatter_m_s2, *force_m_s2 = remembered.reshape(5, -1)
    memory = replace(Memory.blank(speed_m_s), effort=effort, scatter_m_s2=scatter_m_s2)
    figures, variances, thrust_m_s2, met, flown_m_s, cap_m_s, jerk_m_s3 = facts["belief"]
    limits = thrust_m_s2, met, tuple(flown_m_s), tuple(cap_m_s), jerk_m_s3
    plan = SwarmPlan(
        speed_m_s,
        replace(memory, force_m_s2=np.column_stack(force_m_s2)),
        Pace(*facts["pace"]),
        (Belief(np.array(figures), np.diag(variances), *limits),),
        Settings().changed(**dict(zip(_FLOWN_BY, facts["settings"], strict=True))),
        Trust[facts["trust"]],
    )
    origin = Origin(*facts["origin"]) if facts["origin"] else None
    return Configuration(download.briefing, route, swarm, plan, plan.way_back(return_m_s), origin)


def _plan_facts(plan: SwarmPlan, robot: int) -> dict[str, Any]:
    """Of the belief's covariance, only the diagonal fits a packet."""
    belief = plan.belief_of(robot)
    exact = belief.figures, np.diag(belief.covariance)
    figures = [[float(f"{each:.{_BELIEF_DIGITS}g}") for each in table] for table in exact]
    limits = belief.thrust_m_s2, belief.thrust_met, belief.flown_m_s, belief.cap_m_s
    return {
        "belief": (*figures, *limits, belief.jerk_m_s3),
        "pace": plan.pace,
        "settings": [getattr(plan.settings, name) for name in _FLOWN_BY],
        "trust": plan.trust.name,
    }


def _split(tables: Sequence[Floats]) -> list[bytes]:
    data = zlib.compress(np.concatenate(tables).astype("<f8").tobytes(), 1)
    return [data[first : first + _PART_BYTES] for first in range(0, len(data), _PART_BYTES)]
