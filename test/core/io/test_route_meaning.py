"""Keys, columns and units are read as their owner means them, or else with a warning."""

import json

import numpy as np
import pytest

from support.commands import vip, vip_json
from support.missions import degrees
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions

POINTS = [(0, 0, 20), (600, 0, 30), (600, 400, 45)]
PLACES = [(*degrees(x, y), z) for x, y, z in POINTS]
IN_FEET = [(0, 0, 3.048), (15.24, 30.48, 6.096)]
GATES = "[[10, 0, 2], [20, 0, 2], [20, 20, 3]]"


def table(header, rows):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]).lstrip()


def read(tmp_path, name, text, **options):
    (path := tmp_path / name).write_text(text)
    return read_route(path, RouteOptions(**options))


@pytest.mark.parametrize(
    ("name", "text", "points"),
    [
        ("a.yaml", f"gates: {GATES}", json.loads(GATES)),
        (
            "a.yaml",
            f"end: {{position: [30, 20, 1]}}\nstart: [0, 0, 1]\nwaypoints: {GATES}",
            [(0, 0, 1), *json.loads(GATES), (30, 20, 1)],
        ),
        ("a.yaml", "units: feet\nframe: NED\npoints: [[0, 0, -10], [100, 50, -20]]", IN_FEET),
        (
            "a.json",
            '{"mission": {"altitude": 4, "path": [[0, 1], [9, 2]]}}',
            [(0, 1, 4), (9, 2, 4)],
        ),
        ("a.yaml", f"frame_id: camera_init\ngates: {GATES}", json.loads(GATES)),
        ("a.yaml", "frame_id: odom_ned\npath: [[0, 1, -2], [9, 4, -3]]", [(1, 0, 2), (4, 9, 3)]),
        ("a.csv", "x,y,z\nft,ft,ft\n0,0,10\n50,100,20", IN_FEET),
        ("a.csv", "x y z\n[ft] [ft] [ft]\n0 0 10\n50 100 20", IN_FEET),
        ("a.csv", table("lat,lon,Altitude AGL (m)", PLACES), POINTS),
        ("a.csv", table("lat,lon,alt (m AGL)", PLACES), POINTS),
        ("a.csv", table("lat,lon,rel_alt", PLACES), POINTS),
        ("a.csv", table("", [(9 * n, n % 2, 3, 1 + n / 8) for n in range(5)]), None),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_clear_file_gives_its_points_and_no_warning(tmp_path, name, text, points):
    data = read(tmp_path, name, text)
    assert not data.warnings
    assert points is None or data.points_m == pytest.approx(np.array(points), abs=0.01)


@pytest.mark.parametrize(
    ("name", "text", "caps_m_s"),
    [
        ("a.yaml", f"max_speed: 2\nwaypoints: {GATES}", [2, 2, 2]),
        ("a.yaml", f"speed: 18\nspeed_unit: km/h\nwaypoints: {GATES}", [5, 5, 5]),
        ("a.yaml", "max_speed: 4\npath: [{x: 0, y: 0, speed: 9}, {x: 8, y: 0, speed: 1}]", [4, 1]),
        ("a.csv", "x,y,speed\n0,0,3\n8,0,0\n8,9,", [3, np.inf, np.inf]),
        ("a.csv", "t,x,y,speed\n0,0,0,3\n4,8,0,1", None),  # what was flown is no limit
    ],
)
def test_a_speed_is_a_cap(tmp_path, name, text, caps_m_s):
    data = read(tmp_path, name, text)
    assert data.speed_cap_m_s == (caps_m_s and pytest.approx(np.array(caps_m_s)))
    assert not data.warnings


@pytest.mark.parametrize(
    ("name", "text", "cure", "points"),
    [
        ("a.csv", table("", PLACES), {"axes": "lat_lon"}, POINTS),
        ("a.json", json.dumps({"waypoints": PLACES}), {"axes": "lat_lon"}, POINTS),
        ("a.csv", table("x,y,z", [(b, a, c) for a, b, c in PLACES]), {"axes": "lon_lat"}, POINTS),
        ("a.csv", "x,y,z\n0,0,-5\n20,9,-8", {"axes": "ned"}, [(0, 0, 5), (9, 20, 8)]),
        ("a.csv", "x,y,z\n0,0,200\n900,0,300", {"units": "cm"}, [(0, 0, 2), (9, 0, 3)]),
        ("a.csv", "x_ft,y_ft,z\n0,0,10\n50,100,20", {"units": "ft"}, IN_FEET),
        ("a.csv", "x,y,z\n0,0,488\n9,0,494", {"altitude_m": -480.0}, [(0, 0, 8), (9, 0, 14)]),
        ("a.csv", "x,y,elevation\n0,0,88\n9,0,94", {"altitude_m": 8.0}, [(0, 0, 8), (9, 0, 14)]),
        ("a.csv", "0,0,2,1.57\n0,9,2,0.79", {"radius_m": 2.0}, [(0, 0, 2), (0, 9, 2)]),
        ("a.csv", "0,0,2,270\n0,9,2,-12", {"radius_m": 2.0}, [(0, 0, 2), (0, 9, 2)]),
        ("a.yaml", f"frame: camera\ngates: {GATES}", {"axes": "enu"}, json.loads(GATES)),
    ],
    ids=lambda value: str(value)[:24],
)
def test_a_doubt_names_the_option_that_settles_it(tmp_path, name, text, cure, points):
    doubted = read(tmp_path, name, text)
    (doubt,) = doubted.doubts
    assert f"--{next(iter(cure)).removesuffix('_m')} " in doubt.message()
    assert doubted.radius_m is None
    settled = read(tmp_path, name, text, **cure)
    assert not settled.warnings
    given_m = settled.route(RouteOptions(**cure)).waypoints.points_m
    assert given_m == pytest.approx(np.array(points), abs=0.01)


@pytest.mark.parametrize(
    ("name", "text", "said", "count"),
    [
        ("a.csv", "name,x,y\na,1,0\nb,9,2\nc,4,7\nTotal,14,9", "'Total', is not taken", 3),
        ("a.csv", "x,y,z\n1,1,2\n9,2,2\n4,7,3\n14,10,7", "line 5 is the sum", 4),
        ("a.csv", "x,y\nchains,chains\n1,0\n9,2", "'chains, chains' under its header", 2),
        ("a.yaml", f"start: {{after_s: 5}}\nloop: 3\ngates: {GATES}", "the flight: start, loop", 3),
        ("a.csv", "x,y,hold_s\n1,0,5\n9,2,0", "may change the flight: hold_s", 2),
        ("a.yaml", f"origin: [5, 5, 0]\nname: a\ngates: {GATES}", "the flight: origin", 3),
        ("a.yaml", f"units: ft\nmax_speed: 2\ngates: {GATES}", "as 0.3048 m/s each", 3),
    ],
)
def test_what_may_change_the_flight_is_a_warning(tmp_path, name, text, said, count):
    data = read(tmp_path, name, text)
    assert [said in each for each in data.warnings] == [True]
    assert (len(data.points_m), data.doubts) == (count, ())


def test_unused_keys_are_listed(tmp_path):
    data = read(tmp_path, "a.yaml", "pilot: A\npath: [{x: 0, y: 0, yaw: 1}, {x: 9, y: 0}]")
    assert "not used: yaw, pilot" in data.notes
    assert not data.warnings


def test_a_warning_reaches_standard_error_the_json_and_the_report(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,z,hold <b>\n0,0,-5,1\n9,4,-6,1\n")
    status, out, err = vip("inspect", path, "--picture", tmp_path / "a.png")
    assert (status, err.count("warning: "), "warning: " in out) == (0, 2, False)
    assert "heights from -6.0 to -5.0 m" in out
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")
    warnings = vip_json("learn", path, "--out", tmp_path / "run", "--laps", 1)["warnings"]
    assert len(warnings) == 2
    for command in ("inspect", "report", "export"):
        assert vip_json(command, tmp_path / "run")["warnings"] == warnings
    page = (tmp_path / "run" / "report.html").read_text()
    assert "under the take-off place" in page
    assert "hold &lt;b&gt;" in page
    assert vip_json("inspect", path, "--ned")["height_m"] == [5, 6]


def test_a_very_slow_cap_is_flown_inside_the_tube(tmp_path):
    (path := tmp_path / "a.csv").write_text("x,y,z,max_speed\n0,0,3,0.1\n6,0,3,\n18,2,3,\n")
    learned = vip_json("learn", path, "--out", tmp_path / "run", "--laps", 4)
    assert [(lap["status"], lap["left_tube"]) for lap in learned["laps"]] == [
        ("complete", False)
    ] * 4
    assert min(lap["time_s"] for lap in learned["laps"]) > 50
    assert learned["warnings"] == []
