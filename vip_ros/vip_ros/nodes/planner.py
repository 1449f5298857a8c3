"""The planner node: point clouds and odometry in, tubes out."""

from __future__ import annotations

import sys
from collections import deque

import numpy as np
from geometry_msgs.msg import Point, PointStamped, TransformStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Header

from vip_core import precompile
from vip_core.arrays import Floats
from vip_core.errors import ParameterError, VipError
from vip_core.flight.odometry import Odometry, OdometryMonitor
from vip_core.geometry.vector import Vector, place, row, xyz
from vip_core.io.clouds.message import points_of
from vip_core.parameters import coordinates
from vip_core.planning.bounds import chosen_box
from vip_core.planning.fitting import Tube
from vip_core.planning.replanner import ARRIVED, FLYING, NO_ROUTE, Replanner, ReplanResult
from vip_core.settings import BoundsOptions, FlightSettings, SensorSettings, TubeSettings
from vip_msgs import msg
from vip_ros.components.blind_zone import BlindZone
from vip_ros.conversions import messages
from vip_ros.options import PlannerOptions
from vip_ros.runtime import parameters, spin

_MATCH_S = 0.2  # between a scan's stamp and the nearest odometry's


class Planner:
    def __init__(self, node: Node) -> None:
        self.exit_status: int | None = None
        self._node = node
        self._options = options = parameters.declare(node, PlannerOptions)
        bounds = parameters.declare(node, BoundsOptions)
        if not (bounds.bounds_m and bounds.height_m):
            raise ParameterError("the planner needs bounds_m and height_m: where it may fly")
        settings = parameters.declare(node, TubeSettings), parameters.declare(node, SensorSettings)
        box_m = chosen_box(bounds, ((0, 0, 0), (0, 0, 0)))
        self._replanner = Replanner(box_m, *settings, options.seed)
        if options.goal_m:
            self._head_for(coordinates("goal_m", options.goal_m))
        else:
            node.create_subscription(PointStamped, "goal", self._on_goal, 1)
        self._monitor, self._flight_settings = OdometryMonitor(), FlightSettings()
        self._recent: deque[Odometry] = deque(maxlen=500)
        self._frame, self._logged = "", ("", "")
        self._levelling, self._blind_zone = TransformStamped(), BlindZone(node, "cloud")
        node.create_subscription(
            TransformStamped, "levelling", self._on_levelling, messages.LATCHED
        )
        self._tubes = node.create_publisher(msg.Tube, "tube", 1)
        self._statuses = node.create_publisher(msg.Status, "planner_status", messages.LATCHED)
        node.create_subscription(
            OdometryMessage, "odom", self._on_odometry, qos_profile_sensor_data
        )
        node.create_subscription(
            msg.SpeedProfile, "speed_profile", self._on_flown, messages.LATCHED
        )
        node.create_subscription(PointCloud2, "cloud", self._on_cloud, messages.NEWEST)
        spin.every(node, 0.2, lambda: None)  # so that a signal is noticed with no input

    def interrupt(self) -> None:
        self.exit_status = 0

    def close(self) -> None:
        """Nothing is held."""

    def _head_for(self, goal_m: Vector) -> None:
        self._replanner.head_for(goal_m)
        self._node.get_logger().info(f"goal: {place(goal_m)}")

    def _on_goal(self, message: PointStamped) -> None:
        try:
            goal_m = self._placed("goal", message.header.frame_id, np.array([xyz(message.point)]))
            self._head_for(row(goal_m, 0))
        except VipError as error:
            self._node.get_logger().warning(f"refused: {error}")

    def _on_odometry(self, message: OdometryMessage) -> None:
        now_s, monitor = spin.now_s(self._node), self._monitor
        sample = messages.odometry_from(message, now_s)
        sample = monitor.with_velocity(sample, self._flight_settings)
        if np.isfinite([*sample.position_m, *sample.velocity_m_s]).all():
            self._frame = message.header.frame_id
            self._recent.append(sample)

    def _on_levelling(self, levelling: TransformStamped) -> None:
        self._levelling = levelling

    def _on_flown(self, profile: msg.SpeedProfile) -> None:
        points_m = np.column_stack([profile.x_m, profile.y_m, profile.z_m])
        self._replanner.on_accepted(Tube(points_m, np.array(profile.radius_m)))

    def _on_cloud(self, cloud: PointCloud2) -> None:
        try:
            result = self._replan(cloud)
        except VipError as error:
            result = ReplanResult(msg.Status.WAITING, reason=str(error))
        header = Header(stamp=cloud.header.stamp, frame_id=self._frame)
        if result.stop:
            self._tubes.publish(msg.Tube(header=header))
        if result.tube is not None:
            points = [Point(x=x, y=y, z=z) for x, y, z in result.tube.points_m.tolist()]
            radius_m = result.tube.radius_m.tolist()
            self._tubes.publish(msg.Tube(header=header, points=points, radius_m=radius_m))
        self._statuses.publish(msg.Status(header=header, state=result.state, message=result.reason))
        if result.state != FLYING and self._logged != (result.state, result.reason):
            self._node.get_logger().info(": ".join(filter(None, (result.state, result.reason))))
        self._logged = (result.state, result.reason)
        if self._options.goal_m and result.state in (ARRIVED, NO_ROUTE):
            self.exit_status = 0 if result.state == ARRIVED else spin.STOPPED_EARLY

    def _replan(self, cloud: PointCloud2) -> ReplanResult:
        stamp_s = messages.seconds(cloud.header.stamp)
        then = min(self._recent, key=lambda each: abs(each.time_s - stamp_s), default=None)
        if then is None or abs(then.time_s - stamp_s) > _MATCH_S:
            raise VipError("there is no odometry from the time of the point cloud")
        hits_m = self._placed("point cloud", cloud.header.frame_id, points_of(cloud))
        if (blind_m := self._blind_zone.radius_m()) is None:
            raise VipError("asking the publisher of the point cloud for its blind zone")
        visibility = self._replanner.visibility
        if blind_m > visibility.blind_m:
            visibility.blind_m = blind_m
            self._node.get_logger().info(f"the scans have no returns within {blind_m:g} m")
        return self._replanner.on_scan(hits_m, then.position_m, *self._recent[-1])

    def _placed(self, what: str, frame: str, points_m: Floats) -> Floats:
        """In the odometry's frame, which the link may have levelled."""
        frames, levelling = (frame.lstrip("/"), self._frame.lstrip("/")), self._levelling
        if not frame or frames[0] == frames[1]:
            return points_m
        if frames != (levelling.child_frame_id.lstrip("/"), levelling.header.frame_id.lstrip("/")):
            raise VipError(f"the {what} is in frame '{frame}' and the odometry in '{self._frame}'")
        turn = Rotation.from_quat(messages.xyzw(levelling.transform.rotation))
        levelled_m: Floats = points_m @ turn.as_matrix().T
        return levelled_m


def main() -> int:
    return spin.run("planner", Planner, precompile.PLANNER, clouds=True)


if __name__ == "__main__":
    sys.exit(main())
