import struct
from types import SimpleNamespace

import lzf
import numpy as np
import pytest

from support.commands import vip, vip_json
from support.places import shared
from vip_core import VipError
from vip_core.io.clouds import read_cloud
from vip_core.io.clouds.message import points_of

POINTS = [(1.5, -2.25, 3.0), (-4.0, 5.5, 0.125), (7.0, 8.0, -9.0)]
DIRTY = np.array([*POINTS, POINTS[1], (np.nan, 1, 1), (1, np.inf, 1), (0, 0, 0), (0, 0, 0)])


def pcd(encoding, points_m=DIRTY, size=4):
    """x, y and z come in another order, among fields of other sizes."""
    layout = [
        ("rgb", "u1", (3,)),
        ("z", f"<f{size}"),
        ("x", f"<f{size}"),
        ("ring", "<u2"),
        ("y", f"<f{size}"),
    ]
    table = np.zeros(len(points_m), layout)
    table["x"], table["y"], table["z"], table["ring"] = *points_m.T, 77
    header = (
        f"# .PCD v0.7\nVERSION .7\nFIELDS rgb z x ring y\nSIZE 1 {size} {size} 2 {size}\n"
        f"TYPE U F F U F\nCOUNT 3 1 1 1 1\nWIDTH {len(table)}\nHEIGHT 1\n"
        f"VIEWPOINT 9 9 9 0 1 0 0\nPOINTS {len(table)}\nDATA {encoding}\n"
    ).encode()
    if encoding == "ascii":
        return header + "".join(f"1 2 3 {z} {x} 77 {y}\n" for x, y, z in points_m).encode()
    if encoding == "binary":
        return header + table.tobytes()
    raw = b"".join(table[name].tobytes() for name, *_ in layout)
    packed = lzf.compress(raw, 2 * len(raw))
    return header + struct.pack("<II", len(packed), len(raw)) + packed


def ply(encoding, faces=0):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment x\nelement camera 1\nproperty short id\n"
        f"element vertex {len(DIRTY)}\nproperty uchar red\nproperty double y\nproperty float x\n"
        f"property float32 z\nelement face {faces}\nproperty list uchar int vertex_indices\n"
        "end_header\n"
    ).encode()
    if encoding == "ascii":
        return header + b"5\n" + "".join(f"9 {y} {x} {z}\n" for x, y, z in DIRTY).encode()
    order = "<" if "little" in encoding else ">"
    rows = (struct.pack(f"{order}Bdff", 9, y, x, z) for x, y, z in DIRTY)
    return header + b"\0\5" + b"".join(rows)


FILES = {
    "ascii.pcd": pcd("ascii"),
    "binary.pcd": pcd("binary"),
    "double.pcd": pcd("binary", size=8),
    "compressed.pcd": pcd("binary_compressed"),
    "windows.pcd": b"\xef\xbb\xbf" + pcd("ascii").replace(b"\n", b"\r\n"),
    "utf16.pcd": pcd("ascii").decode().encode("utf-16"),
    "no suffix": pcd("binary"),
    "ascii.ply": ply("ascii"),
    "little.ply": ply("binary_little_endian"),
    "big.ply": ply("binary_big_endian"),
    "plain.xyz": "".join(f"{x} {y} {z} 200\n" for x, y, z in DIRTY).encode(),
    "named.xyz": ("//I;Z;Y;X\n" + "".join(f"1;{z};{y};{x}\n" for x, y, z in DIRTY)).encode(),
    "counted.pts": ("8\n" + "".join(f"{x} {y} {z}\n" for x, y, z in DIRTY)).encode(),
}


