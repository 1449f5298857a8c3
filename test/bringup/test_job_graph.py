"""A job through the px4 graph and each real link, against the stand-in."""

import numpy as np
import pytest

from support import missions as m
from support.px4.graph import Px4Graph
from support.px4.jobs import PHOTO, RETURN, command, enu, to, uploaded
from vip_core.runs.run import job_facts

ITEMS = (
    to(0, 0, 3, command=m.TAKEOFF),
    command(2500),
    command(1000, -30),
    m.go(3, -20, 1, command=195),
    command(206, 2, 0, 1),
    to(7, 0, 3),
    command(206, 0),
    command(197),
    to(4, 3, 3, 1, 270),
    PHOTO,
    RETURN,
)


@pytest.mark.parametrize(("link", "from_px4"), [("dds", False), ("mavlink", True)])
@pytest.mark.realtime
def test_a_job_is_flown_whole(world, tmp_path, link, from_px4):
    (plan := tmp_path / "job.plan").write_text(text := m.plan_text(*ITEMS))
    route = "autopilot" if from_px4 else plan
    flight = Px4Graph(world, tmp_path, link, route=route, laps="", exit_when="done_or_stopped")
    flight.inject(origin_deg=m.HOME, lists=uploaded(text))
    assert world.exit_status(flight.graph) == 0, world.log
    world.wait(lambda: not flight.now["armed"])
    last = next(each for each in reversed(flight.states) if "photos" in each)
    *line, aimed = last["photos"]
    assert np.diff(enu(line)[:, 0]) == pytest.approx([2.0] * 3, abs=0.3)
    assert np.cos(np.array(line)[:, 3] - np.pi).min() > 0.9  # towards the region of interest
    assert enu(aimed)[0] == pytest.approx((4, 3, 3), abs=0.6)
    assert np.cos(aimed[3] - np.radians(270)) > 0.97
    assert last["position_m"] == pytest.approx([0, 0, 0], abs=0.6)
    assert last["violations"] == []
    assert [each["outcome"] for each in job_facts(flight.out)["entries"]] == ["done"] * 9
    assert (9, 3, 3) in {(each.item, each.waypoint, each.waypoints) for each in world.statuses}
    assert ("VIP: to item 9, waypoint 3 of 3" in last["texts"]) == (link == "mavlink")
