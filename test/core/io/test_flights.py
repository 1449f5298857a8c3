import contextlib
import struct

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from support import logs
from support.logs import ROS1, ROS2, ned, samples, write_bag, write_humble_bag, write_table
from vip_core import VipError
from vip_core.io.flights import read_flight
from vip_core.settings import LogOptions

FLOWN = logs.flight(laps=0.6)
T, P, V = FLOWN.time_s, FLOWN.position_m, FLOWN.velocity_m_s
Q = np.tile([0, 0, 0, 1], (len(T), 1))
CDR = b"\0\1\0\0"


def read(path, **options):
    return read_flight(path, LogOptions(**options))


def only_file(bag):
    return next(path for path in bag.iterdir() if path.name != "metadata.yaml")


def local_positions(size):
    for time_s, position, velocity in FLOWN:
        head = struct.pack(
            "<2Q4?3f20x3f", round(time_s * 1e6), 0, *[1] * 4, *ned(position), *ned(velocity)
        )
        yield CDR + head.ljust(size, b"\0")


def px4_odometries():
    for time_s, position, velocity in FLOWN:
        row = (round(time_s * 1e6), 0, 1, *ned(position), 1, 0, 0, 0, 1, *ned(velocity))
        yield CDR + struct.pack("<2QB3x7fB3x3f", *row).ljust(116, b"\0")


def px4_with_its_own_layout(path):
    store, kind = get_typestore(Stores.EMPTY), "px4_msgs/msg/VehicleLocalPosition"
    fields = "".join(f"float64 {name}\n" for name in ("vz", "vy", "vx", "z", "y", "x"))
    store.register(get_types_from_msg(fields + "uint64 timestamp", kind))
    entries = [
        ("/state", t, store.types[kind](*ned(v)[::-1], *ned(p)[::-1], round(t * 1e6)))
        for t, p, v in FLOWN
    ]
    return write_bag(path, entries, store=store)


def split_bag(path):
    path.mkdir()
    for number, rows in enumerate(np.array_split(np.arange(len(T)), 11)):
        part = write_bag(path.with_name(f"part{number}"), samples(FLOWN[rows]))
        only_file(part).rename(path / f"flight_{number}.mcap")
    return path


def ros1(path, kind="odometry", compression=None):
    return write_bag(path, samples(FLOWN, kind, store=ROS1), None, compression, ROS1)


