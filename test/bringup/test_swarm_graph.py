import shutil
import signal
from functools import partial

import numpy as np
import pytest

from support.random_swarms import Referee
from support.shapes import write_csv
from support.swarm_bench import BEND
from vip_bringup.__main__ import command
from vip_bringup.graphs import GRAPHS
from vip_core import Route, VipError
from vip_core.geometry.vector import xyz
from vip_core.runs.run import Run

ORIGINS = np.array([(3.2, 0.1, 4.0), (1.9, -0.2, 4.1), (0.6, 0.3, 3.9)])


def _when_and_where(robot, message):
    stamp = message.header.stamp
    return (stamp.sec, stamp.nanosec), ORIGINS[robot] + xyz(message.pose.pose.position)


class SwarmGraph:
    """The graph's nodes as processes of their own, watched through each vehicle's odometry.

    The simulator does not wait for the test. So positions and speeds come from the newest samples
    alone, while the referee works through all of them.
    """

    def __init__(self, world, directory, **arguments):
        from nav_msgs.msg import Odometry

        self.world, self.out = world, directory / "run"
        self.referee, self.position_m = Referee(Route.from_points(BEND, 3.0)), ORIGINS.copy()
        self.speed_m_s, self._samples = np.zeros(3), {}
        self._newest = self._refereed = (0, 0)
        self.arguments = {
            "route": str(write_csv(directory / "bend.csv", BEND)),
            "origins": ";".join(",".join(map(str, origin)) for origin in ORIGINS),
            "namespace": world.namespace,
            "out": str(self.out),
            **{"radius": "3", "max_speed": "6", "rate": "25", "time_factor": "8"},
            **arguments,
        }
        for robot in range(3):
            for watch, depth in ((self._see, 1), (self._referee, 5000)):
                topic = f"robot{robot}/odom"
                world.node.create_subscription(Odometry, topic, partial(watch, robot), depth)

    def start(self, part, **arguments):
        (node,) = GRAPHS["swarm"].parts(self.arguments | arguments | {"part": part})
        return self.world.spawn(command(node))

    def _see(self, robot, message):
        self._newest, self.position_m[robot] = _when_and_where(robot, message)
        self.speed_m_s[robot] = np.linalg.norm(xyz(message.twist.twist.linear))

    def _referee(self, robot, message):
        stamp, position_m = _when_and_where(robot, message)
        moment = self._samples.setdefault(stamp, {})
        moment[robot] = position_m
        if len(moment) == 3:
            self._refereed = stamp
            self.referee.watch(np.array([moment[k] for k in range(3)]))

    def wait_for_the_referee(self):
        now = self._newest
        self.world.wait(lambda: self._refereed >= now)

    def wait_until_mid_lap(self):
        self.world.wait(lambda: self.position_m[:, 0].max() < 6)
        self.world.wait(lambda: self.position_m[:, 0].max() > 12)


def test_three_processes_learn_and_outlive_their_coordinator_and_one_of_them(world, tmp_path):
    graph = SwarmGraph(world, tmp_path)
    robots = [graph.start(f"robot{robot}") for robot in range(3)]
    graph.start("sim")
    coordinator = graph.start("coordinator")
    world.wait(lambda: len(world.laps) == 2, most_s=300)
    assert world.laps[1].time_s < 0.65 * world.laps[0].time_s

    graph.wait_until_mid_lap()
    assert graph.speed_m_s.max() > 3
    coordinator.send_signal(signal.SIGKILL)
    world.wait(lambda: graph.speed_m_s.max() < 0.3)
    assert graph.position_m[:, 0].max() < 40
    assert len(Run(graph.out).laps) == 2

    coordinator = graph.start("coordinator")
    graph.wait_until_mid_lap()
    assert graph.speed_m_s.max() > 3, "it did not resume at the learned speed"
    front = int(graph.position_m[:, 0].argmax())
    robots[front].send_signal(signal.SIGKILL)
    assert world.exit_status(coordinator) == 1, world.log
    laps = Run(graph.out).laps
    assert [lap["status"] for lap in laps] == ["complete"] * 2 + ["partial"]
    assert laps[-1]["reason"] == f"robot {front} dropped out", world.log
    assert np.delete(graph.position_m[:, 0], front).min() > 40 > graph.position_m[front, 0]
    graph.wait_for_the_referee()
    assert 0.6 < graph.referee.apart_m < 1.4
    assert graph.referee.wall_m > 0.25


