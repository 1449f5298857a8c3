"""The VIP node, over DDS. The probe is the odometry source unless the simulator is started."""

import importlib.util
import json
import math
import re
import signal
import sys
from pathlib import Path as FilePath

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")

from geometry_msgs.msg import Point, TransformStamped, TwistStamped
from nav_msgs.msg import Odometry, Path
from rcl_interfaces.srv import DescribeParameters, GetParameters
from std_srvs.srv import SetBool, Trigger

from support.ros_vehicle import path
from support.shapes import circle, room_in_corridor, write_csv
from vip_bringup.__main__ import command
from vip_bringup.graph import NodeSpec
from vip_core.geometry.vector import xyz
from vip_core.runs.run import Run
from vip_core.sim.airframes import AIRFRAMES, model_of
from vip_msgs.action import Learn
from vip_msgs.msg import Command, SpeedAdvice, SpeedProfile, Tube
from vip_ros.conversions.messages import LATCHED, fill, odometry_from

LOOP = circle(5, 40) * (1.4, 1, 1) - (7, 0, 0)
LINE = [(0.0, 0.0, 0.0), (0.0, 20.0, 0.0)]
HAS_TF2 = importlib.util.find_spec("tf2_ros") is not None


class Hovering:
    """Publishes one odometry sample after another, on the wall clock."""

    def __init__(self, world):
        self.message, self.silent = Odometry(child_frame_id="base_link"), False
        self.ahead_s = 0
        self.message.header.frame_id = "odom"
        publisher = world.node.create_publisher(Odometry, "odom", 5)

        def publish():
            self.message.header.stamp = world.node.get_clock().now().to_msg()
            self.message.header.stamp.sec += self.ahead_s
            if not self.silent:
                publisher.publish(self.message)

        world.node.create_timer(0.02, publish)


def on_the_probe(world, points=LINE, frame="odom", **parameters):
    paths = world.node.create_publisher(Path, "path", LATCHED)
    paths.publish(path(points, frame))
    # The probe shares a busy machine with the node, and may stall for longer than a vehicle would.
    world.start("vip", laps=1, odometry_timeout_s=1.0, **parameters)
    return Hovering(world), paths


def simulated(world, tmp_path, **parameters):
    route = str(write_csv(tmp_path / "loop.csv", LOOP))
    world.start("sim_vehicle", route=route, rate_hz=20.0)  # each sample costs a round trip
    return world.start("vip", route=route, use_sim_time=True, **parameters)


def wait_for_stop_commands(world, commands):
    commands.clear()
    world.wait(lambda: len(commands) >= 5 and not any(xyz(commands[-1].velocity_m_s)))
    assert np.isfinite([xyz(c.velocity_m_s) + xyz(c.acceleration_m_s2) for c in commands]).all()


def test_the_twist_is_read_in_the_child_frame():
    message = Odometry(child_frame_id="base_link")
    message.pose.pose.orientation.z = message.pose.pose.orientation.w = math.sqrt(0.5)
    fill(message.twist.twist.linear, (2.0, 0.5, -1.0))
    sample = odometry_from(message, now_s=7.0)
    assert sample.velocity_m_s == pytest.approx((-0.5, 2.0, -1.0))
    assert sample.time_s == 7.0


def test_the_action_and_the_services(world, tmp_path):
    simulated(world, tmp_path, out=str(tmp_path / "run"))
    goal, feedback = world.send_goal(3)
    refused = world.result(world.send_goal(1)[0].get_result_async()).result
    assert (refused.code, refused.message) == (Learn.Result.REFUSED, "laps are already being flown")
    result = world.result(goal.get_result_async()).result
    assert result.code == Learn.Result.DONE
    assert [lap.number for lap in result.laps] == [1, 2, 3]
    assert feedback
    assert len(Run(tmp_path / "run").laps) == 3

    profiles = world.listen(SpeedProfile, "speed_profile", LATCHED)
    world.wait(lambda: profiles)
    learned = np.array(profiles[0].speed_m_s)
    # It is for other controllers too, and so leaves out the trial of more thrust.
    shares = learned[:-1] / Run(tmp_path / "run").learned().speed_m_s[:-1]
    assert 0.85 < shares.mean() <= shares.max() <= 1.0

    assert world.call(SetBool, "freeze", data=True).success
    world.result(world.send_goal(1)[0].get_result_async())
    world.wait(lambda: profiles[-1].laps == 4)
    assert np.array(profiles[-1].speed_m_s) == pytest.approx(learned)
    earlier_m_s = Run(tmp_path / "run").history()[-2].speed_m_s
    assert world.call(Trigger, "roll_back").success
    world.wait(lambda: np.array_equal(Run(tmp_path / "run").learned().speed_m_s, earlier_m_s))
    world.wait(lambda: not np.array_equal(profiles[-1].speed_m_s, learned))
    assert np.mean(profiles[-1].speed_m_s) > 2.1
    assert world.call(Trigger, "reset").success
    world.wait(lambda: max(profiles[-1].speed_m_s) <= 2.0)
    assert not world.call(Trigger, "roll_back").success