LOCAL, ODOMETRY = "px4_msgs/msg/VehicleLocalPosition", "px4_msgs/msg/VehicleOdometry"
WRITERS = {
    "mcap": lambda p: write_bag(p, samples(FLOWN)),
    "bare mcap": lambda p: only_file(write_bag(p, samples(FLOWN))),
    "mcap with zstd chunks": lambda p: write_bag(p, samples(FLOWN), "mcap", "STORAGE"),
    "sqlite3": lambda p: write_bag(p, samples(FLOWN), "sqlite3"),
    "compressed file": lambda p: write_bag(p, samples(FLOWN), "sqlite3", "FILE"),
    "compressed messages": lambda p: write_bag(p, samples(FLOWN), "sqlite3", "MESSAGE"),
    "split": split_bag,
    "PoseStamped": lambda p: write_bag(p, samples(FLOWN, "pose_stamped")),
    "PoseWithCovarianceStamped": lambda p: write_bag(p, samples(FLOWN, "covariance")),
    "tf": lambda p: write_bag(p, samples(FLOWN, "tf", "/tf")),
    "ROS 1": ros1,
    "ROS 1 with bz2": lambda p: ros1(p, "tf", "BZ2"),
    "ROS 1 with lz4": lambda p: ros1(p, "pose_stamped", "LZ4"),
    "no definitions": lambda p: write_humble_bag(
        p,
        "nav_msgs/msg/Odometry",
        (ROS2.serialize_cdr(m, m.__msgtype__) for *_, m in samples(FLOWN)),
    ),
    "PX4 1.14": lambda p: write_humble_bag(p, LOCAL, local_positions(184)),
    "PX4 1.16": lambda p: write_humble_bag(p, LOCAL, local_positions(216)),
    "a later PX4": lambda p: write_humble_bag(p, LOCAL, local_positions(240)),
    "PX4 odometry": lambda p: write_humble_bag(p, ODOMETRY, px4_odometries()),
    "PX4 with its own layout": px4_with_its_own_layout,
    "ULog": lambda p: logs.write_ulog(p, FLOWN),
    "CSV": lambda p: write_table(p, "vx,vy,vz,Time,X,Y,Z", V, T, P),
    "milliseconds": lambda p: write_table(p, "t;x;y;z", 1e3 * (T - T[0]), P, separator=";"),
    "microseconds": lambda p: write_table(p, "timestamp,pos_x,pos_y,pos_z", 1e6 * T, P),
    "compass": lambda p: write_table(p, "time_s,north,east,down", T, P[:, [1, 0]], -P[:, 2]),
    "setpoints too": lambda p: write_table(p, "t,sp_x,sp_y,sp_z,gps_x,gps_y,gps_z", T, 0 * P, P),
    "TUM": lambda p: write_table(p, "", T, P, Q, separator=" "),
    "TUM with a comment": lambda p: write_table(
        p, "# timestamp tx ty tz qx qy qz qw", T, P, Q, separator=" "
    ),
    "EuRoC": lambda p: write_table(
        p,
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], q_RS_w [], q_RS_x [], q_RS_y [], "
        "q_RS_z [], v_RS_R_x [m s^-1], v_RS_R_y [m s^-1], v_RS_R_z [m s^-1]",
        *(1e9 * T, P, Q, V),
    ),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_kind_of_log_gives_the_same_flight(tmp_path, name):
    log = read(WRITERS[name](tmp_path / "flight"))
    assert log.time_s - log.time_s[0] == pytest.approx(T - T[0], abs=1e-5)
    assert log.position_m == pytest.approx(P, abs=1e-4)
    assert np.percentile(np.linalg.norm(log.velocity_m_s - V, axis=1), 90) < 0.05
    assert not log.segment.any()
    assert not [*log.warnings, *(note for note in log.notes if "does not match" in note)]


