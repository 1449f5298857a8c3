"""A made-up flight, and writers for each kind of log. Bags are written by the rosbags library."""

import sqlite3
import struct
from dataclasses import dataclass

import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from support.shapes import eight
from vip_core import Route

EPOCH_S = 1_750_000_000.0
ROS2, ROS1 = get_typestore(Stores.ROS2_JAZZY), get_typestore(Stores.ROS1_NOETIC)
ROS1.register(
    get_types_from_msg("geometry_msgs/TransformStamped[] transforms", "tf2_msgs/msg/TFMessage")
)


@dataclass
class Flown:
    time_s: np.ndarray
    position_m: np.ndarray
    velocity_m_s: np.ndarray

    def __getitem__(self, rows):
        return Flown(self.time_s[rows], self.position_m[rows], self.velocity_m_s[rows])

    def __iter__(self):
        return zip(
            self.time_s.tolist(), self.position_m.tolist(), self.velocity_m_s.tolist(), strict=True
        )


def flight(laps=3.0, speed_m_s=4.0, rate_hz=20, points=None, start_s=EPOCH_S):
    """On the ground, up, round the eight with a small wobble, and down again."""
    route = Route.from_points(eight() if points is None else points, closed=True)
    arc_m = np.arange(0, laps * route.length_m + 1, speed_m_s / rate_hz)
    path = np.column_stack(
        [np.interp(arc_m % route.length_m, route.arc_length_m, a) for a in route.points_m.T]
    )
    path[:, 2] += 0.05 * np.sin(arc_m / 3)
    climb = np.clip(np.linspace(-0.5, 1.2, 8 * rate_hz), 0, 1)[:, None]
    up, down = (end * np.hstack([climb**0, climb**0, climb]) for end in path[[0, -1]])
    position_m = np.vstack([up, path, down[::-1]])
    time_s = start_s + np.arange(len(position_m)) / rate_hz
    return Flown(time_s, position_m, np.gradient(position_m, 1 / rate_hz, axis=0))


def lap_time_s(speed_m_s=4.0):
    return Route.from_points(eight(), closed=True).length_m / speed_m_s


def ned(vector):
    return (vector[1], vector[0], -vector[2])


class Messages:
    """Messages of one ROS version. The body is turned, so the twist is not in the world frame."""

    _ATTITUDE = Rotation.from_euler("xyz", (0.2, -0.1, 2.0))
    _XYZW, _TO_BODY = _ATTITUDE.as_quat().tolist(), _ATTITUDE.inv().as_matrix()

    def __init__(self, store):
        self.store = store

    def new(self, kind, *fields):
        return self.store.types[kind.replace("/", "/msg/")](*fields)

    def header(self, time_s, frame="odom"):
        stamp = self.new("builtin_interfaces/Time", *divmod(round(time_s * 1e9), 10**9))
        return self.new("std_msgs/Header", *[0] * (self.store is ROS1), stamp, frame)

    def pose(self, position):
        attitude = self.new("geometry_msgs/Quaternion", *self._XYZW)
        return self.new("geometry_msgs/Pose", self.new("geometry_msgs/Point", *position), attitude)

    def pose_stamped(self, time_s, position, _=None):
        return self.new("geometry_msgs/PoseStamped", self.header(time_s), self.pose(position))

    def covariance(self, time_s, position, _):
        pose = self.new("geometry_msgs/PoseWithCovariance", self.pose(position), np.zeros(36))
        return self.new("geometry_msgs/PoseWithCovarianceStamped", self.header(time_s), pose)

    def odometry(self, time_s, position, velocity):
        linear = self.new("geometry_msgs/Vector3", *(self._TO_BODY @ velocity))
        twist = self.new("geometry_msgs/Twist", linear, self.new("geometry_msgs/Vector3", 0, 0, 0))
        twist = self.new("geometry_msgs/TwistWithCovariance", twist, np.zeros(36))
        pose = self.covariance(time_s, position, None).pose
        return self.new("nav_msgs/Odometry", self.header(time_s), "base_link", pose, twist)

    def tf(self, time_s, position, _):
        edges = []
        for parent, child, place in (("odom", "drone", position), ("drone", "gimbal", (0.1, 0, 0))):
            moved = self.new("geometry_msgs/Vector3", *place)
            transform = self.new("geometry_msgs/Transform", moved, self.pose(place).orientation)
            edges.append(
                self.new(
                    "geometry_msgs/TransformStamped", self.header(time_s, parent), child, transform
                )
            )
        return self.new("tf2_msgs/TFMessage", edges)

    def path(self, points, frame="odom"):
        poses = [self.pose_stamped(0, point) for point in points]
        return self.new("nav_msgs/Path", self.header(0, frame), poses)


def samples(flown, kind="odometry", topic="/odom", store=ROS2):
    make = getattr(Messages(store), kind)
    return ((topic, sample[0], make(*sample)) for sample in flown)


def write_bag(path, entries, storage="mcap", compression=None, store=ROS2):
    """`entries` are (topic, time, message). `compression` is a rosbag2 mode or a ROS 1 format."""
    if store is ROS1:
        writer = rosbag1.Writer(path)
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(
            path, version=9, storage_plugin=rosbag2.StoragePlugin[storage.upper()]
        )
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    serialize, connections = store.serialize_ros1 if store is ROS1 else store.serialize_cdr, {}
    with writer:
        for topic, time_s, message in entries:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=store
                )
            writer.write(
                connections[topic], round(time_s * 1e9), serialize(message, message.__msgtype__)
            )
    return path


def write_humble_bag(path, kind, payloads):
    """A bare sqlite3 file with no definitions."""
    db = sqlite3.connect(path)
    db.execute("CREATE TABLE topics(id INTEGER PRIMARY KEY, name, type, serialization_format)")
    db.execute("CREATE TABLE messages(id INTEGER PRIMARY KEY, topic_id, timestamp, data)")
    db.execute("INSERT INTO topics VALUES (1, '/fmu/out/state', ?, 'cdr')", [kind])
    db.executemany("INSERT INTO messages VALUES (NULL, 1, ?, ?)", enumerate(map(bytes, payloads)))
    db.commit()
    db.close()
    return path


def write_ulog(path, flown, origin=(0.0, 0.0)):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = ["uint64_t timestamp", "double ref_lat", "double ref_lon"]
    fields += [f"float {name}" for name in ("x", "y", "z", "vx", "vy", "vz")] + ["bool xy_global"]
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8)]
    parts.append(message("F", f"vehicle_local_position:{';'.join(fields)};".encode()))
    parts.append(message("A", b"\0\0\0vehicle_local_position"))
    for time_s, position, velocity in flown:
        row = (0, round(time_s * 1e6), *origin, *ned(position), *ned(velocity), any(origin))
        parts.append(message("D", struct.pack("<HQ2d6f?", *row)))
    path.write_bytes(b"".join(parts))
    return path


def write_table(path, header, *columns, separator=",", number="%.6f"):
    np.savetxt(path, np.column_stack(columns), number, separator, header=header, comments="")
    return path
