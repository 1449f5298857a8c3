"""Files as other programs really write them."""

import json
import struct

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from support.commands import vip, vip_json
from support.foreign_logs import declared, iso, places, write_gpx, write_motive, write_rows
from support.missions import HOME
from vip_core import VipError
from vip_core.io.flights import read_flight
from vip_core.io.routes import read_route
from vip_core.io.text import read_text
from vip_core.settings import LogOptions, RouteOptions

T = np.arange(120) / 5
WAY_M = np.c_[30 * (1 - np.cos(T / 8)), T / 4, 10 + 2 * np.sin(T / 2)]
NED_M = WAY_M[:, [1, 0, 2]] * (1, 1, -1)
NED_M_S = np.gradient(NED_M, T, axis=0)
LAT, LON, UP_M = places(WAY_M).T
ARRIVAL_S = 1.7e9 + np.floor(T) + T % 1 / 50  # a radio delivers in bursts
BOOT_MS = np.round(1e3 * T + 7000).astype(int)


def read(path, **options):
    return read_flight(path, LogOptions(**options))


def titled(message, fields):
    return "timestamp," + ",".join(f"{message}.{field}" for field in fields.split())


TABLES = {
    "ArduPilot's POS": (
        "timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt,RelOriginAlt",
        *(ARRIVAL_S, 1000 * BOOT_MS, LAT, LON, UP_M + 90, UP_M, UP_M - 4),
    ),
    "ArduPilot's filter": (
        "timestamp,TimeUS,Roll,VN,VE,VD,PN,PE,PD",
        *(ARRIVAL_S, 1000 * BOOT_MS, T, NED_M_S, NED_M),
    ),
    "global": (
        titled("GLOBAL_POSITION_INT", "time_boot_ms lat lon alt relative_alt"),
        *(ARRIVAL_S, BOOT_MS, np.round(np.c_[1e7 * LAT, 1e7 * LON, 1e3 * UP_M + 9e4, 1e3 * UP_M])),
    ),
    "local": (
        titled("LOCAL_POSITION_NED", "time_boot_ms x y z vx vy vz"),
        *(ARRIVAL_S, BOOT_MS, NED_M, NED_M_S),
    ),
    "a frame in the names": ("t,pos_ned_x,pos_ned_y,pos_ned_z", T, NED_M),
    "a boot clock": ("timestamp,time_boot_ms,x,y,z", ARRIVAL_S, BOOT_MS, WAY_M),
    "DJI": (
        "sep=,\nOSD.flyTime,OSD.flyTime [s],OSD.latitude,OSD.longitude,OSD.height [ft],"
        "OSD.altitude [ft],HOME.latitude",
        *([f"0m {each:.1f}s" for each in T], T, LAT, LON, UP_M / 0.3048, UP_M + 300, 0 * T + 9),
    ),
    "an American clock": (
        "time,x,y,z",
        *([f"3/14/2025 2:05:{each:04.1f} PM" for each in T], WAY_M),
    ),
    "a line break in a cell": (
        't,x,y,z,"last\nmessage"',
        *(T, WAY_M, ['"link lost,\n\nreturning"' if each == 3 else "" for each in T]),
    ),
}


@pytest.mark.parametrize("name", TABLES)
def test_a_column_means_what_its_name_says(tmp_path, name):
    path = write_rows(tmp_path / "log.csv", *TABLES[name])
    log = read(path)
    assert log.time_s - log.time_s[0] == pytest.approx(T, abs=1e-3)
    assert log.position_m == pytest.approx(WAY_M, abs=0.02)
    assert (log.warnings, vip_json("inspect", path)["kind"]) == ((), "flight")


def test_a_quotation_mark_that_is_left_open_swallows_no_rows(tmp_path):
    notes = ['"wind' if each in (3, 9) else "" for each in T]
    with pytest.raises(VipError, match="line 17: a quotation mark is not closed"):
        read(write_rows(tmp_path / "log.csv", "t,x,y,z,note", T, WAY_M, notes))


def test_motives_unit_is_found_anywhere_in_its_title(tmp_path):
    text = (path := write_motive(tmp_path / "take.csv", T, WAY_M)).read_text()
    path.write_text(text.replace("Length Units", "Take Notes,," * 9 + "Length Units"))
    log = read(path)
    assert (log.position_m, log.warnings) == (pytest.approx(WAY_M), ())


