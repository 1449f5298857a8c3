"""The nodes beside a stand-in for FAST-LIO2, with the names and habits of its ROS 2 branch."""

from array import array

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Odometry, Path
from sensor_msgs.msg import PointCloud2, PointField

from support.exploring import BODY_M, VIEW_RAD
from support.px4.graph import Px4Graph
from vip_core.geometry.vector import xyz
from vip_core.sim.forest import random_forest
from vip_msgs.msg import SpeedProfile, Tube
from vip_ros.conversions.messages import LATCHED, fill, fill_stamp

FOREST = random_forest("small", 0)._replace(trees_m=np.array([(7.0, 10.0, 0.5), (9, 14, 0.3)]))
PLANNER = {"goal_m": "14,0,0", "bounds_m": "-2,-10,20,10", "height_m": "-1.5,2.5"}


def hover_in_the_forest(world, odom, blind_m, pitch_deg=0.0):
    """`camera_init` is the sensor's first pose, however that was tilted."""
    world.node.declare_parameter("preprocess.blind", blind_m)
    hits_m = FOREST.scan(FOREST.start_m, 15.0, VIEW_RAD, np.random.default_rng(0)) - FOREST.start_m
    hits_m = hits_m[np.linalg.norm(hits_m, axis=1) > blind_m][::3]
    hits_m = Rotation.from_euler("y", pitch_deg, degrees=True).inv().apply(hits_m)
    cloud = PointCloud2(height=1, width=len(hits_m), point_step=12, row_step=12 * len(hits_m))
    cloud.fields = [
        PointField(name=axis, offset=offset, datatype=PointField.FLOAT32, count=1)
        for axis, offset in (("x", 0), ("y", 4), ("z", 8))
    ]
    cloud.data, cloud.header.frame_id = array("B", hits_m.astype("<f4").tobytes()), "camera_init"
    poses = world.node.create_publisher(Odometry, odom, 20)
    clouds = world.node.create_publisher(PointCloud2, "cloud", 20)

    def publish():
        cloud.header.stamp = world.node.get_clock().now().to_msg()
        poses.publish(Odometry(header=cloud.header, child_frame_id="body"))
        clouds.publish(cloud)

    world.node.create_timer(0.1, publish)


def test_the_planner_finds_out_about_a_blind_zone_that_it_was_not_told_of(world):
    hover_in_the_forest(world, "odom", blind_m=4.0)
    tubes, planner = world.listen(Tube, "tube"), world.start("planner", **PLANNER)
    world.wait(lambda: tubes or planner.poll() is not None)
    assert not tubes
    assert planner.returncode == 1
    assert "the lidar is blind within 4 m" in world.log


def test_the_scans_of_a_tilted_lidar_are_set_upright_as_its_odometry_is(world, tmp_path):
    hover_in_the_forest(world, "Odometry", blind_m=0.5, pitch_deg=20.0)
    tubes = world.listen(Tube, "tube")
    Px4Graph(world, tmp_path, "mavlink", external_odom="Odometry", mount_pitch=20, takeoff="false")
    world.start("planner", **PLANNER)
    # A tube with no points is a stop, which may come before the first.
    world.wait(lambda: any(t.points for t in tubes) or "point cloud is in frame" in world.log)
    tubes = [tube for tube in tubes if tube.points]
    assert tubes, world.log
    points_m = np.array([xyz(point) for point in tubes[0].points]) + FOREST.start_m
    assert tubes[0].header.frame_id == "camera_init_level"
    assert points_m[-1, 0] > 7
    assert (FOREST.distance_m(points_m) - tubes[0].radius_m).min() > BODY_M - 0.02


def test_its_trail_is_not_taken_for_the_route(world):
    paths, trail = world.node.create_publisher(Path, "path", 20), Path()
    trail.header.frame_id = "camera_init"

    def extend():
        trail.poses.append(pose := PoseStamped())
        fill_stamp(pose.header.stamp, 1000.0 + len(trail.poses))
        fill(pose.pose.position, (float(len(trail.poses)), 0.0, 2.0))
        paths.publish(trail)

    world.node.create_timer(0.3, extend)
    profiles = world.listen(SpeedProfile, "speed_profile", LATCHED)
    world.start("vip")
    world.wait(lambda: profiles or "estimator's trail" in world.log)
    route = Path(poses=[PoseStamped(), PoseStamped()])
    route.poses[1].pose.position.y = 20.0
    paths.publish(route)
    world.wait(lambda: profiles)
    assert (profiles[0].x_m[-1], profiles[0].y_m[-1]) == pytest.approx((0, 20), abs=0.01)
