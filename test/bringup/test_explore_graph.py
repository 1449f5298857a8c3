import shutil

import numpy as np
import pytest

from support.exploring import BODY_M
from vip_bringup.graphs import GRAPHS
from vip_core import VipError
from vip_core.sim.forest import random_forest


def flown(world, *how, topic="odom", **arguments):
    from nav_msgs.msg import Odometry

    samples = world.listen(Odometry, topic, 2000)
    status = world.exit_status(world.start_graph(*how, time_factor=4, **arguments), 300)
    places = [sample.pose.pose.position for sample in samples]
    return status, np.array([(at.x, at.y, at.z) for at in places])


@pytest.mark.parametrize("launcher", ["python", "ros2"])
def test_an_unknown_forest_is_crossed_over_dds_on_fast_lios_topics(world, launcher):
    if launcher == "ros2" and not shutil.which("ros2"):
        pytest.skip("ros2 launch has no wheel")
    how = (
        ("explore",)
        if launcher == "python"
        else ("explore.launch.py", ("ros2", "launch", "vip_bringup"))
    )
    topics = {"odom": "Odometry", "cloud": "cloud_registered"}
    status, path_m = flown(world, *how, topic="Odometry", seed=3, max_speed=5, **topics)
    forest = random_forest("small", 3)
    assert status == 0, world.log
    assert np.linalg.norm(path_m[-1] - forest.goal_m) < 0.5
    assert forest.distance_m(path_m).min() > BODY_M
    assert np.linalg.norm(np.diff(path_m, axis=0), axis=1).max() / 0.02 > 4


def test_with_no_route_it_stops_and_says_so(world):
    status, path_m = flown(world, "explore", trees=1500, max_speed=5)
    assert status == 1, world.log
    assert "no route: no gap towards the goal is wide enough" in world.log
    assert random_forest("small", 0, 1500).distance_m(path_m).min() > BODY_M


def test_a_real_vehicle_needs_bounds_and_a_model_unless_it_is_learned_in_flight(world):
    assert world.exit_status(world.start("explorer", learn_in_flight=False)) == 2
    assert world.exit_status(world.start("planner", goal_m="5,0,2")) == 2
    assert "`vip fit`" in world.log
    assert "bounds_m and height_m" in world.log


def test_on_px4_the_lidars_odometry_goes_through_the_link():
    arguments = {"link": "dds", "odom": "/Odometry", "cloud": "/cloud_registered"}
    with pytest.raises(VipError, match="give view_down and view_up"):
        GRAPHS["explore"].parts(arguments)
    explorer, planner, link = GRAPHS["explore"].parts(
        arguments | {"view_down": "-7", "view_up": "52"}
    )
    assert link.parameters["external_odom"] == "/Odometry"
    assert planner.remappings == {"cloud": "/cloud_registered"}
    assert (explorer.parameters["autopilot"], explorer.parameters["max_descent_m_s"]) == (True, 1.5)
