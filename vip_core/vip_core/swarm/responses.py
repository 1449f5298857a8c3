"""Each robot flies the swarm's common profile with its own measured response."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from vip_core.arrays import Floats
from vip_core.compiled import compilable
from vip_core.control.plan import Plan
from vip_core.vehicle.dynamics import Distortion, Dynamics, Response

_FIELDS = len(Response._fields)
_COLUMNS = 2 * _FIELDS + 2  # horizontal, vertical, and the two angles of a `Distortion`
ALL_ALIKE = np.empty((0, _COLUMNS))


def response_table(robots: Sequence[Dynamics]) -> Floats:
    rows = [(*each.horizontal, *each.vertical, *each.distortion[:2]) for each in robots]
    return np.array(rows, dtype=np.float64).reshape(-1, _COLUMNS)


@compilable
def own_plan(common: Plan, responses: Floats, robot: int) -> Plan:
    """The limits stay those of the weakest robot. A robot with no row flies `common` as it is."""
    if robot >= len(responses):
        return common
    weakest = common.vehicle
    vehicle = Dynamics(
        _response(responses, robot, 0),
        _response(responses, robot, _FIELDS),
        weakest.demonstrated_m_s2,
        weakest.excitation_m_s2,
        weakest.feedforward,
        Distortion(
            responses[robot, 2 * _FIELDS],
            responses[robot, 2 * _FIELDS + 1],
            weakest.distortion.speed_cap_m_s,
            weakest.distortion.jerk_m_s3,
        ),
        weakest.trusted_m_s3,
        weakest.identifying,
    )
    return Plan(
        common.speed_m_s,
        common.limits,
        vehicle,
        common.paper_controller,
        common.paper_gain_per_m_s,
        common.offset_m,
    )


@compilable
def _response(responses: Floats, robot: int, first: int) -> Response:
    figures = responses[robot, first:]
    return Response(figures[0], figures[1], figures[2], figures[3], figures[4], bool(figures[5]))
