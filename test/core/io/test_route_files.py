import contextlib
import json
import math

import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from vip_core import VipError
from vip_core.geometry.geodesy import GeodeticTransform, Origin, to_degrees, to_metres
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions

# At 60° north a degree is 111,412 m of latitude and 55,800 m of longitude.
POINTS = [[0, 0, 10], [111.6, 0, 12], [111.6, 55.7, 15]]
PLACES = [(60.0, -7.0, 10), (60.0, -6.998, 12), (60.0005, -6.998, 15)]
NAMED = [dict(zip("xyz", point, strict=True)) for point in POINTS]


def item(command, place, frame=3):
    return {
        "type": "SimpleItem",
        "command": command,
        "frame": frame,
        "params": [0, 0, 0, None, *place],
    }


def plan(*items):
    mission = {"plannedHomePosition": [60.0, -7.0, 400], "items": list(items)}
    return json.dumps({"fileType": "Plan", "mission": mission})


def kml(body):
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Placemark>{body}</Placemark></kml>'


def gpx(body):
    prolog = '<?xml version="1.0" encoding="UTF-8"?>\n'
    return f'{prolog}<gpx xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'


SURVEY = {"type": "ComplexItem", "TransectStyleComplexItem": {"Items": [item(16, PLACES[1])]}}
COORDINATES = (
    "<coordinates>" + "\n".join(f"{lon}, {lat},{up}" for lat, lon, up in PLACES) + "</coordinates>"
)
TRACK = "".join(f'<trkpt lat="{a}" lon="{b}"><ele>{400 + c}</ele></trkpt>' for a, b, c in PLACES)
FILES = {
    "a.json": json.dumps(POINTS),
    "named.json": json.dumps({"name": "x", "Waypoints": NAMED}),
    "a.yaml": yaml.safe_dump({"route": {"points": POINTS}}),
    "poses.yaml": yaml.safe_dump({"poses": [{"pose": {"position": p}} for p in NAMED]}) + "---\n",
    "degrees.json": json.dumps([{"lat": a, "lng": b, "alt": c} for a, b, c in PLACES]),
    "degrees.csv": "Longitude,Latitude,Alt\n" + "\n".join(f"{b},{a},{c}" for a, b, c in PLACES),
    "a.plan": plan(
        item(22, PLACES[0]),
        item(195, (61, -7, 0)),
        item(178, [None] * 3, 2),
        SURVEY,
        item(16, (*PLACES[2][:2], 415), frame=0),
        item(20, (0, 0, 0), 2),
    ),
    "a.waypoints": "QGC WPL 110\r\n0\t1\t0\t16\t0\t0\t0\t0\t60\t-7\t400\t1\r\n"
    + "1 0 3 22 0 0 0 0 0 0 5 1\r\n"
    + "".join(f"2\t0\t3\t16\t0\t0\t0\t0\t{a}\t{b}\t{c}\t1\r\n" for a, b, c in PLACES),
    "a.kml": kml(
        f"<LineString><altitudeMode>relativeToGround</altitudeMode>{COORDINATES}</LineString>"
    ),
}


