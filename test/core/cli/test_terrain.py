"""Surveyed maps, and tubes that keep above their ground."""

import contextlib

import laspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from laspy.vlrs.known import WktCoordinateSystemVlr

from support.commands import vip, vip_json
from vip_core import VipError
from vip_core.io.clouds import cloud, read_cloud

FAR_M = np.array([2_600_000.0, 1_200_000.0, 400.0])
ENDS = ("--start", "4,9,3", "--goal", "66,9,3")


def surface(height_m, step_m=3.0):
    x, y = (each.ravel() for each in np.mgrid[0:72.1:step_m, 0:18.1:step_m])
    return np.c_[x, y, height_m(x) + 0 * y]


def hill_m(x):
    return 13 * np.exp(-(((x - 33) / 10) ** 2))


def cliffs_m(x):
    return 12.0 * (np.abs(x - 36) < 13)


def write_las(path, points_m, system=""):
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = points_m.min(axis=0), [0.001] * 3
    header.vlrs.extend([WktCoordinateSystemVlr(system)] * bool(system))
    data = laspy.LasData(header)
    data.x, data.y, data.z = points_m.T
    data.write(path)
    return path


def planned(tmp_path, points_m, *options):
    np.savetxt(tmp_path / "a.xyz", points_m)
    found = vip_json("plan", tmp_path / "a.xyz", *options, "--out", tmp_path / "tube.csv")
    return np.loadtxt(tmp_path / "tube.csv", delimiter=",", skiprows=1), found["warnings"]


@pytest.mark.parametrize("height_m", [hill_m, cliffs_m])
@pytest.mark.parametrize("seed", range(3))
def test_a_tube_goes_over_a_sparsely_scanned_hill(tmp_path, height_m, seed):
    tube, warnings = planned(tmp_path, surface(height_m), *ENDS, "--height", "0,25", "--seed", seed)
    inner = (
        np.abs(np.abs(tube[:, 0] - 36) - 13.5) > 1.5
    )  # between samples, a cliff's place is unknown
    assert (tube[:, 2] - tube[:, 3] > height_m(tube[:, 0]))[inner].all()
    assert warnings == []


def test_a_tube_passes_under_a_roof_if_there_is_ground_beneath(tmp_path):
    floor_m = surface(lambda x: 0 * x, 0.5)
    roof_m = floor_m[np.abs(floor_m[:, 0] - 36) < 10] + (0, 0, 6)
    tube, warnings = planned(tmp_path, np.vstack([floor_m, roof_m]), *ENDS, "--height", "0,7")
    assert (tube[:, 2].max() < 6, warnings) == (True, [])


def test_a_tube_that_can_only_pass_under_an_unknown_surface_is_warned_of(tmp_path):
    _, warnings = planned(tmp_path, surface(cliffs_m), *ENDS, "--height", "0,9", "--time-budget", 1)
    assert ["check that they are a roof" in each for each in warnings] == [True]


def test_a_start_under_the_ground_is_refused_unless_that_is_a_roof(tmp_path):
    options = (*ENDS, "--height", "0,25")
    with pytest.raises(AssertionError, match=r"6.0 m under the scanned ground.*--no-ground"):
        planned(tmp_path, surface(lambda x: 9 + 0 * x), *options)
    assert (
        planned(tmp_path, surface(lambda x: 9 + 0 * x), *options, "--no-ground")[0][:, 2].max() < 9
    )


@pytest.mark.parametrize("count", [4, 300])
def test_scattered_obstacles_are_no_ground(tmp_path, count):
    points_m = np.random.default_rng(1).uniform((0, 0, 0), (72, 18, 9), (count, 3))
    ends = ("--start", "8,9,1.5", "--goal", "62,9,1.5", "--height", "0,4", "--bounds", "0,0,72,18")
    assert len(planned(tmp_path, points_m, *ends, "--time-budget", 1)[0]) > 2


def test_a_wall_that_fills_the_bounds_has_them_named_as_the_cause(tmp_path):
    y, z = (each.ravel() for each in np.mgrid[-3:3.1:0.3, 0:3.1:0.3])
    np.savetxt(wall := tmp_path / "a.xyz", np.c_[10 + 0 * y, y, z])
    words = ("plan", wall, "--start", "6,0,1.5", "--goal", "14,0,1.5", "--out", tmp_path / "a.csv")
    status, _, err = vip(*words, "--time-budget", 1)
    assert (status, "widen --bounds or --height" in err) == (2, True)
    assert vip(*words, "--bounds", "0,-8,20,8")[0] == 0


@settings(max_examples=10)
@given(st.sampled_from(["a.las", "a.laz"]), st.integers(0, 99), st.integers(1, 300))
def test_any_cloud_reads_back_to_the_millimetre(tmp_path, name, seed, count):
    points_m = FAR_M + np.random.default_rng(seed).integers(0, 90_000, (count, 3)) / (1e3, 1e2, 1e3)
    found = read_cloud(write_las(tmp_path / name, points_m))
    assert found.points_m == pytest.approx(points_m[np.lexsort(points_m.T)], abs=1e-3, rel=0)
    assert not found.warnings


def test_a_survey_is_planned_in_its_own_coordinates(tmp_path):
    path = write_las(tmp_path / "a.laz", FAR_M + surface(hill_m))
    start, goal = (",".join(map(str, FAR_M + end)) for end in np.array([(4, 9, 3), (66, 9, 3)]))
    out = tmp_path / "tube.csv"
    vip_json("plan", path, "--start", start, "--goal", goal, "--height", "400,425", "--out", out)
    tube_m = np.loadtxt(out, delimiter=",", skiprows=1)[:, :3] - FAR_M
    assert (tube_m[:, 2] > hill_m(tube_m[:, 0])).all()


def test_feet_are_converted_and_degrees_refused(tmp_path):
    earth = 'GEOGCS["NAD83",UNIT["degree",0.01745]]'
    feet = f'PROJCS["State plane",{earth},UNIT["US survey foot",0.3048006]]'
    found = read_cloud(write_las(tmp_path / "a.las", surface(hill_m), feet))
    assert found.points_m.max(axis=0) == pytest.approx(0.3048 * np.array([72, 18, 13]), rel=1e-4)
    assert len(found.warnings) == 1
    with pytest.raises(VipError, match="are degrees"):
        read_cloud(write_las(tmp_path / "a.las", surface(hill_m), earth))


def test_too_many_points_and_unread_formats_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(cloud, "MAX_POINTS", 100)
    with pytest.raises(VipError, match="declares 175 points; the limit is 100"):
        read_cloud(write_las(tmp_path / "a.laz", surface(hill_m)))
    (scan := tmp_path / "scan").write_bytes(b"ASTM-E57" + bytes(range(40)) + bytes(9) + b"scan")
    status, _, err = vip("inspect", scan)
    assert (status, "a kind that VIP does not read" in err) == (2, True)


@given(st.sampled_from(["a.las", "a.laz"]), st.floats(0, 1), st.binary(max_size=4), st.booleans())
def test_damage_gives_a_map_or_a_clear_error(tmp_path, name, place, junk, cut):
    whole = (path := write_las(tmp_path / name, surface(hill_m)[:9])).read_bytes()
    at = int(place * len(whole))
    path.write_bytes(whole[:at] + junk + (b"" if cut else whole[at + len(junk) :]))
    with contextlib.suppress(VipError):
        assert np.isfinite(read_cloud(path).points_m).all()
