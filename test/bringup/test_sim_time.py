"""One clock for a whole graph. `make sitl` flies the same on PX4 itself."""

import os
import signal
import time

import pytest

from support.px4.graph import Px4Graph
from vip_bringup.graphs import GRAPHS
from vip_core import VipError
from vip_core.runs.run import Run

LIDAR = {"view_down": "-30", "view_up": "30"}


def clocks(graph, **arguments):
    return {part.parameters["use_sim_time"] for part in GRAPHS[graph].parts(arguments)}


@pytest.mark.parametrize("link", ["dds", "mavlink"])
@pytest.mark.parametrize("graph", ["px4", "swarm"])
def test_all_nodes_of_a_graph_share_one_clock_which_is_a_simulators_by_default(graph, link):
    assert clocks(graph, link=link) == {False}
    assert clocks(graph, link=link, simulated="true") == {True}
    assert clocks(graph, link=link, simulated="true", use_sim_time="false") == {False}
    assert clocks(graph, link=link, use_sim_time="true") == {True}
    assert clocks("explore", link=link, use_sim_time="true", **LIDAR) == {True}


def test_a_parameter_file_sets_the_clock_of_all_nodes_and_with_no_link_none_is_assumed(tmp_path):
    (params := tmp_path / "own.yaml").write_text("vip: {ros__parameters: {use_sim_time: true}}")
    assert clocks("px4", params=str(params)) == {True}
    assert clocks("px4", link="mavros", simulated="true") == {False}
    assert clocks("swarm", link="none", simulated="true") == {False}


@pytest.mark.parametrize("graph", ["sim", "replay", "swarm", "explore"])
def test_a_graph_that_makes_its_own_time_refuses_the_wall_clock(graph):
    with pytest.raises(VipError, match="use_sim_time cannot be false"):
        GRAPHS[graph].parts({"use_sim_time": "false"})


@pytest.mark.parametrize("link", ["dds", "mavlink"])
@pytest.mark.realtime
def test_a_slow_simulator_and_a_pause_change_nothing_and_ctrl_c_ends_a_pause(world, tmp_path, link):
    from nav_msgs.msg import Odometry
    from rosgraph_msgs.msg import Clock

    from vip_ros.conversions.messages import seconds

    flight = Px4Graph(world, tmp_path, link, simulated="true")
    samples, times = world.listen(Odometry, "odom"), world.listen(Clock, "/clock")
    flight.inject(speed_factor=2)
    flight.wait_until_flying()
    for factor, duration_s in ((0.5, 3), (0, 2), (1, 2), (0, 1)):
        flight.inject(speed_factor=factor)
        until_s = time.monotonic() + duration_s
        world.wait(lambda until_s=until_s: time.monotonic() > until_s)
        assert world.status.state == "lap", world.log
    px4_s = flight.now["stamp_s"]
    assert seconds(times[-1].clock) == pytest.approx(px4_s, abs=0.15)
    assert seconds(samples[-1].header.stamp) == pytest.approx(px4_s, abs=0.15)
    os.killpg(flight.graph.pid, signal.SIGINT)
    assert world.exit_status(flight.graph, most_s=30) == 0, world.log
    assert Run(flight.out).laps[-1]["reason"] == "interrupted"


def test_a_real_px4_is_not_flown_on_a_clock_that_its_silence_would_stop(world, tmp_path):
    from support.px4 import model

    flight = Px4Graph(world, tmp_path, "mavlink", use_sim_time="true")
    flight.inject(parameters=model.PARAMETERS | {"CAL_ACC0_ID": model.REAL_IMU})
    world.wait_for_message("give use_sim_time:=false")
    assert not flight.now["armed"]


def test_nothing_is_flown_while_the_clock_is_silent(world):
    from nav_msgs.msg import Odometry

    odometry, sample = world.node.create_publisher(Odometry, "odom", 5), Odometry()

    def publish():
        sample.header.stamp = world.node.get_clock().now().to_msg()
        odometry.publish(sample)

    world.node.create_timer(0.02, publish)
    route = GRAPHS["px4"].parts({"route": "circuit"})[0].parameters["route"]
    world.start("vip", route=route, laps=1, use_sim_time=True)
    world.wait_for_message("nothing is heard on /clock")
