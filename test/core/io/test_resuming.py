"""A flight with the default settings: no `out`, and a vehicle with no name."""

import errno
import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

from support.flying import PX4, SimulatedFlight
from support.random_swarms import fly_swarm_laps
from support.shapes import DOG_LEG, loop_route, open_route
from support.swarm_bench import BEND
from vip_core import Route, VipError
from vip_core.geometry.geodesy import Origin
from vip_core.io.routes.data import RouteData
from vip_core.runs.run import Run
from vip_core.runs.store import RunStore, Source
from vip_core.settings import RouteOptions, Settings, SwarmSettings
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps

UNNAMED = Source(False, "")


def fly(directory, route, laps, airframe=PX4, **settings):
    """The learner as it was resumed, and the laps."""
    with RunStore(directory, route, "") as store:
        learner = store.learner(Settings(**settings), UNNAMED)
        resumed = learner.history
        flight = SimulatedFlight(learner, journal=store, airframe=airframe)
        flight.fly(laps)
    return resumed, flight.results


@pytest.mark.parametrize("line", ["centre", "free"])
@pytest.mark.parametrize("route", [open_route(1.5), loop_route(1.5)], ids=["open", "closed"])
def test_resuming_loses_nothing(tmp_path, route, line):
    _, before = fly(tmp_path, route, 7, line=line)
    stored = Run(tmp_path).history()
    resumed, after = fly(tmp_path, route, 3, line=line)
    assert len(resumed) == len(stored) == 8
    assert np.array_equal(resumed[-1].speed_m_s, stored[-1].speed_m_s)
    assert resumed[-1].vehicle.figures == stored[-1].vehicle.figures
    assert [(lap.status, lap.left_tube, lap.notes) for lap in after] == [
        ("complete", False, ())
    ] * 3
    assert after[0].time_s < before[0].time_s  # both are from rest, and have to show the thrust
    assert after[2].time_s < 1.03 * max(lap.time_s for lap in before[-3:])


@pytest.mark.parametrize("line", ["centre", "free"])
@pytest.mark.parametrize("route", [open_route(), loop_route()], ids=["open", "closed"])
@pytest.mark.parametrize(
    "other", [AIRFRAMES["heavy"], PX4._replace(horizontal_m_s2=9.0)], ids=["heavy", "weak"]
)
def test_the_first_lap_finds_out_that_it_is_another_vehicle(tmp_path, route, other, line):
    fly(tmp_path, route, 8, AIRFRAMES["agile"], line=line)
    _, laps = fly(tmp_path, route, 4, other, line=line)
    assert [(lap.status, lap.left_tube) for lap in laps] == [("complete", False)] * 4
    assert "prior" in laps[0].notes[0]


@pytest.mark.parametrize("settings", [{"identify": False}, {"law": "paper"}], ids=str)
def test_with_no_model_to_check_it_starts_slowly(tmp_path, settings):
    fly(tmp_path, loop_route(), 8, AIRFRAMES["agile"], **settings)
    learned_m_s = Run(tmp_path).learned().speed_m_s
    resumed, (lap,) = fly(tmp_path, loop_route(), 1, AIRFRAMES["heavy"], **settings)
    assert resumed[-1].speed_m_s.max() < 0.6 * learned_m_s.max()
    assert (lap.status, lap.left_tube) == ("complete", False)


def test_advice_is_not_checked_so_it_starts_slowly(tmp_path):
    fly(tmp_path, loop_route(), 6)
    with RunStore(tmp_path, loop_route(), "", steers=False) as store:
        advised_m_s = store.learner(Settings(), UNNAMED).speed_profile_m_s
        assert advised_m_s.max() < 0.6 * store.run.learned().speed_m_s.max()


@pytest.mark.parametrize(("flown", "same"), [("agile", True), ("heavy", False)])
def test_a_swarm_resumes_in_the_same_way(tmp_path, flown, same):
    def fly_swarm(airframe, laps):
        with RunStore(tmp_path, Route.from_points(BEND, 3.0), "") as store:
            learner = store.swarm_learner(Settings(6.0), SwarmSettings(), UNNAMED)
            results = fly_swarm_laps(learner, AIRFRAMES[airframe], laps)[0]
            store.record(learner, "lap", results[-1])
            store.flush()
        return results

    learned_s = fly_swarm("agile", 5)[-1].time_s
    checking, following = fly_swarm(flown, 2)
    assert (checking.contact, following.contact) == (False, False)
    assert (not checking.notes, following.time_s < 1.05 * learned_s) == (same, same)


def preparation(tmp_path, **purpose):
    from vip_core.runs.preparation import Preparation, Purpose

    usual = {"source": UNNAMED, "steers": True, "on_autopilot": False, "from_file": True}
    purpose = Purpose(**usual | {"out": None, "runs": tmp_path / "runs"} | purpose)
    return Preparation(purpose, RouteOptions(), None, RunStore.learner)


def fly_a_lap(ready):
    ready.store.record(ready.learner, "lap", next(learn_laps(ready.learner, PX4, 1)))


def test_each_route_that_was_flown_is_saved_in_a_directory_that_is_named(tmp_path):
    routes, named = preparation(tmp_path), []
    for shift_m, flown in enumerate([True, False, True]):
        ready = routes.prepare(RouteData("../a b.csv", DOG_LEG + shift_m), "", Settings())
        routes.close_before(ready.learner)
        if flown:
            fly_a_lap(ready)
            named += [note.removeprefix("saving to ") for note in ready.notes if "saving" in note]
    assert routes.close_before(None) == []
    assert sorted(map(str, (tmp_path / "runs").iterdir())) == sorted(named)
    assert [len(Run(each).laps) for each in (tmp_path / "runs").iterdir()] == [1, 1]


def test_laps_that_a_full_disk_holds_back_are_saved_elsewhere_at_the_end(tmp_path, monkeypatch):
    def fsync(descriptor, real=os.fsync):
        if "disk" in str(Path(f"/proc/self/fd/{descriptor}").readlink()).removeprefix(
            str(tmp_path)
        ):
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        real(descriptor)

    routes = preparation(tmp_path, out=tmp_path / "disk/run", runs=tmp_path / "disk/runs")
    ready = routes.prepare(RouteData("a.csv", DOG_LEG), "", Settings())
    fly_a_lap(ready)
    ready.store.flush()
    monkeypatch.setattr(os, "fsync", fsync)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "tmp"))
    fly_a_lap(ready)
    (said,) = routes.close_before(None)
    (rescued,) = (tmp_path / "tmp").iterdir()
    assert said.endswith(str(rescued))
    assert [lap.number for lap in Run(rescued).lap_results()] == [1, 2]


def test_a_geodetic_route_is_not_flown_from_an_origin_that_is_a_guess(tmp_path):
    data = RouteData("a.plan", DOG_LEG, origin=Origin(47.0, 8.0))
    with pytest.raises(VipError, match=r"nothing places it.*47\.0+, 8\.0+.*route_frame"):
        preparation(tmp_path).prepare(data, "", Settings())
    assert preparation(tmp_path).prepare(data, "odom", Settings())
    for purpose in ({"on_autopilot": True}, {"steers": False}, {"source": Source(True, "")}):
        assert preparation(tmp_path, **purpose).prepare(data, "", Settings())
