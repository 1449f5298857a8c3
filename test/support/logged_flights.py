"""Ordinary flights of a simulated airframe, with their commands, and logs of them."""

import sqlite3
import struct
from dataclasses import dataclass

import numpy as np
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from scipy.spatial.transform import Rotation

from support.logs import EPOCH_S, Flown, Messages, samples, write_bag
from support.places import ROOT
from vip_core.sim.vehicle import Vehicle

STEP_S = 0.02
HEADING_RAD = float(np.arctan2(*Messages._ATTITUDE.apply((1, 0, 0))[[1, 0]]))
_DEFINITIONS = {
    "vip_msgs/msg/Command": (ROOT / "vip_msgs/msg/Command.msg").read_text(),
    "px4_msgs/msg/TrajectorySetpoint": "uint64 timestamp\nfloat32[3] position\n"
    "float32[3] velocity\nfloat32[3] acceleration\nfloat32[3] jerk\nfloat32 yaw\nfloat32 yawspeed",
    "mavros_msgs/msg/PositionTarget": "std_msgs/Header header\nuint8 coordinate_frame\n"
    "uint16 type_mask\ngeometry_msgs/Point position\ngeometry_msgs/Vector3 velocity\n"
    "geometry_msgs/Vector3 acceleration_or_force\nfloat32 yaw\nfloat32 yaw_rate",
}
STORE = get_typestore(Stores.ROS2_JAZZY)
for _kind, _text in _DEFINITIONS.items():
    STORE.register(get_types_from_msg(_text, _kind))


@dataclass
class Piloted:
    flown: Flown
    goal_m: np.ndarray  # NaN if no position was commanded
    command_m_s: np.ndarray  # less the pull to the goal
    command_m_s2: np.ndarray
    asked_m_s2: np.ndarray  # of the attitude loop


def sticks(top_m_s=4.0, seed=0, ramp_s=0.8, fed=False):
    """A pilot who picks another velocity every few seconds, more of it east than north."""
    rng = np.random.default_rng(seed)
    knots_s = np.cumsum(rng.uniform(2.0, 4.5, 200))
    picks_m_s = top_m_s * rng.uniform(-1, 1, (201, 3)) * (1.0, 0.6, 0.2)
    picks_m_s[0] = 0

    def pilot(time_s, _):
        leg = np.searchsorted(knots_s, time_s)
        if leg == 0:
            return None, np.zeros(3), np.zeros(3)
        change_m_s = picks_m_s[leg] - picks_m_s[leg - 1]
        phase = np.pi * min((time_s - knots_s[leg - 1]) / ramp_s, 1.0)
        velocity_m_s = picks_m_s[leg - 1] + change_m_s * (1 - np.cos(phase)) / 2
        return None, velocity_m_s, fed * change_m_s * np.pi * np.sin(phase) / (2 * ramp_s)

    return pilot


def on_an_eight(lap_s=14.0, fed=True):
    """An autopilot that follows positions in time, as in a mission."""
    size_m, turn_per_s = np.array([9.0, 3.5, 0.0]), 2 * np.pi / lap_s * np.array([1, 2, 0])

    def pilot(time_s, _):
        angle = turn_per_s * time_s
        velocity_m_s = size_m * turn_per_s * np.cos(angle)
        acceleration_m_s2 = -size_m * turn_per_s**2 * np.sin(angle)
        return size_m * np.sin(angle) + (0, 0, 5), fed * velocity_m_s, fed * acceleration_m_s2

    return pilot


