import numpy as np
import pytest
from matplotlib.image import imread
from scipy.spatial import cKDTree

from support.commands import vip, vip_json
from support.places import shared
from support.shapes import write_csv
from vip_core.io.clouds import read_cloud
from vip_core.runs.run import Run
from vip_core.sim.forest import random_forest


def spare_m(tube_m, points_m):
    """The least distance from the tube's wall to a point, also between the tube's rows."""
    at = np.arange(0, len(tube_m) - 1 + 1e-9, 0.05)
    fine_m = np.column_stack([np.interp(at, np.arange(len(tube_m)), each) for each in tube_m.T])
    return (cKDTree(points_m).query(fine_m[:, :3])[0] - fine_m[:, 3]).min()


def planned(tmp_path, *words):
    facts = vip_json("plan", *words, "--out", tmp_path / "tube.csv")
    assert (tmp_path / "tube.csv").read_text().startswith("x,y,z,radius\n")
    return facts, np.loadtxt(tmp_path / "tube.csv", delimiter=",", skiprows=1)


def wall(tmp_path, gap_m, offset_m=(0, 0, 0)):
    """Across x = 0, with a slit beside the straight way."""
    y_m, z_m = np.meshgrid(np.arange(-6, 6.01, 0.1), np.arange(0, 4.01, 0.1))
    points_m = np.c_[0 * y_m.ravel(), y_m.ravel(), z_m.ravel()]
    points_m = points_m[np.abs(points_m[:, 1] - 2.5) >= gap_m / 2] + offset_m
    return write_csv(tmp_path / "wall.xyz", points_m), points_m


@pytest.mark.parametrize(
    ("name", "start", "goal"),
    [
        ("fuel_pillar.pcd", "4.7,-11.8,1.9", "-4.7,12.2,1.5"),
        ("kr_cloud_0917.pcd", "-12,-10,2.5", "14,12,3"),
        ("pcl_room_scan1.pcd", "-1.7,0.4,0.8", "4.8,2.2,0.8"),
        ("small_gicp_target.ply", "-4.7,-9.1,-1.1", "9.6,1,1.5"),
    ],
)
def test_a_tube_through_a_real_map_is_free_and_can_be_learned(tmp_path, name, start, goal):
    path = shared(f"data/maps/{name}")
    _, tube_m = planned(tmp_path, path, "--start", start, "--goal", goal)
    points_m = read_cloud(path).points_m
    assert spare_m(tube_m, points_m) >= 0.3
    assert tube_m[[0, -1], :3].tolist() == [
        list(map(float, end.split(","))) for end in (start, goal)
    ]
    options = ("--out", tmp_path / "run", "--laps", 5, "--no-learn-in-flight")
    laps = vip_json("learn", tmp_path / "tube.csv", *options)["laps"]
    assert {(lap["status"], lap["left_tube"]) for lap in laps} == {("complete", False)}
    assert laps[-1]["time_s"] < 0.7 * laps[0]["time_s"]
    route = Run(tmp_path / "run").route
    assert spare_m(np.c_[route.points_m, route.radius_m], points_m) >= 0.3


def test_twenty_robots_pass_through_a_tube_in_the_large_forest(tmp_path):
    sizes = ("--min-radius", 2.5, "--max-radius", 12, "--vehicle-radius", 0)
    _, tube_m = planned(tmp_path, "forest:large", "--seed", 2, *sizes)
    assert (random_forest("large", 2).distance_m(tube_m[:, :3]) >= tube_m[:, 3]).all()
    options = ("--robots", 20, "--max-speed", 8, "--laps", 4, "--out", tmp_path / "run")
    laps = vip_json("swarm", tmp_path / "tube.csv", *options)["laps"]
    assert {(lap["status"], lap["contact"]) for lap in laps} == {("complete", False)}
    assert laps[-1]["time_s"] < 0.4 * laps[0]["time_s"]


@pytest.mark.parametrize("seed", range(4))
def test_a_forest_tube_clears_the_true_trunks_and_keeps_its_heights(tmp_path, seed):
    facts, tube_m = planned(tmp_path, "forest:small", "--seed", seed, "--height", "1,3.2")
    assert (random_forest("small", seed).distance_m(tube_m[:, :3]) >= tube_m[:, 3] + 0.3).all()
    assert (np.abs(tube_m[:, 2] - 2.1) + tube_m[:, 3] <= 1.1 + 1e-9).all()
    assert facts["radius_m"][0] >= 0.85 * 0.3


def test_a_seed_repeats_and_the_picture_is_drawn(tmp_path):
    first, again, other = (
        planned(tmp_path, wall(tmp_path, 2.0)[0], "--start=-4,0,2", "--goal=4,0,2", "--seed", seed)
        for seed in (1, 1, 2)
    )
    assert first[1].tolist() == again[1].tolist() != other[1].tolist()
    assert imread(first[0]["picture"])[..., :3].std() > 0.05


def test_wide_openings_are_preferred_to_a_short_way(tmp_path):
    narrowest_m = [
        planned(tmp_path, "forest:small", "--opening-weight", weight)[0]["radius_m"][0]
        for weight in (0, 3)
    ]
    assert narrowest_m[1] > 1.4 * narrowest_m[0]


def test_utm_coordinates_lose_nothing(tmp_path):
    offset_m = np.array([465_000.25, 5_249_000.5, 410.0])
    path, points_m = wall(tmp_path, 1.7, offset_m)
    start, goal = (",".join(map(str, offset_m + end)) for end in ((-4, 0, 2), (4, -1, 2)))
    _, tube_m = planned(tmp_path, path, "--start", start, "--goal", goal)
    assert 0.3 <= spare_m(tube_m, points_m) < 0.32
    laps = vip_json("learn", tmp_path / "tube.csv", "--out", tmp_path / "run", "--laps", 2)["laps"]
    assert not any(lap["left_tube"] for lap in laps)


@pytest.mark.parametrize(
    ("gap_m", "words", "cause"),
    [
        (2, ("--start", "-0.2,0,2"), "the start (-0.20, 0.00, 2.00) is blocked"),
        (2, ("--goal", "0.1,-3,1"), "the goal (0.10, -3.00, 1.00) is blocked"),
        (2, ("--start", "-400,0,2"), "the start (-400.00, 0.00, 2.00) is out of bounds"),
        (2, ("--height", "0,1.5"), "is out of bounds"),
        (0.8, ("--time-budget", 0.3), "no gap is wide enough"),
        (0, ("--time-budget", 0.001), "no gap is wide enough"),
        (1.45, ("--time-budget", 0.001, "--bounds", "-40,-6,40,6"), "out of time"),
        (0, ("--time-budget", 0.01, "--bounds", "-9,-6,9e7,9e7"), "out of time"),
        (2, ("--out", "."), "is a directory"),
        (2, ("--goal", "1,2"), "x,y,z"),
        (2, ("--bounds", "5,5,-5,-5"), "from the lower value"),
    ],
)
def test_a_failure_says_which_and_writes_nothing(tmp_path, gap_m, words, cause):
    ends = ("--start", "-4,0,2", "--goal", "4,0,2", "--out", tmp_path / "tube.csv")
    status, _, error = vip("plan", wall(tmp_path, gap_m)[0], *ends, *words)
    assert (status, error.count("\n"), cause in error) == (2, 1, True), error
    assert not list(tmp_path.glob("tube*"))
