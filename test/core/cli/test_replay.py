import numpy as np
import pytest

from support import logs
from support.commands import vip, vip_json
from support.logs import Messages, samples, write_bag, write_table
from support.places import shared
from support.shapes import DOG_LEG, eight, write_csv
from vip_core.runs.run import Run


def table(path, flown):
    return write_table(path, "t,x,y,z", flown.time_s, flown.position_m)


def times(run):
    return [lap["time_s"] for lap in run["laps"] if lap["status"] == "complete"]


@pytest.fixture
def route(tmp_path):
    return write_csv(tmp_path / "eight.csv", eight())


@pytest.mark.parametrize("source", ["file", "path topic", "repeated lap"])
def test_laps_are_cut_without_ground_take_off_and_landing(tmp_path, route, source):
    flown = logs.flight(laps=3.7)
    path = [("/path", flown.time_s[0], Messages(logs.ROS2).path(eight()))] * (
        source == "path topic"
    )
    bag = write_bag(tmp_path / "bag", [*path, *samples(flown)])
    run = vip_json(
        "replay", bag, "--out", tmp_path / "run", *["--route", route] * (source == "file")
    )
    assert times(run) == pytest.approx([logs.lap_time_s()] * 3, abs=0.15)
    assert not any(lap["left_tube"] or lap["simulated"] for lap in run["laps"])
    assert run["route"]["closed"]
    assert (run["route"]["name"] == "path") == (source == "path topic")


def test_a_trail_or_a_path_in_another_frame_is_not_the_route(tmp_path):
    flown, make = logs.flight(2.2), Messages(logs.ROS2)
    paths = [("/trail", make.path(eight()[:n])) for n in (5, 50)] + [
        ("/plan", make.path(DOG_LEG, "map"))
    ]
    bag = write_bag(tmp_path / "bag", [*((t, logs.EPOCH_S, m) for t, m in paths), *samples(flown)])
    run = vip_json("replay", bag, "--out", tmp_path / "run")
    assert len(times(run)) == 2
    assert sum("not used as the route" in note for note in run["logs"][0]["notes"]) == 2


def test_the_advice_on_a_guessed_radius_can_be_followed(tmp_path):
    replay = ("replay", table(tmp_path / "a.csv", logs.flight(2.1)), "--out")
    assert "set --radius, with a new --out" in vip(*replay, tmp_path / "run")[1]
    status, _, error = vip(*replay, tmp_path / "run", "--radius", 1.5)
    assert (status, "choose another directory" in error) == (2, True)
    status, said, _ = vip(*replay, tmp_path / "wider", "--radius", 1.5)
    assert (status, "is a guess" in said) == (0, False)


def test_logs_join_one_run_and_none_counts_twice(tmp_path):
    first = table(tmp_path / "a.csv", logs.flight(2.1))
    second = table(tmp_path / "b.csv", logs.flight(2.1, 5.0, start_s=900.0))
    vip_json("replay", first, first, "--out", tmp_path / "run")
    run = vip_json("replay", second, first.rename(tmp_path / "c.csv"), "--out", tmp_path / "run")
    assert [log["new_laps"] for log in run["logs"]] == [2, 0]
    assert times(run) == pytest.approx([logs.lap_time_s()] * 2 + [logs.lap_time_s(5)] * 2, abs=0.2)


@pytest.mark.parametrize("law", ["guarded", "paper"])
def test_the_profile_is_one_step_above_the_speed_really_flown(tmp_path, route, law):
    profiles = {}
    for laps, speed_m_s in ((1, 1.5), (6, 1.5), (1, 4.0), (6, 4.0)):
        log, out = (
            table(tmp_path / "a.csv", logs.flight(laps, speed_m_s)),
            tmp_path / f"{laps} {speed_m_s}",
        )
        assert (
            len(times(vip_json("replay", log, "--route", route, "--out", out, "--law", law)))
            == laps
        )
        profiles[laps, speed_m_s] = np.median(Run(out).learned().speed_m_s)
    for speed_m_s in (1.5, 4.0):
        assert speed_m_s < profiles[1, speed_m_s] < 2 * speed_m_s
        assert profiles[6, speed_m_s] == pytest.approx(profiles[1, speed_m_s], rel=0.05)


def test_a_lap_with_a_gap_is_not_complete(tmp_path, route):
    flown = logs.flight(3.4)
    log = table(tmp_path / "a.csv", flown[np.r_[0:700, 750 : len(flown.time_s)]])
    found = times(vip_json("replay", log, "--route", route, "--out", tmp_path / "run"))
    assert found == pytest.approx([logs.lap_time_s()] * 2, abs=0.15)


def test_a_route_with_no_altitude_matches_a_flight_at_any_height(tmp_path):
    flat = write_csv(tmp_path / "flat.csv", eight()[:, :2], "x,y")
    log = table(tmp_path / "a.csv", logs.flight(2))
    assert len(times(vip_json("replay", log, "--route", flat, "--out", tmp_path / "run"))) == 2


