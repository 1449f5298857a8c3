import errno
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

from support.draught import fly_in_draught
from support.field import Conditions
from support.field_flight import FieldFlight
from support.flying import PX4
from support.shapes import DOG_LEG, open_route
from vip_core import Route, VipError
from vip_core.cli import describe
from vip_core.flight.worker import LearningWorker
from vip_core.runs.run import Run
from vip_core.runs.store import RunStore, Source
from vip_core.settings import Settings
from vip_core.sim.rollout import learn_laps

SIMULATED = Source(True, "px4")


def learn(store, laps, source=SIMULATED, **settings):
    learner, results = store.learner(Settings(**settings), source), []
    for result in learn_laps(learner, PX4, laps):
        store.record(learner, "lap", result)
        store.flush()
        results.append(result)
    return learner, results


def learn_into(directory, laps, source=SIMULATED, **settings):
    with RunStore(directory, open_route(), "dog leg") as store:
        return learn(store, laps, source, **settings)


def test_a_run_reads_back_whole(tmp_path):
    learner, results = learn_into(tmp_path, 3, max_speed_m_s=7.0)
    run = Run(tmp_path)
    assert run.settings == learner.settings
    assert run.route.points_m == pytest.approx(learner.route.points_m)
    assert run.learned().speed_m_s == pytest.approx(learner.speed_profile_m_s)
    assert [lap["simulated"] for lap in run.laps] == [True] * 3
    for stored, flown in zip(run.lap_results(), results, strict=True):
        assert (stored.time_s, stored.status) == (flown.time_s, flown.status)
        assert np.array_equal(stored.trace.command_m_s2, flown.trace.command_m_s2)
        assert np.array_equal(stored.planned_m_s, flown.planned_m_s)


def assert_same(read, written):
    for name, value in vars(written).items():
        np.testing.assert_array_equal(getattr(read, name), value, name)


@pytest.mark.parametrize("line", ["centre", "free"])
def test_the_memory_and_the_belief_survive_a_resume_exactly(tmp_path, line):
    with RunStore(tmp_path, open_route(), "") as store:
        learner = store.learner(Settings(line=line), SIMULATED)
        fly_in_draught(store, learner, 3, centre_m=DOG_LEG[1], force_m_s2=(0, 3, 0))
    memory = learner.learned.memory
    assert np.abs(memory.force_m_s2).max() > 0.5
    assert (np.nanmin(memory.scatter_m_s2) > 0, np.ptp(memory.effort) > 0) == (True, True)
    resumed, _ = learn_into(tmp_path, 0, line=line)
    for read, written in zip(resumed.history, learner.history, strict=True):
        assert_same(read.memory, written.memory)
        assert_same(read.belief, written.belief)
    assert np.array_equal(resumed.speed_profile_m_s, learner.speed_profile_m_s)
    assert np.array_equal(resumed.line_m, learner.line_m)


def test_resuming_equals_never_having_stopped(tmp_path):
    _, straight = learn_into(tmp_path / "a", 6)
    learn_into(tmp_path / "b", 3)
    _, resumed = learn_into(tmp_path / "b", 3)
    assert [lap.number for lap in resumed] == [4, 5, 6]
    assert [lap.time_s for lap in resumed] == pytest.approx([lap.time_s for lap in straight[3:]])


def test_roll_backs_and_resets_survive_a_restart(tmp_path):
    with RunStore(tmp_path, open_route(), "") as store:
        learner, _ = learn(store, 4)
        steps = [
            lambda: learner.configure(learner.settings.changed(max_speed_m_s=6.0)),
            lambda: learner.roll_back(2),
            learner.roll_back,
            learner.reset,
        ]
        for step in steps:
            step()
            store.record(learner, "change")
            store.flush()
            stored = Run(tmp_path).history()
            assert [k.speed_m_s.sum() for k in stored] == [
                k.speed_m_s.sum() for k in learner.history
            ]
    assert len(Run(tmp_path).laps) == 4