@pytest.mark.parametrize("how", ["cancel", "interrupt"])
def test_a_cancel_or_ctrl_c_brakes_along_the_route_and_keeps_the_laps(world, tmp_path, how):
    node = simulated(world, tmp_path, out=str(tmp_path / "run"))
    goal, _ = world.send_goal(500)
    world.wait(lambda: len(world.laps) >= 4)
    if how == "cancel":
        goal.cancel_goal_async()
        assert world.result(goal.get_result_async()).result.code == Learn.Result.CANCELED
        world.wait(lambda: world.status.state == "stopped")
    else:
        node.send_signal(signal.SIGINT)
        assert world.exit_status(node) == 0
    *whole, last = Run(tmp_path / "run").lap_results()
    assert len(whole) >= 4
    assert last.status == "aborted"
    assert last.trace.speed_m_s[-1] < 0.6
    assert room_in_corridor(last.trace.position_m, np.vstack([LOOP, LOOP[:1]]), 1.0).min() > 0


def test_parameters_are_described_and_a_bad_change_is_refused_with_the_reason(world, tmp_path):
    simulated(world, tmp_path, laps=500)
    names = ["max_speed_m_s"]
    (described,) = world.call(
        DescribeParameters, "vip/describe_parameters", names=names
    ).descriptors
    assert described.description
    assert described.floating_point_range[0].to_value == 100
    for name, value, reason in [
        ("max_speed_m_s", -1.0, "0.1"),
        ("max_speed_m_s", math.nan, "0.1"),
        ("max_speed_m_s", "fast", "must be a number"),
        ("law", "best", "one of guarded, paper"),
        ("advisory", True, "read-only"),
    ]:
        answer = world.set_parameter(name, value)
        assert not answer.successful
        assert reason in answer.reason
    world.wait(lambda: len(world.laps) >= 2)
    assert world.set_parameter("max_speed_m_s", 3).successful
    world.wait(lambda: any(lap.reason == "stopped for new parameters" for lap in world.laps))
    flown, twists = len(world.laps), world.listen(TwistStamped, "cmd_vel")
    world.wait(lambda: len(world.laps) > flown + 1)
    assert 2.7 < max(math.hypot(*xyz(twist.twist.linear)) for twist in twists) <= 3 + 1e-9


def test_an_identical_path_does_not_reset_learning_and_another_stops_the_flight(world):
    paths = world.node.create_publisher(Path, "path", 1)
    timer = world.node.create_timer(0.2, lambda: paths.publish(path(LOOP)))
    world.start("sim_vehicle", rate_hz=20.0)
    world.start("vip", laps=500, use_sim_time=True, learn_in_flight=False)
    world.wait(lambda: len(world.laps) >= 6)
    assert [lap.number for lap in world.laps[:6]] == [1, 2, 3, 4, 5, 6]
    assert world.laps[5].time_s < world.laps[0].time_s / 2
    timer.cancel()
    paths.publish(path(LINE))
    world.wait(lambda: world.status.state == "stopped" and world.status.laps_flown == 0)
    assert world.status.message == "the route changed"


def test_a_tube_brings_its_radius_and_caps(world, tmp_path):
    tube = Tube(radius_m=[0.8, 1.6], speed_cap_m_s=[1.25, math.inf])
    tube.points = [Point(x=0.0), Point(x=6.0, y=8.0)]
    world.node.create_publisher(Tube, "tube", LATCHED).publish(tube)
    profiles = world.listen(SpeedProfile, "speed_profile", LATCHED)
    world.start("vip", out=str(tmp_path / "run"))
    world.wait(lambda: profiles)
    assert max(profiles[0].speed_m_s) == 1.25
    assert Run(tmp_path / "run").route.waypoints.radius_m.tolist() == [0.8, 1.6]


