"""Logs in degrees, with dates, from motion capture, and from MAVLink and ArduPilot."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import logs
from support.commands import vip, vip_json
from support.foreign_logs import TEXT_WRITERS, WRITERS, write_motive, write_rows, write_tlog
from vip_core import VipError
from vip_core.io.flights import mavlink_logs, read_flight
from vip_core.settings import LogOptions

T = np.arange(200) / 10


def helix(east_m=20.0, north_m=-9.0, up_m=6.0):
    """From the origin, on the ground."""
    return np.c_[east_m * np.sin(T / 3), north_m * (1 - np.cos(T / 3)), up_m * (1 - np.exp(-T))]


def read(path, **options):
    return read_flight(path, LogOptions(**options))


@settings(max_examples=6)
@pytest.mark.parametrize("name", WRITERS)
@given(st.floats(5, 40), st.floats(-30, 30), st.floats(1, 100))
def test_any_flight_reads_back(tmp_path, name, east_m, north_m, up_m):
    position_m = helix(east_m, north_m, up_m)
    log = read(WRITERS[name](tmp_path / "log", T, position_m))
    assert log.time_s - log.time_s[0] == pytest.approx(T, abs=1e-3)
    assert log.position_m == pytest.approx(position_m, abs=0.02)
    assert ["above the sea" in each for each in log.warnings] == [True] * (name == "gpx")


@pytest.mark.parametrize("name", WRITERS)
def test_inspect_knows_each_as_a_flight(tmp_path, name):
    found = vip_json("inspect", WRITERS[name](tmp_path / "log", T, helix()))
    assert found["kind"] == "flight"
    assert found["height_m"] == pytest.approx([0, 6], abs=0.01)


@pytest.mark.parametrize("name", TEXT_WRITERS)
@pytest.mark.parametrize(("encoding", "separator"), [("utf-16", "\t"), ("utf-8-sig", ";")])
def test_a_log_that_a_spreadsheet_saved_reads_the_same(tmp_path, name, encoding, separator):
    text = (path := WRITERS[name](tmp_path / "log", T, helix())).read_text()
    if name != "gpx":
        text = text.replace(",", separator).replace(".", "," if separator == ";" else ".")
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert read(path).position_m == pytest.approx(helix(), abs=0.02)


@pytest.fixture(scope="module")
def small_logs(tmp_path_factory):
    path = tmp_path_factory.mktemp("logs") / "log"
    return {name: write(path, T[:15], helix()[:15]).read_bytes() for name, write in WRITERS.items()}


@settings(max_examples=400)
@given(st.sampled_from(list(WRITERS)), st.floats(0, 1), st.binary(max_size=4), st.integers(0, 9))
def test_damage_gives_a_flight_or_a_clear_error(tmp_path, small_logs, name, place, junk, lost):
    at = int(place**2 * len(whole := small_logs[name]))
    (path := tmp_path / "log").write_bytes(whole[:at] + junk + whole[at + lost :])
    with contextlib.suppress(VipError):
        assert np.isfinite(read(path).position_m).all()


@pytest.mark.parametrize("name", ["tlog", "dataflash"])
def test_a_binary_log_is_read_past_damage_and_has_a_limit(tmp_path, monkeypatch, name):
    whole = (path := WRITERS[name](tmp_path / "log", T, helix())).read_bytes()
    path.write_bytes(whole[:2000] + bytes(range(90)) + whole[2000:])
    log = read(path)
    assert len(log.time_s) >= len(T) - 2
    assert any("damaged" in each for each in log.warnings)
    monkeypatch.setattr(mavlink_logs, "MAX_LOG_BYTES", 1000)
    with pytest.raises(VipError, match="larger than the limit"):
        read(path)


def test_motives_quaternion_is_no_position_even_with_the_title_cut(tmp_path):
    log = read(write_motive(tmp_path / "log", T, helix(), title_rows=0))
    assert log.position_m == pytest.approx(helix())
    assert len(log.warnings) == 2


@pytest.mark.parametrize("kind", ["table", "tlog"])
def test_of_two_vehicles_the_user_picks_one(tmp_path, kind):
    if kind == "tlog":
        path, second = (
            write_tlog(tmp_path / "log", T, helix(), systems=(1, 2)),
            "GLOBAL_POSITION_INT:2",
        )
    else:
        both_m = np.stack([helix(), helix() + np.array([0, 0, 1])], axis=1).reshape(-1, 3)
        path, second = (
            write_rows(tmp_path / "log", "t,id,x,y,z", T.repeat(2), [1, 2] * len(T), both_m),
            "2",
        )
    with pytest.raises(VipError, match=f"pick with --topic: .*{second}"):
        read(path)
    assert read(path, topic=second).position_m[:, 2] == pytest.approx(helix()[:, 2] + 1, abs=0.01)


def test_cells_with_no_value_and_rows_with_no_fix_are_dropped_and_counted(tmp_path):
    lines = (path := WRITERS["degrees"](tmp_path / "log", T, helix())).read_text().split("\n")
    lines[50], lines[90] = "4.9,n/a,N/A,-,0,0,0", "8.9,0,0,0,0,0,0"
    path.write_text("\n".join(lines))
    assert dict(read(path).dropped) == {"without a valid position or time": 2}


def test_guessed_units_that_make_an_odd_flight_are_a_warning(tmp_path):
    path = write_rows(tmp_path / "log", "time,x,y,z", 1000 * T, 100 * helix())
    assert "as in time_ms and x_cm" in read(path).warnings[0]
    log = read(write_rows(path, "time_ms,x_cm,y_cm,z_cm", 1000 * T, 100 * helix()))
    assert (np.ptp(log.time_s), log.warnings) == (pytest.approx(19.9), ())


def test_four_unnamed_columns_that_begin_with_a_clock_mean_one_thing_everywhere(tmp_path):
    path = write_rows(tmp_path / "log.csv", "", T, helix())
    found = vip_json("inspect", path)
    assert (found["kind"], len(found["warnings"])) == ("flight", 1)
    learned = vip_json("learn", path, "--out", tmp_path / "run", "--laps", 1, "--open")
    assert learned["route"]["length_m"] == pytest.approx(found["length_m"], rel=0.02)
    assert learned["warnings"] == found["warnings"]


def test_ned_holds_for_a_bag(tmp_path):
    flown = logs.flight(laps=1)
    turned = (each[:, [1, 0, 2]] * (1, 1, -1) for each in (flown.position_m, flown.velocity_m_s))
    bag = logs.write_bag(tmp_path / "bag", logs.samples(logs.Flown(flown.time_s, *turned)))
    assert "--ned" in vip("inspect", bag)[2]
    log = read(bag, ned=True)
    assert (log.position_m, log.warnings) == (pytest.approx(flown.position_m), ())