def test_a_geodetic_route_meets_a_log_with_another_origin(tmp_path):
    degrees = np.degrees(eight()[:, [1, 0]] / 6_371_000) + np.array([0.0, 20.0])
    route = write_table(tmp_path / "r.csv", "lat,lon,alt", degrees, eight()[:, 2], number="%.9f")
    flown = logs.flight(2, points=eight() + np.array([0, 111.195, 0]))
    log = logs.write_ulog(tmp_path / "a.ulg", flown, origin=(-0.001, 20.0))
    run = vip_json("replay", log, "--route", route, "--out", tmp_path / "run")
    assert [lap["peak_error_m"] < 0.2 for lap in run["laps"]] == [True, True]
    assert Run(tmp_path / "run").route.origin == (0.0, 20.0)


@pytest.mark.parametrize(
    ("laps", "points", "cause"),
    [
        (1, None, "no repeated lap"),
        (2, eight() + 50, "never comes within"),
        (2, eight()[::-1], "direction"),
    ],
)
def test_a_log_with_no_laps_is_refused_and_nothing_is_written(tmp_path, laps, points, cause):
    options = [] if points is None else ["--route", write_csv(tmp_path / "r.csv", points)]
    status, _, err = vip(
        "replay", table(tmp_path / "a.csv", logs.flight(laps)), "--out", tmp_path / "run", *options
    )
    assert (status, cause in err, (tmp_path / "run").exists()) == (2, True, False)


@pytest.mark.parametrize(
    ("name", "laps", "lap_s"),
    [
        ("px4_sitl_eight.ulg", 8, 22.75),
        ("cub_stabilize_2025_11_13.mcap", 11, 16),
        # Both hold four whole laps when counted from where the vehicle joins the loop.
        ("B2_circle_fast_rep2.csv", 4, 6.3),
        ("B3_figure8_fast_rep2.csv", 4, 7.3),
        ("B2_circle_slow_rep2.csv", 2, 12.6),
    ],
)
def test_the_laps_of_public_flights_are_found_with_no_route(tmp_path, name, laps, lap_s):
    found = times(vip_json("replay", shared(f"data/flights/{name}"), "--out", tmp_path))
    assert len(found) == laps
    assert np.median(found) == pytest.approx(lap_s, rel=0.03)


def test_the_sitl_flight_is_timed_on_its_route(tmp_path):
    log, route = shared("data/flights/px4_sitl_eight.ulg"), shared("data/routes/px4_sitl_eight.csv")
    found = times(vip_json("replay", log, "--route", route, "--out", tmp_path))
    assert found[1:7] == pytest.approx([31.5, 29.6, 23.7, 21.8, 20.3, 19.4], abs=0.3)


def test_a_mission_that_kept_to_its_legs_is_inside_and_is_learned_from(tmp_path):
    log = shared("data/flights/px4_sitl_mower_mission.ulg")
    route = shared("data/routes/px4_sitl_mower.csv")
    laps = vip_json("replay", log, "--route", route, "--out", tmp_path)["laps"]
    assert not any(lap["left_tube"] for lap in laps)
    run = Run(tmp_path)
    flown_m_s = max(lap.trace.speed_m_s.max() for lap in run.lap_results())
    assert run.learned().speed_m_s.max() > 0.9 * flown_m_s > 5


@pytest.mark.parametrize(
    ("name", "figures"),
    [
        ("flights/aerialist_mission1.ulg", {"duration_s": 43, "extent_m": [8.6, 17, 4.7]}),
        ("flights/px4_flight_data", {"duration_s": 61, "extent_m": [3.4, 1.6, 27]}),
        ("flights/px4_flight_data/flight_data_0.db3", {"duration_s": 61}),
        ("flights/nav2_turtlebot.mcap", {"duration_s": 97, "extent_m": [15, 6, 0]}),
        ("flights/tf_example", {"duration_s": 52}),
        ("flights/jackal_test2.bag", {"duration_s": 61, "extent_m": [13, 25, 0]}),
        ("flights/cub_stabilize_2025_11_13.mcap", {"median_speed_m_s": 4.4, "max_speed_m_s": 6.5}),
        ("routes/Oschersleben_centerline.csv", {"samples": 739, "length_m": 260, "closed": True}),
        ("routes/Spielberg_centerline.csv", {"length_m": 343}),
        ("routes/Spielberg_raceline.csv", {"length_m": 338}),
        ("routes/Norisring.csv", {"length_m": 2300}),
        ("routes/Suzuka.csv", {"length_m": 5800}),
        ("routes/split_s.csv", {"length_m": 201, "closed": False}),
        ("routes/togt_traj.csv", {"samples": 823, "length_m": 83}),
        ("routes/qgroundcontrol_sample.plan", {"length_m": 207}),
        ("routes/qgroundcontrol_sample_with_survey.plan", {"length_m": 134}),
        ("routes/aerialist_mission1.plan", {"length_m": 18}),
        ("routes/lemniscate.waypoints", {"samples": 36, "length_m": 357}),
        ("routes/route.gpx", {"samples": 55, "length_m": 6700, "has_altitude": False}),
        ("routes/px4_sitl_eight.csv", {"length_m": 122, "closed": True}),
    ],
)
def test_public_files_give_their_published_figures(name, figures):
    facts = vip_json("inspect", shared(f"data/{name}"))
    for key, value in figures.items():
        assert facts[key] == pytest.approx(value, rel=0.025, abs=0.01), key


def test_the_structure_scan_is_refused():
    status, _, err = vip(
        "inspect", shared("data/routes/qgroundcontrol_sample_with_structured_scan.plan")
    )
    assert (status, "holds no waypoints" in err) == (2, True)