def test_bad_paths_get_a_status_and_a_stop_and_a_good_one_then_flies(world):
    commands = world.listen(Command, "command")
    _, paths = on_the_probe(world, [])
    world.wait_for_message("the route is empty")
    wait_for_stop_commands(world, commands)
    paths.publish(path([(0, 0, 0), (1, math.nan, 0)]))
    world.wait_for_message("must be finite")
    paths.publish(path(LINE))
    world.wait(lambda: commands[-1].velocity_m_s.y > 0.5)
    assert commands[-1].header.frame_id == "odom"
    paths.publish(path([]))
    world.wait(lambda: world.status.state == "stopped")
    wait_for_stop_commands(world, commands)


@pytest.mark.parametrize("fault", ["stale", "not finite"])
def test_bad_odometry_gets_a_status_and_a_stop(world, fault):
    commands = world.listen(Command, "command")
    vehicle, _ = on_the_probe(world)
    world.wait(lambda: commands and commands[-1].velocity_m_s.y > 0.5)
    vehicle.silent = fault == "stale"
    vehicle.message.pose.pose.position.x = math.nan
    world.wait_for_message(fault)
    wait_for_stop_commands(world, commands)
    assert world.status.state == "stopped"


_TROUBLED_NODE = """
import signal, sys
from vip_ros.components import path_input
from vip_ros.nodes import vip
from vip_ros.runtime import spin

now_s, convert, ahead_s = spin.now_s, path_input.route_in_one_frame, []
signal.signal(signal.SIGUSR1, lambda *_: ahead_s.append(60))
spin.now_s = lambda node: now_s(node) + sum(ahead_s)
path_input.route_in_one_frame = lambda path: convert(path) if len(path.poses) == 2 else 1 / 0
sys.exit(vip.main())
"""


def test_it_warns_of_the_papers_law_and_outlives_a_clock_step_and_an_error_in_a_route(world):
    commands = world.listen(Command, "command")
    parameters = {"laps": 1, "odometry_timeout_s": 1.0, "law": "paper"}
    arguments = command(NodeSpec("vip", parameters, world.namespace))[3:]
    node, vehicle = world.spawn([sys.executable, "-c", _TROUBLED_NODE, *arguments]), Hovering(world)
    paths = world.node.create_publisher(Path, "path", LATCHED)
    paths.publish(path(LINE))
    world.wait(lambda: world.status.state == "lap")
    assert "the paper law is for study" in world.log
    node.send_signal(signal.SIGUSR1)
    for vehicle.ahead_s in (0, 60):
        commands.clear()
        world.wait(lambda: len(commands) > 15)
    assert (world.status.state, world.status.message) == ("lap", "")
    paths.publish(path(LOOP))
    world.wait_for_message("route refused: ZeroDivisionError")
    wait_for_stop_commands(world, commands)


def test_frames_that_cannot_be_joined_are_refused_naming_both(world):
    commands = world.listen(Command, "command")
    on_the_probe(world, frame="map")
    world.wait_for_message("the route is in frame 'map' and the odometry in 'odom'")
    wait_for_stop_commands(world, commands)


@pytest.mark.skipif(not HAS_TF2, reason="tf2_ros has no wheel")
def test_frames_are_joined_through_tf2(world):
    from tf2_ros import StaticTransformBroadcaster

    # The odometry's origin is the route's start, and its x axis points along the route.
    join = TransformStamped(child_frame_id="odom")
    join.header.frame_id = "map"
    fill(join.transform.translation, (100.0, 50.0, 3.0))
    join.transform.rotation.z = join.transform.rotation.w = math.sqrt(0.5)
    broadcaster = StaticTransformBroadcaster(world.node)
    broadcaster.sendTransform(join)
    commands = world.listen(Command, "command")
    on_the_probe(world, np.add(LINE, (100, 50, 3)), "map")
    world.wait(lambda: commands and commands[-1].velocity_m_s.x > 0.5)
    assert world.status.state != "approach"
    assert xyz(commands[-1].velocity_m_s)[1:] == pytest.approx((0, 0), abs=1e-6)


