"""Routes that were drawn on a map: KML, KMZ, WPML, GeoJSON and Litchi."""

import contextlib
import io
import json
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.missions import coordinates, degrees, kml_text, wpml
from vip_core import VipError
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions

POINTS = [(0, 0, 20), (600, 0, 80), (600, 400, 70), (0, 350, 25)]
RELATIVE = "<altitudeMode>relativeToGround</altitudeMode>"
AREA = f"<LinearRing>{coordinates([(0, 0), (900, 0), (0, 900), (0, 0)])}</LinearRing>"
AREA = f"<Polygon><outerBoundaryIs>{AREA}</outerBoundaryIs></Polygon>"


def line_kml(points):
    return kml_text(AREA, f"<LineString>{RELATIVE}{coordinates(points)}</LineString>")


def pins_kml(points):
    return kml_text(AREA, *(f"<Point>{RELATIVE}{coordinates([p])}</Point>" for p in points))


def waylines(points, mode="relativeToStartPoint", extra=""):
    marks = [
        f"<Point>{coordinates([p[:2]])}</Point>"
        + wpml(index=n, executeHeight=p[2], waypointSpeed=3 + n)
        + extra * (n == 1)
        for n, p in enumerate(points)
    ]
    return kml_text(*reversed(marks), folder=wpml(executeHeightMode=mode, autoFlightSpeed=9))


def template(points):
    marks = [
        f"<Point>{coordinates([p[:2]])}</Point>"
        + wpml(index=n, height=p[2] if n else 5, useGlobalHeight=int(n == 0), useGlobalSpeed=1)
        for n, p in enumerate(points)
    ]
    frame = wpml(waylineCoordinateSysParam=wpml(heightMode="relativeToStartPoint"))
    return kml_text(*marks, folder=frame + wpml(globalHeight=points[0][2], autoFlightSpeed=4))


def geojson(points, **properties):
    line = {"type": "LineString", "coordinates": [[*degrees(x, y)[::-1], z] for x, y, z in points]}
    feature = {"type": "Feature", "properties": properties, "geometry": line}
    return json.dumps({"type": "FeatureCollection", "features": [feature]})


def litchi(points, mode=0, action=-1):
    names = "latitude,longitude,altitude(ft),heading(deg),curvesize(ft),actiontype1,altitudemode"
    rows = [
        f"{','.join(map(str, degrees(x, y)))},{z / 0.3048},90,0,{action},{mode * (n % 2)},{n},0,0"
        for n, (x, y, z) in enumerate(points)
    ]
    return "\n".join([names + ",speed(m/s),poi_latitude,poi_altitude(ft)", *rows])


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr("wpmz/" + name.replace("_", "."), content)
    return buffer.getvalue()


TEXTS = {
    "line.kml": line_kml,
    "pins.kml": pins_kml,
    "waylines.wpml": waylines,
    "template.kml": template,
    "a.geojson": lambda points: geojson(points, altitudeMode="relativeToGround"),
    "litchi.csv": litchi,
}
WRITERS = TEXTS | {
    "a.kmz": lambda points: zipped(doc_kml=line_kml(points), icon_png=b"\x89PNG"),
    "dji.kmz": lambda points: zipped(template_kml=line_kml(POINTS), waylines_wpml=waylines(points)),
}


def read(tmp_path, name, content, **options):
    (path := tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_route(path, RouteOptions(**options))


@settings(max_examples=15)
@pytest.mark.parametrize("name", WRITERS)
@given(st.lists(st.tuples(*[st.integers(-900, 900)] * 2, st.integers(1, 120)), min_size=1))
def test_any_route_reads_back_with_no_warning(tmp_path, name, rest):
    points = [POINTS[0], *rest]
    data = read(tmp_path, name, WRITERS[name](points))
    assert data.points_m == pytest.approx(np.array(points), abs=0.01)
    assert not data.warnings


@pytest.mark.parametrize("name", TEXTS)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_encoding_and_the_line_ends_do_not_matter(tmp_path, name, encoding):
    text = TEXTS[name](POINTS).replace("><", ">\n<").replace("\n", "\r\n")
    data = read(tmp_path, name, text.encode(encoding))
    assert data.points_m == pytest.approx(np.array(POINTS), abs=0.01)


@settings(max_examples=400)
@given(st.sampled_from(list(WRITERS)), st.floats(0, 1), st.binary(max_size=3), st.integers(0, 12))
def test_damage_gives_a_route_or_a_clear_error(tmp_path, name, place, junk, lost):
    whole = WRITERS[name](POINTS)
    whole = whole.encode() if isinstance(whole, str) else whole
    at = int(place * len(whole))
    with contextlib.suppress(VipError):
        data = read(tmp_path, name, whole[:at] + junk + whole[at + lost :])
        assert np.isfinite(data.points_m).all()


@pytest.mark.parametrize(
    ("name", "caps_m_s"),
    [("waylines.wpml", [3, 4, 5, 6]), ("template.kml", [4] * 4), ("litchi.csv", [np.inf, 1, 2, 3])],
)
def test_a_missions_speeds_are_caps(tmp_path, name, caps_m_s):
    assert read(tmp_path, name, TEXTS[name](POINTS)).speed_cap_m_s.tolist() == caps_m_s


def test_a_cameras_altitude_mode_is_not_the_lines(tmp_path):
    raised = [(x, y, z + 400) for x, y, z in POINTS]
    text = kml_text(f"<LookAt>{RELATIVE}</LookAt><LineString>{coordinates(raised)}</LineString>")
    data = read(tmp_path, "a.kml", text)
    assert data.points_m[:, 2].tolist() == [0, 60, 50, 5]
    assert "--altitude N" in data.warnings[0]
    assert not read(tmp_path, "a.kml", text, altitude_m=20.0).warnings


@pytest.mark.parametrize(
    ("name", "content", "said", "in_doubt"),
    [
        ("a.csv", litchi(POINTS, mode=1), "waypoints 2 and 4 are above the terrain", True),
        ("a.csv", litchi(POINTS[:2], action=1), "waypoints 1 and 2: actions", False),
        ("a.wpml", waylines(POINTS, "realTimeFollowSurface"), "above the terrain", True),
        ("a.wpml", waylines(POINTS, "WGS84"), "above the sea", True),
        ("a.wpml", waylines(POINTS, extra=wpml(action="")), "waypoint 2: actions", False),
        ("a.geojson", geojson(POINTS), "read as above the take-off place", True),
        ("a.json", geojson(POINTS, altitudeMode="relativeToGround", speed=2), "speed", False),
        ("a.kml", kml_text(AREA), "that area's boundary", False),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_guessed_or_left_out_is_a_warning(tmp_path, name, content, said, in_doubt):
    data = read(tmp_path, name, content)
    assert [said in each for each in data.warnings] == [True]
    assert bool(data.doubts) == in_doubt


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.kmz", zipped(doc_kml=b" " * 30_000_001), "unpacks to more than the limit of 30 MB"),
        ("a.kmz", zipped(a_kml="", b_kml=""), "2 documents"),
        ("a.zip", zipped(a_txt="x"), "no KML or WPML"),
        ("a.geojson", geojson(POINTS)[:-1] + ', "crs": "EPSG:2056"}', "ogr2ogr"),
        ("a.xlsx", zipped(a_xml=""), "zip archive with no KML.*save a workbook as CSV"),
        ("fields", b"\0\0\x27\x0a" + bytes(96), "binary data of a kind that VIP does not read"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_what_cannot_be_read_is_refused_with_the_cause(tmp_path, name, content, cause):
    with pytest.raises(VipError, match=cause):
        read(tmp_path, name, content)
