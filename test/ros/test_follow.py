"""The VIP node beneath a planner, and `cmd_vel`, over DDS."""

import ast
import importlib.util
import math
import re
import shutil
import sys

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters

from support.flying import PX4
from support.following import (
    COURSES,
    RATES_HZ,
    PointMass,
    Window,
    distance_m,
    multicopter,
    prior_of,
    whole_path_s,
)
from support.places import ROOT
from support.ros_vehicle import RosVehicle, path
from support.shapes import circle, write_csv
from vip_core import read_prior
from vip_core.runs.models import model_bytes
from vip_core.runs.run import Run
from vip_ros.conversions.messages import LATCHED

AHEAD = np.array([(0, 0, 2), (300, 0, 2)], float)
PATIENT = {"use_sim_time": True, "max_speed_m_s": 8.0}


def following(world, plant=None, topic="command", **parameters):
    vehicle = RosVehicle(world, plant or PointMass(PX4, AHEAD[0]), topic)
    node = world.start("vip", follow=True, **PATIENT | parameters)
    world.wait(lambda: world.status.message == "no path has come yet" and vehicle.frames)
    world.wait(vehicle.paths.get_subscription_count)
    return vehicle, node


@pytest.mark.parametrize("rate_hz", RATES_HZ)
def test_a_replanned_course_takes_a_rigid_body_little_longer_than_the_whole(
    world, tmp_path, rate_hz
):
    course_m, bodies = COURSES["corners"], multicopter()
    (prior := tmp_path / "prior.json").write_bytes(model_bytes(prior_of("QUAD")))
    vehicle, _ = following(world, bodies.Plant(bodies.QUAD, course_m[0], 0), prior=str(prior))
    began_s = vehicle.time_s
    vehicle.replan(Window(course_m, "vehicle", 0.5), rate_hz, stamped=rate_hz == 3)
    world.wait(lambda: math.dist(vehicle.position_m, course_m[-1]) < 0.5)
    assert vehicle.time_s - began_s <= 1.15 * whole_path_s("QUAD", "corners")
    assert distance_m(course_m, [each[1] for each in vehicle.samples]).max() < 0.7


def test_it_says_why_it_stops_goes_on_by_itself_and_leaves_a_prior(world, tmp_path):
    vehicle, node = following(world, out=str(tmp_path / "out"))
    for bad, reason in (
        (path([]), "the path is empty"),
        (path([(0, 0, 2), (math.nan, 0, 2)]), "path refused: path: coordinates must be finite"),
        (path([(0, 50, 2), (9, 50, 2)]), "too far from the vehicle"),
        (path(AHEAD, "map"), "frame 'map' and the odometry in 'odom'"),
        (None, "the planner has been silent for 5 s"),
    ):
        course_m = np.array(
            [vehicle.position_m * (1, 0, 0) + (0, 0, 2), np.add(vehicle.position_m, (300, 0, 0))]
        )
        vehicle.replan(Window(course_m, reach_m=90, step_m=0), 3)
        world.wait(lambda: vehicle.samples[-1][2][0] > 6 and world.status.state == "lap")
        vehicle.planner = lambda: None
        if bad:
            vehicle.paths.publish(bad)
        world.wait_for_message(reason)
        world.wait(lambda: world.status.state == "idle")
        assert reason in world.status.message
    assert max(abs(each[1][1]) for each in vehicle.samples) < 0.5
    node.terminate()
    assert world.exit_status(node) == 0
    model = read_prior(tmp_path / "out")
    assert model.lag_s + model.delay_s == pytest.approx(0.17, abs=0.06)


def test_a_dense_path_is_followed_beside_an_estimators_trail(world):
    vehicle, _ = following(world)
    vehicle.paths.publish(path(np.linspace(AHEAD[0], (150, 0, 2), 3000)))
    world.wait(lambda: world.status.state == "lap")
    trail = []

    def estimator():
        if len(vehicle.samples) % 50 == 0:
            trail.append((vehicle.time_s + 1000, vehicle.position_m))
            stamps_s, points_m = zip(*trail, strict=True)
            vehicle.paths.publish(path(points_m, "camera_init", stamps_s))

    vehicle.planner = estimator
    world.wait_for_message("at the end of the path")
    assert vehicle.position_m == pytest.approx((150, 0, 2), abs=0.4)
    assert "estimator's trail" in world.log