@pytest.mark.parametrize("seed", range(5))
def test_uneven_steps_are_not_taken_for_steps_of_the_clock(tmp_path, seed):
    steps_s = np.where(np.arange(60) % 15 < 11, 1, np.random.default_rng(seed).integers(6, 40, 60))
    time_s = np.append(0, np.cumsum(steps_s))
    log = read(write_gpx(tmp_path / "a.gpx", time_s, np.outer(time_s, (4, 3, 0))))
    assert log.time_s - log.time_s[0] == pytest.approx(time_s)
    assert np.linalg.norm(log.velocity_m_s, axis=1) == pytest.approx(5, abs=0.01)


def write_tlog(path, time_s, position_m, mav_type=2, vtol_state=None, down=1):
    link, parts = mavlink.MAVLink(None, 1, 1), []
    velocity_cm_s = 100 * np.gradient(position_m, time_s, axis=0)[:, [1, 0, 2]] * (1, 1, -down)
    for row, (at_s, place) in enumerate(zip(time_s, places(position_m), strict=True)):
        where = place[[0, 1, 2, 2]] * (1e7, 1e7, 1e3, 1e3)
        fields = map(round, (1e3 * at_s, *where, *velocity_cm_s[row], 0))
        messages = [link.global_position_int_encode(*fields)]
        if row % 5 == 0:
            messages.append(link.heartbeat_encode(mav_type, 3, 129, 0, 4))
            if vtol_state is not None:
                messages.append(link.extended_sys_state_encode(vtol_state[row], 2))
        stamp = struct.pack(">Q", round(1e6 * (1.7e9 + at_s)))
        parts += [stamp + message.pack(link) for message in messages]
    path.write_bytes(b"".join(parts))
    return path


def test_a_vertical_velocity_with_the_other_sign_is_turned_round(tmp_path):
    log = read(write_tlog(tmp_path / "a.tlog", T, WAY_M, down=-1))
    assert log.velocity_m_s == pytest.approx(np.gradient(WAY_M, T, axis=0), abs=0.01)
    assert not log.segment.any()


def test_a_fit_leaves_out_what_a_wing_flew(tmp_path):
    time_s = np.arange(300) / 5
    on_the_wing = (time_s > 20.3) & (time_s < 40.3)
    heading_rad = np.cumsum(np.where(on_the_wing, 0.9, 0.2)) / 5  # 9 and 2 m/s² at 10 m/s
    way_m = np.cumsum(2 * np.c_[np.cos(heading_rad), np.sin(heading_rad), 0 * time_s], axis=0)
    way_m[:, 2] = 30 + 0.2 * np.sin(time_s / 4)
    vtol = write_tlog(tmp_path / "a.tlog", time_s, way_m, 20, np.where(on_the_wing, 4, 3))
    assert 1.5 < vip_json("fit", vtol)["model"]["max_acceleration_m_s2"] < 2.1
    for mav_type, kind in ((1, "fixed-wing"), (10, "rover"), (20, "VTOL that does not say")):
        status, _, error = vip("fit", write_tlog(vtol, time_s, way_m, mav_type))
        assert (status, kind in error) == (2, True)


@pytest.mark.parametrize("firmware", [b"ArduCopter V3.2", b"ArduPlane V3.2"])
def test_a_dataflash_log_from_before_2015(tmp_path, firmware):
    parts = [
        declared(128, b"FMT", "<BB4s16s64s", b"BBnNZ", b"Type,Length,Name,Format,Columns"),
        declared(60, b"EKF1", "<I6f", b"Iffffff", b"TimeMS,VN,VE,VD,PN,PE,PD"),
        declared(61, b"MSG", "<64s", b"Z", b"Message"),
        b"\xa3\x95\x3d" + struct.pack("<64s", firmware),
    ]
    rows = zip(BOOT_MS, NED_M_S, NED_M, strict=True)
    parts += [b"\xa3\x95\x3c" + struct.pack("<I6f", ms, *v, *p) for ms, v, p in rows]
    (path := tmp_path / "old.BIN").write_bytes(b"".join(parts))
    log = read(path)
    assert np.c_[log.time_s - 7, log.position_m] == pytest.approx(np.c_[T, WAY_M], abs=1e-4)
    assert ("a plane or a VTOL" in vip("fit", path)[2]) == (b"Plane" in firmware)