def fly(airframe, pilot, duration_s=60.0, seed=0, kind=Vehicle):
    vehicle, rows = kind(airframe, (0, 0, 5), seed, STEP_S), []
    while vehicle.time_s < duration_s:
        position_m, velocity_m_s = vehicle.odometry()
        goal_m, command_m_s, command_m_s2 = pilot(vehicle.time_s, position_m)
        pull_m_s = 0 if goal_m is None else 0.95 * (goal_m - position_m)
        vehicle.advance(command_m_s + pull_m_s, command_m_s2)
        asked_m_s2 = vehicle.in_transit[
            (vehicle.body.ticks - vehicle.substeps) % len(vehicle.in_transit)
        ]
        told = (np.full(3, np.nan) if goal_m is None else goal_m), command_m_s, command_m_s2
        rows.append([position_m, velocity_m_s, *told, asked_m_s2.copy()])
    position_m, velocity_m_s, *rest = np.array(rows).transpose(1, 0, 2)
    return Piloted(Flown(EPOCH_S + STEP_S * np.arange(len(rows)), position_m, velocity_m_s), *rest)


def to_ned(vectors):
    return np.asarray(vectors)[..., [1, 0, 2]] * (1, 1, -1)


def command_messages(piloted, kind, topic=None):
    """Their stamps are unset, as they often are."""
    make = Messages(STORE)
    to_body = Rotation.from_euler("z", -HEADING_RAD).as_matrix()

    def vector(values):
        return make.new("geometry_msgs/Vector3", *values)

    def twist(velocity):
        return make.new("geometry_msgs/Twist", vector(velocity), vector((0, 0, 0.3)))

    def px4(*parts):
        arrays = (to_ned(each).astype(np.float32) for each in (*parts, np.zeros(3)))
        return make.new("px4_msgs/TrajectorySetpoint", 0, *arrays, 0.0, 0.0)

    def mavros(goal, velocity, acceleration):
        ignored = np.isnan(goal[0])
        place = make.new("geometry_msgs/Point", *((7, 7, 7) if ignored else goal))
        parts = (place, vector(velocity), vector(acceleration), 0.0, 0.0)
        return make.new("mavros_msgs/PositionTarget", make.header(0), 1, 7 * int(ignored), *parts)

    name, write = {
        "twist": ("/cmd_vel", lambda _, v, a: twist(v)),
        "body twist": ("/cmd_vel", lambda _, v, a: twist(to_body @ v)),
        "stamped": (
            "/mavros/setpoint_velocity/cmd_vel",
            lambda _, v, a: make.new("geometry_msgs/TwistStamped", make.header(0), twist(v)),
        ),
        "vip": (
            "/command",
            lambda _, v, a: make.new("vip_msgs/Command", make.header(0), vector(v), vector(a)),
        ),
        "px4": ("/fmu/in/trajectory_setpoint", px4),
        "mavros": ("/mavros/setpoint_raw/local", mavros),
        "pose": ("/mavros/setpoint_position/local", lambda p, v, a: make.pose_stamped(0, p)),
    }[kind]
    parts = piloted.goal_m, piloted.command_m_s, piloted.command_m_s2
    rows = zip(piloted.flown.time_s, *parts, strict=True)
    return [(topic or name, time_s + 0.002, write(*row)) for time_s, *row in rows]


def write_commanded_bag(path, piloted, kind, others=(), odometry="odometry", storage="mcap"):
    """It is recorded on another clock than the odometry's."""
    entries = [*samples(piloted.flown, odometry, store=STORE), *others]
    entries += command_messages(piloted, kind) if kind else []
    later = [(topic, time_s + 5000.0, message) for topic, time_s, message in entries]
    return write_bag(path, sorted(later, key=lambda each: each[1]), storage, store=STORE)


def without_definitions(bag):
    """As Humble records it."""
    db = sqlite3.connect(next(bag.glob("*.db3")))
    db.execute("DROP TABLE message_definitions")
    db.commit()
    db.close()
    return bag


def px4_parameters(airframe):
    return {
        "MAV_TYPE": 2,
        "MPC_XY_P": 0.95,
        "MPC_XY_VEL_P_ACC": airframe.rate_per_s,
        "MPC_XY_VEL_I_ACC": airframe.integral_per_s2,
        "MPC_XY_VEL_D_ACC": airframe.derivative,
        "MPC_Z_VEL_P_ACC": airframe.vertical_rate_per_s,
        "MPC_Z_VEL_I_ACC": airframe.vertical_integral_per_s2,
        "MPC_Z_VEL_D_ACC": 0.0,
        "MPC_VELD_LP": 0.0,
        "MPC_XY_VEL_MAX": 11.0,
        "MPC_Z_VEL_MAX_UP": airframe.max_climb_m_s,
        "MPC_Z_VEL_MAX_DN": airframe.max_descent_m_s,
        "MPC_TILTMAX_AIR": float(np.degrees(np.arctan(airframe.horizontal_m_s2 / 9.81))),
        "MPC_THR_MAX": 1.0,
        "MPC_THR_HOVER": 0.2,
    }