@pytest.mark.skipif(not importlib.util.find_spec("tf2_ros"), reason="tf2_ros has no wheel")
def test_a_path_in_another_frame_is_moved_into_the_odometrys(world):
    from tf2_msgs.msg import TFMessage

    vehicle, _ = following(world)
    vehicle.paths.publish(path([(100, 0, 2), (100, 20, 2)], "map"))
    world.wait_for_message("tf2 has no transform")
    placed = TransformStamped(child_frame_id="odom")
    placed.header.frame_id, placed.transform.translation.x = "map", 100.0
    placed.transform.rotation.z = placed.transform.rotation.w = math.sqrt(0.5)
    world.node.create_publisher(TFMessage, "/tf_static", LATCHED).publish(
        TFMessage(transforms=[placed])
    )
    world.wait_for_message("at the end of the path")
    assert vehicle.position_m == pytest.approx((20, 0, 2), abs=0.4)


def test_without_follow_a_path_that_keeps_changing_names_the_option(world):
    vehicle = RosVehicle(world, PointMass(PX4, AHEAD[0]))
    world.start("vip", laps=1, **PATIENT)
    vehicle.replan(lambda _: AHEAD * (0.1 + 1e-3 * vehicle.time_s, 1, 1), 1)
    world.wait_for_message("follow:=true")


@pytest.mark.parametrize(("frame", "named"), [("odom", "odom"), ("body", "base_link")])
def test_cmd_vel_alone_flies_a_loop_nose_first(world, frame, named):
    loop_m = circle(12.0) + np.array([0, 0, 2])
    vehicle, _ = following(world, PointMass(PX4, loop_m[0]), "cmd_vel", command_frame=frame)
    vehicle.replan(Window(np.vstack([loop_m] * 3), step_m=0), 3)
    began_s = vehicle.time_s
    world.wait(lambda: vehicle.time_s > began_s + 20)
    _, positions_m, velocities_m_s, yaws_rad = map(np.array, zip(*vehicle.samples, strict=True))
    assert np.abs(np.linalg.norm(positions_m[:, :2], axis=1) - 12).max() < 0.5
    east_m_s, north_m_s, _ = velocities_m_s[-300:].T
    assert np.hypot(east_m_s, north_m_s).min() > 3  # a bare circle shows little of the thrust
    assert np.cos(np.arctan2(north_m_s, east_m_s) - yaws_rad[-300:]).min() > math.cos(0.3)
    assert vehicle.frames == {named}
    answer = world.call(GetParameters, "vip/get_parameters", names=["acceleration_feedforward"])
    assert not answer.values[0].bool_value


def test_an_energy_function_is_given_by_its_name(world, tmp_path):
    (tmp_path / "noise.py").write_text("def energy(trace):\n    return 0.0 * trace.time_s + 0.07\n")
    world.environment["PYTHONPATH"] += f":{tmp_path}"
    route, out = write_csv(tmp_path / "line.csv", [(0, 0, 2), (9, 0, 2)]), tmp_path / "run"
    graph = world.start_graph("sim", route=route, laps=1, out=out, energy="noise:energy")
    assert world.exit_status(graph) == 0, world.log
    assert np.nanmin(next(iter(Run(out).lap_results())).energy_m2) == pytest.approx(0.07)
    for name, cause in (("noise:power", "has no attribute 'power'"), ("math:sqrt", "real number")):
        assert world.exit_status(world.start("vip", energy=name)) == 2
        assert cause in world.log


@pytest.mark.parametrize("launcher", ["python", "ros2"])
def test_the_manuals_planner_is_followed(world, tmp_path, launcher):
    if launcher == "ros2" and not shutil.which("ros2"):
        pytest.skip("ros2 launch has no wheel")
    planner, launch = re.findall(r"```py\n(.*?)```", (ROOT / "docs/follow.md").read_text(), re.S)
    (tmp_path / "planner.py").write_text(planner)
    (tmp_path / "follow.launch.py").write_text(launch)
    samples = world.listen(Odometry, "/odom" if launcher == "ros2" else "odom")
    if launcher == "ros2":
        world.spawn(["ros2", "launch", "follow.launch.py"], cwd=tmp_path)
    else:
        arguments = ast.literal_eval(re.search(r"arguments = (\{.*?\})", launch, re.S)[1])
        world.start_graph("sim", **arguments | {"out": tmp_path / "out"})
        remapped = ["--ros-args", "-r", f"__ns:=/{world.namespace}", "-r", "plan:=path"]
        world.spawn([sys.executable, tmp_path / "planner.py", *remapped])
    world.wait(lambda: samples and samples[-1].pose.pose.position.y > 29)
    places = [each.pose.pose.position for each in samples]
    assert max(math.hypot(math.hypot(at.x, at.y - 15) - 15, at.z - 3) for at in places) < 0.6
    assert samples[-1].twist.twist.linear.x > 5