@pytest.mark.parametrize("launcher", ["python", "ros2"])
def test_the_whole_graph_flies_its_laps_and_exits(world, tmp_path, launcher):
    from vip_msgs.msg import SwarmLap

    if launcher == "ros2" and not shutil.which("ros2"):
        pytest.skip("ros2 launch has no wheel")
    how = (
        ("swarm",)
        if launcher == "python"
        else ("swarm.launch.py", ("ros2", "launch", "vip_bringup"))
    )
    laps, route = world.listen(SwarmLap, "swarm_lap"), write_csv(tmp_path / "a.csv", BEND[:3])
    graph = world.start_graph(*how, route=route, radius=2, robots=2, laps=2, rate=25)
    assert world.exit_status(graph) == 0, world.log
    assert [(each.lap.status, each.contact) for each in laps] == [("complete", False)] * 2
    assert all(0.6 < each.robot_distance_m < 2 for each in laps)


def test_an_advisory_swarm_publishes_the_common_speed_and_no_command(world, tmp_path):
    from vip_msgs.msg import SpeedAdvice

    graph = SwarmGraph(world, tmp_path, advisory="true", first_lap_speed="1.5", robots="3")
    advice = world.listen(SpeedAdvice, "robot1/speed_advice")
    for part in ("sim", "coordinator", "robot0", "robot1", "robot2"):
        graph.start(part)
    world.wait(lambda: advice and advice[-1].speed_m_s > 0 and world.status.state == "idle")
    assert advice[-1].speed_m_s == pytest.approx(1.5, rel=0.05)
    assert advice[-1].arc_length_m == pytest.approx(1.9, abs=0.5)
    assert world.node.count_publishers(f"/{world.namespace}/robot1/command") == 0


def test_diagnostics_show_each_link_and_say_which_falls_silent(world, tmp_path):
    from diagnostic_msgs.msg import DiagnosticArray

    graph, arrays = SwarmGraph(world, tmp_path), world.listen(DiagnosticArray, "/diagnostics")
    parts = [graph.start(part) for part in ("sim", "coordinator", "robot0", "robot1", "robot2")]

    def links():
        lines = (line for each in arrays for line in each.status)
        return {line.name: line for line in lines if ": link from " in line.name}

    def silent():
        return {name.rpartition("from ")[2] for name, k in links().items() if "silent" in k.message}

    world.wait(lambda: len(links()) == 12 and not silent())
    assert {tuple(value.key for value in k.values) for k in links().values()} == {("loss", "age_s")}
    parts[3].send_signal(signal.SIGKILL)
    world.wait(silent)
    assert silent() == {"robot 1"}


def test_each_robot_gets_its_own_link_origin_and_namespace(tmp_path):
    (params := tmp_path / "mine.yaml").write_text("/**/vip: {ros__parameters: {max_speed_m_s: 3}}")
    arguments = {"link": "mavlink", "robots": "2", "origins": "0,1,0; 0,-1,0", "namespace": "a"}
    leader, *rest = GRAPHS["swarm"].parts(arguments | {"params": str(params)})
    assert (leader.parameters["max_speed_m_s"], leader.parameters["max_descent_m_s"]) == (3, 1.5)
    assert [(node.executable, node.namespace, node.vital) for node in rest[2:]] == [
        ("swarm_robot", "/a/robot1", False),
        ("px4_link", "/a/robot1", False),
    ]
    assert rest[2].parameters["origin_m"] == "0,-1,0"
    assert rest[3].parameters["url"] == "udpin:127.0.0.1:14541"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"origins": "0,0,0;1,1,1"}, "2 part.*3 robots"),
        ({"origins": "0,0,0;1,1;2,2,2"}, "form x,y,z"),
        ({"part": "robot3"}, "part must be one of"),
        ({"robots": "33"}, "one machine takes up to 32"),
        ({"robots": "101", "part": "robot7"}, "takes up to 100"),
        ({"link": "mavros"}, "sim, dds, mavlink, none"),
    ],
)
def test_bad_swarm_arguments_are_refused(arguments, cause):
    with pytest.raises(VipError, match=cause):
        GRAPHS["swarm"].parts(arguments)
