from functools import cache

import numpy as np
import pytest

from support.exploring import BODY_M, VIEW_RAD, explore
from support.flying import PX4
from support.following import follower
from vip_core import VipError
from vip_core.planning import visibility
from vip_core.planning.replanner import Replanner
from vip_core.planning.visibility import VisibilityMap
from vip_core.settings import SensorSettings, Settings, TubeSettings
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_core.sim.forest import random_forest


def with_trees(trees_m):
    return random_forest("small", 0)._replace(trees_m=np.array(trees_m, float))


@pytest.mark.parametrize("seed", range(3))
def test_an_unknown_forest_is_crossed_in_tubes_that_are_truly_free(seed):
    forest = random_forest("small", seed)
    flight = explore(forest, 5.0, seed)
    assert (flight.state, flight.reason) == ("arrived", "")
    assert flight.speed_m_s > 2.98
    for points_m, radius_m in flight.tubes:
        assert (forest.distance_m(points_m) - radius_m).min() > BODY_M - 0.02
    steps_m_s = np.linalg.norm(np.diff(flight.commands_m_s, axis=0), axis=1)
    at_switches = np.array(flight.switches[1:]) - 1
    assert np.median(steps_m_s[at_switches]) < 1.2 * np.median(steps_m_s)
    assert steps_m_s[at_switches].max() < np.delete(steps_m_s, at_switches).max()


def test_a_forest_is_crossed_with_a_model_that_only_flies_the_rollouts():
    forest = random_forest("small", 1)
    task = follower(Settings(5.0, 3.0, 1.5, identify=False), model_of(PX4))
    flight = explore(forest, task=task)
    assert (flight.state, flight.reason) == ("arrived", "")
    assert flight.clearance_m > BODY_M
    assert flight.speed_m_s > 2.5
    assert not task.profile.plan.belief.responds


def test_150_m_are_flown_at_up_to_10_m_s():
    flight = explore(random_forest("long", 2), 10.0, 2, sensor_range_m=20.0)
    assert (flight.state, flight.reason) == ("arrived", "")
    assert flight.clearance_m > BODY_M
    assert np.linalg.norm(np.diff(flight.path_m, axis=0), axis=1).max() / 0.02 > 9


@pytest.mark.parametrize("dies_s", [1.5, 3.1])
def test_if_the_planner_dies_the_vehicle_stops_in_what_it_has_seen(dies_s):
    flight = explore(random_forest("small", 5, 150), 7.0, planner_dies_s=dies_s)
    assert flight.clearance_m > BODY_M
    assert np.linalg.norm(flight.path_m[-1] - flight.tubes[-1].points_m[-1]) < 0.4
    assert np.linalg.norm(flight.path_m[-1] - flight.path_m[-50]) < 0.2


def test_a_wall_beyond_the_lidars_range_stops_it_with_the_reason():
    flight = explore(
        with_trees([(25, y, 0.4) for y in np.arange(0, 20.5, 0.9)]), 8.0, sensor_range_m=6
    )
    assert (flight.state, flight.reason) == (
        "no route",
        "no gap towards the goal is wide enough",
    )
    assert flight.path_m[:, 0].max() > 17
    assert flight.clearance_m > BODY_M


def test_the_lidar_and_the_map_know_range_shadow_and_blind_cones():
    forest, from_m = with_trees([(6, 10, 0.5), (9, 10, 0.2), (2, 19, 0.3)]), (2.0, 10.0, 2.0)
    hits_m = forest.scan(from_m, 8.0, VIEW_RAD, np.random.default_rng(0))
    assert np.abs(forest.distance_m(hits_m)).max() < 0.06
    assert np.linalg.norm(hits_m - from_m, axis=1).max() < 8.06
    assert hits_m[hits_m[:, 2] > 0.1, 0].max() < 6
    seen = VisibilityMap(SensorSettings(8.0), 0.2, 5.0)
    seen.add(hits_m, from_m)
    places_m = {
        (5.0, 10, 2): True,
        (8.0, 12, 2.5): True,
        (2.0, 10, 3.2): True,  # vouched for
        (8.0, 10.3, 2): False,  # in the shadow
        (2.0, 1.5, 2): False,  # out of range
        (2.5, 10, 4.5): False,  # overhead
    }
    assert seen.seen(np.array(list(places_m), float)).tolist() == list(places_m.values())


def test_the_map_stays_bounded_however_far_and_dense(monkeypatch):
    monkeypatch.setattr(visibility, "MOST_VOXELS", 5000)
    rng, seen = np.random.default_rng(0), VisibilityMap(SensorSettings(), -9.0, 9.0)
    for east_m in np.arange(0, 300_000, 7000.0):
        seen.add(rng.normal((east_m, 0, 0), 6, (9000, 3)), (east_m, 0.0, 0.0))
        assert 4900 < len(seen.points_m) <= 5000
        assert np.abs(seen.points_m[:, 0] - east_m).max() < 40