@pytest.mark.skipif(not HAS_TF2, reason="tf2_ros has no wheel")
def test_a_transform_that_is_no_longer_published_stops_the_flight(world):
    from tf2_ros import TransformBroadcaster

    broadcaster, join = TransformBroadcaster(world.node), TransformStamped(child_frame_id="odom")
    join.header.frame_id = "map"

    def publish():
        join.header.stamp = world.node.get_clock().now().to_msg()
        broadcaster.sendTransform(join)

    timer, commands = world.node.create_timer(0.1, publish), world.listen(Command, "command")
    on_the_probe(world, frame="map")
    world.wait(lambda: sum(command.velocity_m_s.y > 0.5 for command in commands) > 150)
    assert world.status.state == "lap"
    timer.cancel()
    world.wait_for_message("the transform from 'odom' to 'map' is stale")
    world.wait(lambda: world.status.state == "stopped")


def test_an_advisory_node_learns_from_another_controller_and_commands_nothing(world, tmp_path):
    route = str(write_csv(tmp_path / "loop.csv", LOOP))
    advice = world.listen(SpeedAdvice, "speed_advice")
    world.start("vip", route=route, advisory=True, laps=100, use_sim_time=True)
    world.wait(lambda: world.status.state and "route" not in world.status.message)
    assert world.node.count_publishers(f"/{world.namespace}/command") == 0
    assert world.node.count_publishers(f"/{world.namespace}/cmd_vel") == 0
    commands = world.node.create_publisher(Command, "command", 1)

    def pursue(odometry):
        here = np.array(xyz(odometry.pose.pose.position))
        angle = math.atan2(here[1] / 5, (here[0] + 7) / 7) + 0.2
        towards = np.array([7 * math.cos(angle) - 7, 5 * math.sin(angle), 0]) - here
        command = Command(header=odometry.header)
        speed_m_s = advice[-1].speed_m_s if advice else 0.0
        fill(command.velocity_m_s, (speed_m_s * towards / np.linalg.norm(towards)).tolist())
        commands.publish(command)

    world.node.create_subscription(Odometry, "odom", pursue, 5)
    world.start("sim_vehicle", route=route, vehicle="paper", time_factor=6.0)
    world.wait(lambda: sum(lap.status == "complete" for lap in world.laps) >= 3)
    laps = [lap for lap in world.laps if lap.status == "complete"]
    assert laps[-1].time_s < 0.7 * laps[0].time_s


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"route": "gone.csv"}, "gone.csv: cannot be read"),
        ({"max_speed_m_s": 500.0}, "0.1 to 100"),
        ({"max_speed": 3.0}, "did you mean max_speed_m_s"),
    ],
)
def test_a_bad_start_exits_with_2_and_the_cause(world, parameters, cause):
    assert world.exit_status(world.start("vip", **parameters), most_s=40) == 2
    assert cause in world.log


def test_no_vehicle_sets_off_on_a_route_in_doubt_until_an_option_settles_it(world, tmp_path):
    (route := tmp_path / "ned.csv").write_text("x,y,z,hold\n0,0,-3,0\n8,2,-3,5\n")
    refusing = world.start("vip", route=str(route), laps=1)
    assert world.exit_status(refusing) == 2
    assert "give axes:=ned if z points down" in world.log
    world.start("sim_vehicle", route=str(route), axes="ned", rate_hz=20.0)
    world.start("vip", route=str(route), axes="ned", laps=1, use_sim_time=True, exit_when="never")
    world.wait(lambda: world.status.laps_flown == 1)
    assert "may change the flight: hold" in world.status.message
    (out,) = re.findall(r"saving to (.*)", world.log)  # it was given no `out`
    world.wait(lambda: Run(FilePath(out)).laps)


def test_an_untried_prior_is_not_published_as_safe_and_cmd_vel_alone_flies_rightly(world, tmp_path):
    (prior := tmp_path / "model.json").write_text(json.dumps(model_of(AIRFRAMES["px4"]).figures))
    profiles = world.listen(SpeedProfile, "speed_profile", LATCHED)
    twists = world.listen(TwistStamped, "cmd_vel")
    on_the_probe(world, prior=str(prior))
    world.wait(lambda: profiles and twists and twists[-1].twist.linear.y > 0.5)
    assert max(profiles[0].speed_m_s) <= 2.0
    answer = world.call(GetParameters, "vip/get_parameters", names=["acceleration_feedforward"])
    assert not answer.values[0].bool_value