def read(tmp_path, name, content):
    (path := tmp_path / name).write_bytes(
        content if isinstance(content, bytes) else content.encode()
    )
    return read_route(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("name", FILES)
def test_every_kind_of_file_gives_the_same_route(tmp_path, name, encoding):
    data = read(tmp_path, name, FILES[name].encode(encoding))
    assert data.points_m == pytest.approx(np.array(POINTS), abs=0.02)
    assert data.has_altitude
    assert data.origin in (None, (60.0, -7.0))
    assert not data.route(RouteOptions()).closed


@pytest.mark.parametrize(
    "content",
    [gpx(f"<trk><trkseg>{TRACK}</trkseg></trk>"), kml(f"<LineString>{COORDINATES}</LineString>")],
)
def test_heights_above_the_sea_keep_the_shape_but_need_an_altitude(tmp_path, content):
    data = read(tmp_path, "a.xml", content.encode("utf-16"))
    assert not data.has_altitude
    route = data.route(RouteOptions(altitude_m=10.0))
    assert route.waypoints.points_m == pytest.approx(np.array(POINTS), abs=0.02)
    assert route.origin == (60.0, -7.0)


def test_a_list_may_state_its_radius_and_shape(tmp_path):
    text = "closed: yes\nradius: 2\npoints:\n- {x: 0, y: 010}\n- {x: 1e1, y: 0, r: 0.5}\n- [5, 8]\n"
    data = read(tmp_path, "a.yml", text)
    assert data.points_m.tolist() == [[0, 10], [10, 0], [5, 8]]
    assert (data.closed, data.radius_m.tolist()) == (True, [2, 0.5, 2])


BOMB = "a: &a [1, 2]\n" + "".join(
    f"{b}: &{b} [{f'*{a}, ' * 9}]\n" for a, b in zip("abcdefghij", "bcdefghijk", strict=True)
)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.json", "[[0, 0], [1, null]]", "point 2: y is missing"),
        ("a.json", "[[0, 0, 1], [1, 2]]", "point 2: z is missing"),
        ("a.json", '{"coordinates": [[0, 0]]}', "the keys are coordinates"),
        ("a.json", "[[0, 0], [1, 2]", "line 1"),
        ("a.json", "[" * 100_000, "not valid JSON: maximum recursion"),
        ("a.yaml", "- " * 100 + "1", "nested more than 32"),
        ("a.yaml", BOMB + "points: *k", "point 1 has 9 values"),
        ("a.yaml", "- [1, 2]\n" * 600_000, "larger than the limit"),
        (
            "a.plan",
            plan({"type": "ComplexItem", "complexItemType": "StructureScan"}),
            "no waypoints",
        ),
        ("a.plan", plan(item(16, PLACES[0], 1), item(16, PLACES[1])), "item 1: frame 1"),
        ("a.plan", plan(item(16, PLACES[0]), item(16, (6, -7, 5))), "point 2 is more than"),
        ("a.plan", plan(item(16, PLACES[0]), item(177, (0, 0, 0))), "only one place"),
        ("a.waypoints", "QGC WPL 110\n0 1 0 16\n", "line 2: 4 values"),
        ("a.gpx", gpx(f"<trk>{TRACK}</trk>" * 2), "2 routes and tracks"),
        ("a.gpx", gpx('<wpt lat="95" lon="1"/><wpt lat="95" lon="2"/>'), "not a latitude"),
        ("a.gpx", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>', "Forbidden"),
        ("a.kml", kml("<a>" * 50_000 + "</a>" * 50_000), "0 point"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(tmp_path, name, content, cause):
    with pytest.raises(VipError, match=cause) as refusal:
        read(tmp_path, name, content)
    assert name in str(refusal.value)


@settings(max_examples=300)
@given(
    st.sampled_from(list(FILES)),
    st.floats(0, 1),
    st.text('[]{}",:<>/-0e9 \nnul', max_size=4),
    st.integers(0, 6),
)
def test_damage_gives_a_route_or_a_clear_error(tmp_path, name, place, junk, lost):
    at = int(place * len(FILES[name]))
    with contextlib.suppress(VipError):
        data = read(tmp_path, name, FILES[name][:at] + junk + FILES[name][at + lost :])
        assert np.isfinite(data.points_m).all()


def test_a_route_is_placed_exactly_wherever_px4s_origin_is():
    route, px4 = Origin(60.0, -7.0), Origin(60.02, -6.95)
    place = to_degrees(route, 1500.0, -800.0)
    assert to_metres(route, *place) == pytest.approx((1500, -800), abs=1e-3)
    # PX4's own map: distance and bearing on a sphere.
    (lat_0, lon_0), (lat, lon) = np.radians(px4), np.radians(place)
    east = math.cos(lat) * math.sin(lon - lon_0)
    north = math.cos(lat_0) * math.sin(lat) - math.sin(lat_0) * math.cos(lat) * math.cos(
        lon - lon_0
    )
    scale = 6_371_000 * math.asin(math.hypot(east, north)) / math.hypot(east, north)
    join, local = GeodeticTransform(px4, route, -0.5), np.array([scale * east, scale * north, 9.5])
    assert join.point(local) == pytest.approx((1500, -800, 10), abs=0.01)
    moved = np.subtract(join.point(local + np.array([0, 1, 0])), join.point(local))
    assert join.vector((0.0, 1.0, 0.0))[0] == pytest.approx(moved[0], rel=0.1)