@pytest.mark.parametrize("other", [Source(False, "px4"), Source(True, "quad"), Source(True, "")])
def test_another_vehicle_starts_from_a_share_of_the_speed(tmp_path, other):
    before, _ = learn_into(tmp_path, 6)
    after, _ = learn_into(tmp_path, 0, other, learn_in_flight=False)
    assert after.speed_profile_m_s.max() == pytest.approx(
        0.35 * before.speed_profile_m_s.max(), rel=0.1
    )
    assert not after.learned.belief.responds


@pytest.mark.parametrize(
    ("route", "cause"),
    [
        (Route.from_points(DOG_LEG[::-1]), "other points"),
        (Route.from_points(DOG_LEG, 2.0), "radius from 1 m"),
        (Route.from_points(DOG_LEG, closed=True), "but open"),
    ],
)
def test_a_different_route_is_refused_and_nothing_is_touched(tmp_path, route, cause):
    learn_into(tmp_path, 1)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    with pytest.raises(VipError, match=cause):
        RunStore(tmp_path, route, "")
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before
    learn_into(tmp_path, 1)


def test_a_directory_with_other_files_is_refused(tmp_path):
    (tmp_path / "route.npz").write_text("mine")
    with pytest.raises(VipError, match="holds other files"):
        RunStore(tmp_path, open_route(), "")
    assert [path.name for path in tmp_path.iterdir()] == ["route.npz"]


def test_a_second_writer_is_refused_whatever_is_deleted(tmp_path):
    with RunStore(tmp_path, open_route(), ""):
        for path in set(tmp_path.iterdir()) - {tmp_path / "run.json", tmp_path / "route.npz"}:
            path.unlink()
        with pytest.raises(VipError, match="another process"):
            RunStore(tmp_path, open_route(), "")


def test_a_lap_does_not_pass_for_saved_where_another_writer_has_put_one(tmp_path):
    """As one on another machine can."""
    with RunStore(tmp_path, open_route(), "") as store:
        learner, _ = learn(store, 1)
        shutil.copytree(tmp_path / "events/000002", tmp_path / "events/000003")
        store.record(learner, "lap", next(learn_laps(learner, PX4, 1)))
        with pytest.raises(VipError, match="another process has written"):
            store.flush()


_KILLED_AT_EACH_SYNC = """
import os, signal, sys
from pathlib import Path
from vip_core import Route
from vip_core.runs.store import RunStore, Source
from vip_core.settings import Settings
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps

def write(directory):
    with RunStore(directory, Route.from_points(POINTS), "") as store:
        learner = store.learner(Settings(), Source(True, "px4"))
        for result in learn_laps(learner, AIRFRAMES["px4"], 2):
            store.record(learner, "lap", result)
            store.flush()
            Path(f"{directory}.saved").write_text(str(result.number))

write(Path(sys.argv[1], "warm"))
for syncs in range(100):
    if os.fork() == 0:
        left = iter(range(syncs))
        def fsync(descriptor):
            if next(left, None) is None:
                if os.path.isfile(f"/dev/fd/{descriptor}"):
                    os.ftruncate(descriptor, 7)  # a torn write
                os.kill(os.getpid(), signal.SIGKILL)
        os.fsync = fsync
        write(Path(sys.argv[1], str(syncs)))
        os._exit(0)
    if os.wait()[1] == 0:
        print(syncs)
        break
"""


def test_killed_at_any_write_it_resumes_with_every_finished_lap(tmp_path):
    script = _KILLED_AT_EACH_SYNC.replace("POINTS", str(DOG_LEG.tolist()))
    kills = int(subprocess.check_output([sys.executable, "-c", script, tmp_path]))
    assert kills > 12
    for kill in range(kills):
        saved = tmp_path / f"{kill}.saved"
        finished = int(saved.read_text()) if saved.exists() else 0
        learn_into(tmp_path / str(kill), 1)
        numbers = [lap.number for lap in Run(tmp_path / str(kill)).lap_results()]
        assert numbers in (list(range(1, finished + 2)), list(range(1, finished + 3)))