def test_degrees_are_warned_of_and_a_vehicle_at_rest_is_not(tmp_path):
    at_rest_m = np.random.default_rng(0).normal((5.2, 3.1, 0), 0.002, WAY_M.shape)
    assert read(write_rows(tmp_path / "a.csv", "time_s,x,y,z", T, at_rest_m)).warnings == ()
    degrees = read(write_rows(tmp_path / "a.csv", "time_s,x,y,z", iso(T), LON, LAT, UP_M))
    assert "look like degrees" in degrees.warnings[0]


def route(tmp_path, text, **options):
    (path := tmp_path / "route").write_text(text)
    return read_route(path, RouteOptions(**options))


def test_the_cell_with_grouped_digits_is_the_one_that_is_blamed(tmp_path):
    with pytest.raises(VipError, match=r"line 4: y is '2\.100,25'.*no grouping"):
        route(tmp_path, "x;y\n0,25;0\n9;3,5\n12;2.100,25\n")


def test_a_height_that_is_not_needed_may_be_missing(tmp_path):
    assert not route(tmp_path, "x,y,z\n0,0,nan\n9,0,\n").has_altitude
    both = route(tmp_path, "x,y,z,altitude\n0,0,nan,4\n9,0,3,5\n")
    assert (both.points_m[:, 2].tolist(), both.warnings) == (
        [4, 5],
        ["not used, though it may change the flight: z"],
    )
    assert route(tmp_path, "x,y,z,altitude\n0,0,2,nan\n9,0,3,5\n").points_m[0, 2] == 2
    with pytest.raises(VipError, match="line 2: z must be a finite number"):
        route(tmp_path, "x,y,z\n0,0,nan\n9,0,3\n")


def waypoints(version, quote=""):
    corners = places(np.array([(0, 0, 12), (40, 0, 12), (40, 30, 12)], float))
    rows = [[n, 0, 3, 16, 0, 0, 0, 0, *place, 1] for n, place in enumerate(corners)]
    lines = [[f"QGC WPL {version}"], *rows]
    return "\n".join("\t".join(f"{quote}{cell}{quote}" for cell in line) for line in lines)


def test_waypoints_may_be_quoted_and_version_120_has_no_home(tmp_path):
    plain, quoted = (route(tmp_path, waypoints(110, quote)).points_m for quote in ("", '"'))
    assert (len(plain), plain.tolist()) == (2, quoted.tolist())
    assert route(tmp_path, waypoints(120)).points_m[:, 0] == pytest.approx([0, 40, 40], abs=0.01)


def test_an_item_with_no_frame_is_named(tmp_path):
    item = {"command": 16, "params": [0, 0, 0, 0, *HOME, 5]}
    with pytest.raises(VipError, match="item 2: the frame is missing"):
        route(tmp_path, json.dumps({"mission": {"items": [item | {"frame": 3}, item]}}))


def several(kind):
    lines = [[(8, 47), (8 + step, 47)] for step in (0.001, 0.002)]
    if kind == "geojson":
        return json.dumps({"type": "MultiLineString", "coordinates": lines})
    root, line, point = {
        "gpx": ("gpx", "<trk>{}</trk>", '<trkpt lon="{1}" lat="{2}"/>'),
        "kml": ("kml", "<LineString><coordinates>{}</coordinates></LineString>", "{1},{2} "),
        "wpml": (
            "kml",
            "<Folder>{}</Folder>",
            "<Placemark><index>{}</index><Point><coordinates>{},{}</coordinates></Point></Placemark>",
        ),
    }[kind]
    parts = ("".join(point.format(n, *each) for n, each in enumerate(points)) for points in lines)
    return f"<{root}>{''.join(map(line.format, parts))}</{root}>"


@pytest.mark.parametrize("kind", ["wpml", "kml", "gpx", "geojson"])
def test_one_of_several_lines_can_be_picked(tmp_path, kind):
    for pick in (0, 3):
        with pytest.raises(VipError, match=r"holds 2 .*--pick N.*from 1 to 2"):
            route(tmp_path, several(kind), pick=pick)
    ends_m = [route(tmp_path, several(kind), pick=pick).points_m[-1, 0] for pick in (1, 2)]
    assert ends_m == pytest.approx([76, 152], abs=0.3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("rows", [1, 3, 300])
def test_a_unit_survives_each_encoding(tmp_path, encoding, rows):
    text = "time (µs);lat (°);lon (°)\n" + "".join(f"{n};47,{n};8,5\n" for n in range(rows))
    (tmp_path / "a").write_bytes(text.encode(encoding))
    assert read_text(tmp_path / "a") == text