@pytest.mark.parametrize("name", FILES)
def test_every_encoding_gives_the_same_clean_points(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert sorted(map(tuple, read_cloud(tmp_path / name).points_m)) == sorted(POINTS)
    facts = vip_json("inspect", tmp_path / name)
    assert (facts["kind"], facts["samples"], facts["extent_m"]) == ("map", 8, [11, 10.25, 12])
    assert facts["dropped"] == {"not finite": 2, "at the origin": 2, "duplicates": 1}


def test_utm_text_keeps_its_digits_and_coarse_numbers_are_allowed_for(tmp_path):
    utm_m = np.array(POINTS) + np.array([465_000.013, 5_249_000.017, 400])
    (tmp_path / "a").write_bytes(pcd("ascii", utm_m))
    assert np.sort(read_cloud(tmp_path / "a").points_m, 0).tolist() == np.sort(utm_m, 0).tolist()
    (tmp_path / "a").write_bytes(pcd("binary", utm_m))
    cloud = read_cloud(tmp_path / "a")
    moved_m = np.linalg.norm(np.sort(cloud.points_m, 0) - np.sort(utm_m, 0), axis=1).max()
    assert 0.1 < moved_m <= cloud.rounding_m < 0.26


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (pcd("binary")[:-5], "declares 8 points and holds 7"),
        (pcd("ascii").rsplit(b"\n", 3)[0], "declares 8 points and holds 6"),
        (pcd("ascii").replace(b"5.5", b"oops"), "damaged"),
        (pcd("binary_compressed")[:-9], "damaged or cut short"),
        (pcd("binary").replace(b"POINTS 8", b"POINTS 900000000"), "the limit is"),
        (pcd("binary").replace(b"rgb z x", b"rgb q x"), "FIELDS with x, y and z"),
        (pcd("binary").replace(b"DATA binary", b"DATA zip"), "DATA as ascii, binary or"),
        (pcd("ascii", DIRTY[4:]), "no usable point"),
        (ply("binary_big_endian")[:-1], "declares 8 points and holds 7"),
        (ply("ascii", faces=2), "it is a mesh"),
        (b"ply\nformat ascii 1.0\n", "no end_header"),
        (b"1 2\n3 4\n", "three columns"),
        (b"", "empty"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_map_is_refused_with_the_cause(tmp_path, data, cause):
    (tmp_path / "map.pcd").write_bytes(data)
    status, _, error = vip("inspect", tmp_path / "map.pcd")
    assert (status, "map.pcd" in error, cause in error) == (2, True, True), error


@pytest.mark.parametrize(
    ("name", "samples", "points", "extent_m"),
    [
        ("fuel_pillar.pcd", 144_640, 144_640, (14.5, 27.4, 3.9)),
        ("kr_cloud_0917.pcd", 12_212, 12_212, (57, 55, 19)),
        ("pcl_room_scan1.pcd", 112_586, 112_586 / 2, (29, 14.5, 3.1)),
        ("small_gicp_target.ply", 69_088, 69_088 - 5032, (42.4, 83.6, 13.8)),
    ],
)
def test_public_maps_are_read(name, samples, points, extent_m):
    facts = vip_json("inspect", shared(f"data/maps/{name}"))
    assert (facts["samples"], facts["points"]) == (samples, pytest.approx(points, rel=0.005))
    assert facts["extent_m"] == pytest.approx(extent_m, rel=0.02)


def test_a_message_may_be_organised_padded_and_big_endian():
    rows = (
        b"".join(struct.pack(">fHfd", x, 7, z, y) for x, y, z in row)
        for row in (DIRTY[:4], DIRTY[4:])
    )
    places = (("x", 0, 7), ("z", 6, 7), ("y", 10, 8))
    message = SimpleNamespace(
        fields=[SimpleNamespace(name=n, offset=at, datatype=kind) for n, at, kind in places],
        data=b"".join(row + b"pad" for row in rows),
        **{"height": 2, "width": 4, "point_step": 18, "row_step": 75, "is_bigendian": True},
    )
    assert points_of(message).tolist() == DIRTY[:4].tolist()
    message.data = message.data[:100]
    with pytest.raises(VipError, match="fewer bytes"):
        points_of(message)