def px4_topics(piloted, hover_throttle=0.4):
    """Each as its columns, at the rates of PX4's default profile."""
    flown = piloted.flown
    time_s = flown.time_s - flown.time_s[0] + 20.0

    def topic(stride, **columns):
        whole = {"timestamp": time_s} | columns
        return {k: np.broadcast_to(v, time_s.shape)[::stride].copy() for k, v in whole.items()}

    def named(names, vectors):
        return dict(zip(names, to_ned(vectors).T, strict=True))

    def indexed(name, vectors):
        return named([f"{name}[{index}]" for index in range(3)], vectors)

    thrust = hover_throttle * (piloted.asked_m_s2 / 9.81 + (0, 0, 1))
    down = -to_ned(thrust) / np.linalg.norm(thrust, axis=1, keepdims=True)
    tilt = Rotation.from_quat(
        np.column_stack([-down[:, 1], down[:, 0], 0 * time_s, 1 + down[:, 2]])
    )
    wxyz = np.roll((tilt * Rotation.from_euler("z", 0.7)).as_quat(), 1, axis=1)
    velocity = ("vx", "vy", "vz")
    given_m_s = piloted.command_m_s + np.nan_to_num(0.95 * (piloted.goal_m - flown.position_m))
    return {
        "vehicle_local_position": topic(
            5,
            **named("xyz", flown.position_m),
            **named(velocity, flown.velocity_m_s),
            vxy_reset_counter=0,
        ),
        "vehicle_attitude_setpoint": topic(2, **{f"q_d[{k}]": wxyz[:, k] for k in range(4)}),
        "vehicle_local_position_setpoint": topic(
            5, **named(velocity, given_m_s), **indexed("thrust", thrust)
        ),
        "trajectory_setpoint": topic(
            10,
            **indexed("position", piloted.goal_m),
            **indexed("velocity", piloted.command_m_s),
            **indexed("acceleration", piloted.command_m_s2),
        ),
        "vehicle_status": topic(25, arming_state=2, nav_state=3, vehicle_type=1),
        "vehicle_land_detected": topic(50, landed=0),
    }


def write_px4_log(path, topics, parameters, changes=()):
    """`changes` are (name, value), and come halfway through."""

    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    def parameter(name, value):
        kind, layout = ("int32_t", "<i") if isinstance(value, int) else ("float", "<f")
        key = f"{kind} {name}".encode()
        return message("P", bytes([len(key)]) + key + struct.pack(layout, value))

    head, added, data = [b"ULog\x01\x12\x35\x01" + bytes(8)], [], []
    for number, (name, columns) in enumerate(topics.items()):
        bases = [each.partition("[")[0] for each in columns][1:]
        sizes = {base: "" if base in columns else f"[{bases.count(base)}]" for base in bases}
        fields = "".join(f"float{size} {base};" for base, size in sizes.items())
        head.append(message("F", f"{name}:uint64_t timestamp;{fields}".encode()))
        added.append(message("A", struct.pack("<BH", 0, number) + name.encode()))
        for time_s, *row in zip(*columns.values(), strict=True):
            body = struct.pack(f"<HQ{len(row)}f", number, round(time_s * 1e6), *row)
            data.append((time_s, message("D", body)))
    rows = [each for _, each in sorted(data)]
    rows.insert(len(rows) // 2, b"".join(parameter(*each) for each in changes))
    head += [parameter(*each) for each in parameters.items()]
    path.write_bytes(b"".join([*head, *added, *rows]))
    return path