def test_laps_wait_for_a_full_disk(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    with RunStore(tmp_path, open_route(), "") as store:
        learner, _ = learn(store, 1)
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", full)
            for result in learn_laps(learner, PX4, 2):
                store.record(learner, "lap", result)
                with pytest.raises(VipError, match="No space left"):
                    store.flush()
        assert len(Run(tmp_path).laps) == 1
        store.flush()
    assert len(Run(tmp_path).laps) == 3


def test_damage_to_any_file_is_named(tmp_path):
    learn_into(tmp_path, 1)
    files = [path for path in tmp_path.rglob("*.*") if path.suffix in (".json", ".npz")]
    assert len(files) == 7
    for path in files:
        whole = path.read_bytes()
        for damaged in (whole[: len(whole) // 2], b"{}", b"[1]"):
            path.write_bytes(damaged)
            with pytest.raises(VipError, match=path.name):
                read_whole(tmp_path)
        path.write_bytes(whole)


def read_whole(directory):
    run = Run(directory)
    return run.history(), list(run.lap_results())


def test_pickles_are_never_loaded(tmp_path):
    learn_into(tmp_path, 1)
    np.savez(tmp_path / "route.npz", points_m=np.array([{}], dtype=object))
    with pytest.raises(VipError, match="pickle"):
        Run(tmp_path)


def test_a_newer_format_is_refused(tmp_path):
    learn_into(tmp_path, 1)
    header = json.loads((tmp_path / "run.json").read_text())
    (tmp_path / "run.json").write_text(json.dumps(header | {"version": 99}))
    with pytest.raises(VipError, match="newer VIP"):
        Run(tmp_path)


def test_a_run_stored_in_format_1_opens_whole_and_resumes(tmp_path):
    """The directory is kept as that format's release wrote it. Never regenerate it."""
    directory = shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "run")
    history, laps = read_whole(directory)
    assert [(lap.number, lap.status) for lap in laps] == [(n, "complete") for n in (1, 2, 3)]
    assert len(history) == 3
    assert history[-1].belief.responds
    with RunStore(directory, Route.from_points([(0, 0, 2), (8, 0, 2), (12, 5, 3)]), "") as store:
        _, (resumed,) = learn(store, 1)
    assert resumed.number == 4
    assert (resumed.planned_m_s <= maximum_filter1d(history[-1].speed_m_s, 3) + 1e-6).all()
    assert (resumed.time_s < laps[1].time_s, resumed.left_tube) == (True, False)


@pytest.mark.parametrize(
    ("limit", "said"),
    [
        ({"own_cap_m_s": 3.0}, r"limits the speed to (2\.9|3\.[01]) m/s"),
        ({"jerk_m_s3": 7.0}, r"at most [678] m/s³"),
    ],
)
def test_a_distortion_is_stored_shown_and_flown_on_after_a_restart(tmp_path, limit, said):
    day = Conditions(frame_rad=-0.15, **limit)
    with RunStore(tmp_path, open_route(1.5), "dog leg") as store:
        learner = store.learner(Settings(), SIMULATED)
        flight = FieldFlight(learner, PX4, day)
        flight.mission.take_route(LearningWorker(learner, store, flight.learning, flight.saving))
        flight.fly_laps(9)
    with RunStore(tmp_path, open_route(1.5), "dog leg") as store:
        resumed = store.learner(Settings(), SIMULATED)
    assert_same(resumed.learned.belief, learner.learned.belief)
    assert resumed.speed_profile_m_s == pytest.approx(learner.speed_profile_m_s, rel=0.02)
    told = "\n".join(describe.run(Run(tmp_path)).lines)
    assert re.search(f"turned -[89]° .*{said}", told, re.DOTALL)
