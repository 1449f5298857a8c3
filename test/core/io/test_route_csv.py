import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vip_core import VipError
from vip_core.io.routes import read_route
from vip_core.io.text import read_text
from vip_core.settings import RouteOptions

CLEAN = "x,y,z,radius\n0.5,-1.25,3,1.5\n12,4.5,3.5,1\n20.25,-6,5,0.75\n"
POINTS, RADII = [(0.5, -1.25, 3), (12, 4.5, 3.5), (20.25, -6, 5)], [1.5, 1, 0.75]
BODY = CLEAN.partition("\n")[2]
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
VARIANTS = {
    "clean": CLEAN.encode(),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "code page": ("# Höhe in m\n" + CLEAN).encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "decimal commas": EUROPEAN.encode(),
    "decimal commas and spaces": EUROPEAN.replace(";", " ").encode(),
    "separator hint": ("sep=;\n" + EUROPEAN).encode(),
    "spaces": CLEAN.replace(",", "   ").encode(),
    "padded": CLEAN.replace(",", " , ").encode(),
    "quoted": ('"' + EUROPEAN.strip().replace(";", '","').replace("\n", '"\n"') + '"').encode(),
    "no header": BODY.encode(),
    "comment for a header": ("# X_m, Y_m, Z_m, Radius_m\n" + BODY).encode(),
    "title and empty rows": ("Field 7, 2nd try,,\n,,,\n" + CLEAN.replace("\n", "\n\n")).encode(),
    "comments": CLEAN.replace("\n12", " # gate\n# 1,2,3,4\n12").encode(),
    "trailing separators": CLEAN.replace("\n", ",\n").encode(),
    "other order and a name": (
        b"Radius,name,Up,North,East\n1.5,a b,3,-1.25,0.5\n1,,3.5,4.5,12\n0.75,c,5,-6,20.25"
    ),
    "units and NED": (
        b"north (cm),east [mm],down,width\n-125,500,-3,3\n450,12000,-3.5,2\n-600,20250,-5,1.5"
    ),
}


def read(tmp_path, content):
    path = tmp_path / "route.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_route(path)


@pytest.mark.parametrize("name", VARIANTS)
def test_an_ordinary_variant_reads_like_the_clean_file(tmp_path, name):
    data = read(tmp_path, VARIANTS[name])
    assert data.points_m == pytest.approx(np.array(POINTS))
    assert data.radius_m == pytest.approx(RADII)


def test_a_race_track_takes_its_narrower_side(tmp_path):
    data = read(tmp_path, "# x_m,y_m,w_tr_right_m,w_tr_left_m\n0,0,2,3\n9,1,4,1.5\n")
    assert data.points_m.tolist() == [[0, 0], [9, 1]]
    assert data.radius_m.tolist() == [2, 1.5]


def test_an_empty_speed_cap_is_no_cap(tmp_path):
    data = read(tmp_path, "x,y,max_speed (km/h)\n0,0,\n9,0,18\n20,0,\n")
    assert data.speed_cap_m_s.tolist() == [np.inf, 5, np.inf]


def test_options_override_the_file(tmp_path):
    route = read(tmp_path, CLEAN).route(RouteOptions(radius_m=2.0, shape="closed"))
    assert route.closed
    assert route.waypoints.radius_m.tolist() == [2, 2, 2]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        ("x,y\n", "no rows of numbers"),
        ("x,y\n0,0\n1,abc\n", "line 3: y is 'abc'"),
        ("x,y\nabc,0\n1,1\n2,2\n", "line 2: x is 'abc'"),
        ("x,y,z\n0,0,1\n#DIV/0!,2,1\n5,5,1\n", "line 3: x is '#DIV/0!'"),
        ("x,y,z\n0,0,1\n4,2\n", "line 3: z is missing"),
        ("x,y\n0,0\n1,nan\n", "line 3: y must be a finite number"),
        ("x,y,radius\n0,0,1\n5,0,-1\n", "line 3: radius must be above 0"),
        ("x,y\n0,5,1,5\n7,5,2,5\n", "line 2: 4 values where 2 were expected"),
        ("x;y\n0.5;1\n1,200;3\n", "line 3: the comma in '1,200'"),
        ("a,b,c\n0,0,1\n5,0,1\n", "no x and y among the columns a, b, c"),
        ("x,pos_x,y\n0,0,1\n5,0,1\n", "could both be x"),
        ("x (furlongs),y\n0,0\n5,0\n", "unit"),
        ("x,y,z\nft,furlongs,ft\n0,0,1\n5,0,1\n", "unit"),
        ("0,1,2,3,4\n5,6,7,8,9\n", "5 columns and no header"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
    ],
)
def test_a_bad_file_is_refused_with_the_place_and_the_cause(tmp_path, content, cause):
    with pytest.raises(VipError, match=cause) as refusal:
        read(tmp_path, content)
    assert "route.csv" in str(refusal.value)


def test_a_file_past_the_size_limit_is_refused(tmp_path):
    (path := tmp_path / "big.csv").write_text(CLEAN)
    with pytest.raises(VipError, match="larger than the limit"):
        read_text(path, most_bytes=10)


@given(
    st.sampled_from(list(VARIANTS.values())),
    st.integers(0, 90),
    st.binary(max_size=6),
    st.integers(0, 9),
)
def test_damage_gives_a_route_or_a_clear_error(tmp_path, content, at, junk, lost):
    with contextlib.suppress(VipError):
        route = read(tmp_path, content[:at] + junk + content[at + lost :]).route(RouteOptions())
        assert np.isfinite(route.points_m).all()
