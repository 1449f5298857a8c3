"""`make sitl` needs a PX4, but its judge and its verdict can be tried without one."""

from types import SimpleNamespace

import numpy as np
import pytest

from sitl import run
from sitl.lab import Row
from sitl.log import Corridor, Passage, closest_m

# Its first and third legs are as close as two radii.
NARROW_LOOP = [(0, 0, 5, 2), (36, 0, 5, 2), (36, 4, 5, 2), (0, 4, 5, 2), (0, 0, 5, 2)]


def flown(laps, aside_m=0.0):
    """At rest for 3 s, and then 80 m a lap at 4 m/s. It strays north on the second lap."""
    time_s = np.arange(0, 3.5 + 20 * laps, 0.02)
    along_m = 4 * np.maximum(time_s - 3, 0) % 80
    corners = np.transpose(NARROW_LOOP)[:3]
    position_m = np.transpose([np.interp(along_m, [0, 36, 40, 76, 80], axis) for axis in corners])
    position_m[:, 1] += aside_m * np.exp(-((time_s - 27) ** 2))
    speed_m_s, always = 4.0 * (time_s > 3), np.ones(len(time_s), bool)
    log = SimpleNamespace(time_s=time_s, position_m=position_m, speed_m_s=speed_m_s)
    log.flown_in = lambda mode: always
    return Passage(log, Corridor(NARROW_LOOP))


def test_laps_are_timed_from_rest_and_one_that_was_not_flown_has_no_time():
    times_s = np.diff(flown(2).marks_s(3))
    assert times_s == pytest.approx([20, 20, np.nan], abs=0.05, nan_ok=True)


def test_a_vehicle_that_strays_is_found_outside_on_that_lap_only():
    passage = flown(2, aside_m=-2.5)
    assert passage.furthest() == pytest.approx((2.5, 1.25), abs=0.01)
    assert passage.furthest(0, 23)[1] < 0.05


def test_straying_towards_another_leg_skips_no_part_of_the_lap():
    assert np.diff(flown(2, aside_m=2.5).marks_s(2)) == pytest.approx([20, 20], abs=0.05)


def test_the_closest_pair_is_found_between_the_samples_of_their_logs():
    def vehicle(north_m, east_m_s):
        def at(time_s):
            return np.add(np.outer(time_s - 5, (east_m_s, 0, 0)), (0, north_m, 0))

        return SimpleNamespace(time_s=[0, 10], at=at)

    assert closest_m([vehicle(9, 0), vehicle(0, 1), vehicle(0.5, -1)]) == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("met", "verdict", "status"),
    [(True, "PASSED", 0), (False, "FAILED: b", 1), (None, "INCOMPLETE; not run: b", 1)],
)
def test_only_a_suite_that_was_flown_and_met_passes(capsys, met, verdict, status):
    rows = {"a": [Row("time", "3 s")], "b": [Row("laps", "[2]", "all", met)]}
    assert run.report(rows) == status
    assert capsys.readouterr().out.splitlines()[-1] == verdict


@pytest.mark.parametrize(
    ("words", "cause"), [([], "build/px4_sitl_default"), (["lapz"], "no case lapz")]
)
def test_what_cannot_be_flown_is_named(tmp_path, capsys, words, cause):
    with pytest.raises(SystemExit):
        run.main([f"--px4={tmp_path}", *words])
    assert cause in capsys.readouterr().err