@pytest.mark.parametrize("name", ["bare mcap", "no definitions", "ROS 1", "ULog", "TUM"])
@pytest.mark.parametrize("zeros", [0, 5000])
def test_a_log_cut_short_gives_what_is_readable_with_a_warning(tmp_path, name, zeros):
    path = WRITERS[name](tmp_path / "flight")
    whole = path.read_bytes()
    path.write_bytes(
        whole[: whole.find(b"\n", len(whole) // 2) + 9]
        if name == "TUM"
        else whole[: len(whole) // 2 + 7]
    )
    path.write_bytes(path.read_bytes() + bytes(zeros))
    log = read(path)
    assert len(log.time_s) > 0.35 * len(T)
    assert log.position_m == pytest.approx(P[: len(log.time_s)], abs=1e-4)
    assert any("cut short" in each for each in log.warnings)


@pytest.fixture(scope="module")
def small_logs(tmp_path_factory):
    names = [
        "bare mcap",
        "mcap with zstd chunks",
        "PX4 1.16",
        "ROS 1",
        "ROS 1 with lz4",
        "ULog",
        "EuRoC",
    ]
    paths = [WRITERS[name](tmp_path_factory.mktemp("log") / "flight") for name in names]
    return [(only_file(path) if path.is_dir() else path).read_bytes() for path in paths]


@settings(max_examples=200)
@given(st.integers(0, 6), st.floats(0, 1), st.binary(min_size=1, max_size=12), st.booleans())
def test_damage_gives_a_flight_or_a_clear_error(tmp_path, small_logs, which, place, junk, cut):
    whole = small_logs[which]
    at = int(place**3 * len(whole))
    (path := tmp_path / "log").write_bytes(
        whole[:at] + junk + (b"" if cut else whole[at + len(junk) :])
    )
    with contextlib.suppress(VipError):
        log = read(path)
        assert np.isfinite([log.position_m, log.velocity_m_s]).all()
        assert (np.diff(log.time_s) > 0).all()


def test_bad_rows_are_dropped_and_counted(tmp_path):
    time_s, position_m = T.copy(), P.copy()
    position_m[[30, 31, 200]] = np.nan
    time_s[100], time_s[150], time_s[250] = 31.0, 9e9, time_s[249]
    log = read(write_table(tmp_path / "a.csv", "t,x,y,z", time_s, position_m))
    assert log.dropped == {
        "without a valid position or time": 3,
        "with a stray stamp": 2,
        "repeated or out of order": 1,
    }
    assert np.ptp(log.time_s) == pytest.approx(np.ptp(T))
    assert not log.segment.any()


def test_gaps_jumps_and_a_clock_that_is_set_break_the_flight(tmp_path):
    time_s, position_m = T - T[0], P.copy()
    time_s[200:] += logs.EPOCH_S
    position_m[300:] += (0, 2, 0)
    kept = np.r_[0:400, 440 : len(T)]
    log = read(
        write_table(tmp_path / "a.csv", "t,x,y,z,vx,vy,vz", time_s[kept], position_m[kept], V[kept])
    )
    assert (np.flatnonzero(np.diff(log.segment)) + 1).tolist() == [200, 300, 400]
    assert np.ptp(log.time_s) == pytest.approx(np.ptp(T))


def test_a_velocity_in_the_wrong_frame_is_not_believed(tmp_path):
    log = read(write_table(tmp_path / "a.csv", "t,x,y,z,vx,vy,vz", T, P, V[:, [1, 0, 2]]))
    assert np.median(np.linalg.norm(log.velocity_m_s - V, axis=1)) < 0.05
    assert any("does not match" in note for note in log.notes)


def test_a_table_that_may_be_ned_is_flagged_and_can_be_read_so(tmp_path):
    path = write_table(tmp_path / "a.csv", "t,x,y,z", T, P[:, [1, 0]], -P[:, 2])
    assert any("--ned" in each for each in read(path).warnings)
    assert read(path, ned=True).position_m == pytest.approx(P, abs=1e-5)


def test_an_unclear_topic_lists_the_candidates(tmp_path):
    entries = [*samples(FLOWN, topic="/a/odom"), *samples(FLOWN[:50], topic="/b/odom")]
    bag = write_bag(tmp_path / "bag", entries)
    for options in ({}, {"topic": "/c"}):
        with pytest.raises(VipError, match="/a/odom, /b/odom"):
            read(bag, **options)
    assert len(read(bag, topic="b/odom").time_s) == 50


def test_unclear_columns_list_the_candidates(tmp_path):
    path = write_table(tmp_path / "a.csv", "t,ekf_x,ekf_y,ekf_z,gps_x,gps_y,gps_z", T, 2 * P, P)
    with pytest.raises(VipError, match="ekf_x, gps_x"):
        read(path)
    assert read(path, topic="gps_x").position_m == pytest.approx(P, abs=1e-5)


@pytest.mark.parametrize("kind", [LOCAL, ODOMETRY, "nav_msgs/msg/Odometry"])
def test_a_type_name_is_not_trusted_for_a_layout(tmp_path, kind):
    # Another message altogether: the same fields, but as doubles.
    rows = (struct.pack("<2Q6d", round(t * 1e6), 0, *p, *v) for t, p, v in FLOWN)
    payloads = (CDR + row.ljust(136, b"\0") for row in rows)
    with pytest.raises(VipError, match=r"layout|usable"):
        read(write_humble_bag(tmp_path / "a.db3", kind, payloads))


@pytest.mark.parametrize("step_s", [0.7, -0.19])
def test_a_step_of_the_clock_is_not_taken_for_a_jump(tmp_path, step_s):
    log = read(write_table(tmp_path / "a.csv", "t,x,y,z", T + step_s * (T[250] < T), P))
    assert log.time_s == pytest.approx(T, rel=0, abs=1e-4)
    assert not log.segment.any()