def test_a_covered_lidar_vouches_for_nothing_and_a_new_obstacle_stops_the_tube():
    forest, at_m = with_trees([(9, 14, 0.3)]), (2.0, 10.0, 2.0)
    planner = Replanner(forest.box_m, TubeSettings(), SensorSettings())
    planner.head_for(forest.goal_m)

    def look(hits_m):
        return planner.on_scan(hits_m, at_m, 0.0, at_m, (0.0, 0.0, 0.0))

    for hits_m in (np.empty((0, 3)), at_m + np.random.default_rng(0).normal(0, 0.03, (900, 3))):
        assert look(hits_m)[1:] == (None, False, "the scan has next to no returns")
    hits_m = forest.scan(at_m, 15.0, VIEW_RAD, np.random.default_rng(0))
    planner.on_accepted(tube := look(hits_m).tube)
    assert not look(hits_m).stop
    assert look(np.vstack([hits_m, tube.points_m[-9]])).stop
    with pytest.raises(VipError, match="out of bounds"):
        planner.head_for((5.0, np.nan, 2.0))


def test_it_waits_for_a_pilot_only_while_it_has_a_tube_to_offer():
    wall = [(6, y, 0.4) for y in np.arange(0, 20.5, 0.5)]
    at_m, rng = (2.0, 10.0, 2.0), np.random.default_rng(0)
    planner = Replanner(with_trees(wall).box_m, TubeSettings(), SensorSettings())
    planner.head_for((30.0, 10.0, 2.0))

    def state(trees_m, time_s):
        hits_m = with_trees(trees_m).scan(at_m, 15.0, VIEW_RAD, rng)
        return planner.on_scan(hits_m, at_m, time_s, at_m, (0.0, 0.0, 0.0)).state

    assert [state(wall[:1], time_s) for time_s in (0, 50, 200)] == ["flying"] * 3
    assert [state(wall, time_s) for time_s in (201, 205, 215)] == ["flying", "flying", "no route"]


def test_it_sets_off_from_beside_a_trunk_for_a_goal_just_over_the_floor():
    flight = explore(with_trees([(2.2, 10.95, 0.3)])._replace(goal_m=(14.0, 9.0, 0.83)))
    assert (flight.state, flight.reason) == ("arrived", "")


def test_it_gives_up_if_it_cannot_see_its_way_out_of_the_start():
    flight = explore(with_trees([(9, 14, 0.3)]), start_clear_m=0.1)
    assert (flight.state, flight.reason) == (
        "no route",
        "the way on has not been seen to be free",
    )


def test_a_blind_zone_that_nobody_vouches_for_is_not_flown_into():
    flight = explore(with_trees([(4.7, 10, 0.3), (9, 14, 0.3)]), sensor_blind_m=4.0)
    assert flight.state == "no route"
    assert flight.reason.startswith("the lidar is blind within 4 m and start_clear_m is 1.5")
    assert not flight.tubes


def test_a_view_vouches_neither_for_its_blind_zone_nor_for_what_that_may_hide():
    seen = VisibilityMap(SensorSettings(sensor_blind_m=2.0, start_clear_m=2.0), 0.2, 5.0)
    forest = with_trees([(6, 10, 0.5), (7.5, 10, 0.2), (11, 10, 0.2)])
    places_m = {
        (7.5, 10.0, 2.0): False,  # a trunk, in shadow from the start and then in the blind zone
        (7.5, 8.0, 2.0): True,  # behind that from the second place, but in view from the start
        (9.4, 9.6, 2.0): False,  # in shadow from the start, and behind some of it from there
        (11.0, 12.5, 2.0): True,
    }
    for from_m in ((2.0, 10.0, 2.0), (7.0, 11.5, 2.0)):
        seen.add(forest.scan(from_m, 15.0, VIEW_RAD, np.random.default_rng(0)), from_m)
    assert seen.seen(np.array(list(places_m))).tolist() == list(places_m.values())


PRIORS = [("px4", "px4"), ("agile", "heavy"), (None, "px4")]


def crossing_s(prior, flown, seed):
    forest = random_forest("small", 2)
    settings = Settings(5.0, 3.0, 1.5, learn_in_flight=prior is None)
    task = follower(settings, prior and model_of(AIRFRAMES[prior]), checked=True)
    flight = explore(forest, seed=seed, airframe=AIRFRAMES[flown], task=task)
    assert np.linalg.norm(flight.path_m[-1] - forest.goal_m) < 0.5, flight.reason
    assert flight.clearance_m > BODY_M
    assert ("than the prior" in "".join(flight.notes)) == (prior == "agile")
    return flight.time_s


@cache
def on_the_exact_model_s(seed):
    return explore(random_forest("small", 2), seed=seed).time_s


@pytest.mark.parametrize(("prior", "flown"), PRIORS)
def test_a_forest_is_crossed_on_a_checked_prior_or_by_learning_in_flight(prior, flown):
    assert crossing_s(prior, flown, 0) < 2.5 * on_the_exact_model_s(0)


@pytest.mark.statistical
def test_checking_a_right_prior_costs_little_time():
    """The planner's way is a matter of chance, and changes one flight's time by up to a fifth."""
    checked_s = sum(crossing_s("px4", "px4", seed) for seed in range(3))
    assert checked_s < 1.2 * sum(map(on_the_exact_model_s, range(3)))


@pytest.mark.parametrize("checked", [False, True])
def test_a_forest_is_crossed_on_a_free_line(checked):
    forest = random_forest("small", 1)
    task = follower(Settings(5.0, 3.0, 1.5, line="free"), model_of(PX4), checked)
    free = explore(forest, task=task)
    assert np.linalg.norm(free.path_m[-1] - forest.goal_m) < 0.5, free.reason
    assert free.clearance_m > BODY_M
