"""The stand-in as a process, in real time: `process.py dds NAMESPACE LOG` or `mavlink PORT LOG`.

Each line of standard input is a JSON object of attributes to set. Each step is logged as one.
`speed_factor` is that of a simulator, and 0 pauses it.
"""

import json
import math
import os
import select
import struct
import sys
import time
from pathlib import Path

sys.path[0] = str(Path(__file__).resolve().parents[2])

from support.px4 import model  # noqa: E402

SYSTEM_ID, FLIGHT_COMMANDS = 7, (176, 400)


class Dds:
    def __init__(self, px4, namespace):
        import rclpy
        from px4_msgs import msg
        from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

        rclpy.init(signal_handler_options=rclpy.signals.SignalHandlerOptions.NO)
        self.px4, self.msg, self.status = px4, msg, None
        self.node = node = rclpy.create_node("px4", namespace=namespace)
        self.executor = rclpy.executors.SingleThreadedExecutor()
        self.executor.add_node(node)
        reads = QoSProfile(depth=5, reliability=ReliabilityPolicy.BEST_EFFORT)
        writes = QoSProfile(
            depth=5,
            reliability=ReliabilityPolicy.BEST_EFFORT,
            durability=DurabilityPolicy.TRANSIENT_LOCAL,
        )
        self.statuses = node.create_publisher(
            msg.VehicleStatus, "fmu/out/vehicle_status_v1", writes
        )
        self.odometry = node.create_publisher(
            msg.VehicleOdometry, "fmu/out/vehicle_odometry", writes
        )
        self.places = node.create_publisher(
            msg.VehicleLocalPosition, "fmu/out/vehicle_local_position", writes
        )
        self.control_modes = node.create_publisher(
            msg.VehicleControlMode, "fmu/out/vehicle_control_mode", writes
        )
        self.flags = node.create_publisher(msg.FailsafeFlags, "fmu/out/failsafe_flags", writes)
        self.answers = node.create_publisher(
            msg.VehicleCommandAck, "fmu/out/vehicle_command_ack", writes
        )
        self.estimator = node.create_publisher(
            msg.EstimatorStatusFlags, "fmu/out/estimator_status_flags", writes
        )
        self.batteries = node.create_publisher(msg.BatteryStatus, "fmu/out/battery_status", writes)
        self.timesyncs = node.create_publisher(
            msg.TimesyncStatus, "fmu/out/timesync_status", writes
        )
        self.ahead_us = 0
        for kind, name, callback in (
            (msg.OffboardControlMode, "offboard_control_mode", self.on_mode),
            (msg.TrajectorySetpoint, "trajectory_setpoint", self.on_setpoint),
            (msg.VehicleCommand, "vehicle_command", self.on_vehicle_command),
        ):
            node.create_subscription(kind, f"fmu/in/{name}", callback, reads)

    def on_mode(self, message):
        fresh = message.timestamp == 0 or time.time() - message.timestamp / 1e6 < 1
        if fresh and message.velocity:
            self.px4.on_signal()

    def on_setpoint(self, m):
        self.px4.on_setpoint(m.position, m.velocity, m.acceleration, m.yaw)

    def on_vehicle_command(self, m):
        if m.from_external != (m.target_component in (0, 1)):
            return  # PX4 hands on to a camera only what does not come from outside
        if m.command not in FLIGHT_COMMANDS:
            parameters = [getattr(m, f"param{n}") for n in range(1, 8)]
            self.px4.payload.on_order(self.px4, m.command, parameters, m.target_component)
        else:
            self.px4.on_vehicle_command(m.command, (m.param1, m.param2, m.param3), m.target_system)

    def wait(self, duration_s):
        self.executor.spin_once(timeout_sec=duration_s)

    def send(self, step):
        px4 = self.px4
        status = self.msg.VehicleStatus(
            takeoff_time=int(px4.airborne),
            arming_state=1 + px4.armed,
            nav_state=px4.mode,
            failsafe=px4.failsafe,
            vehicle_type=1 + px4.on_wing,
            system_id=px4.system_id,
            pre_flight_checks_pass=not px4.refuses_to_arm,
        )
        if status != self.status or step % 25 == 0:
            offboard = px4.mode == model.OFFBOARD
            self.control_modes.publish(
                self.msg.VehicleControlMode(flag_control_offboard_enabled=offboard)
            )
            if not px4.withholds_status:
                self.statuses.publish(status)
        self.status = status
        for command, result, component in px4.payload.due_answers(px4.time_s):
            answer = self.msg.VehicleCommandAck(
                command=command, result=result, target_component=191
            )
            answer.from_external = component != 1
            self.answers.publish(answer)
        if step % 10 == 0:
            self.batteries.publish(self.msg.BatteryStatus(connected=True, remaining=px4.battery))
            latitude, longitude = px4.origin_deg
            place = self.msg.VehicleLocalPosition(ref_lat=latitude, ref_lon=longitude)
            place.xy_global = px4.global_position
            place.heading_good_for_control = px4.heading_final and px4.has_north
            self.estimator.publish(self.msg.EstimatorStatusFlags(cs_mag_hdg=px4.has_north))
            self.places.publish(place)
            self.flags.publish(
                self.msg.FailsafeFlags(
                    local_position_invalid=not px4.position_valid, gcs_connection_lost=True
                )
            )
        if px4.estimating:
            time_s, position, velocity, attitude = px4.estimate()
            odometry = self.msg.VehicleOdometry(pose_frame=1, velocity_frame=1)
            if step % 50 == 1:  # the synchroniser moves the stamps onto the agent's clock
                self.ahead_us = round(1e6 * (time.time() - time_s))
            odometry.timestamp = odometry.timestamp_sample = round(1e6 * time_s) + self.ahead_us
            odometry.position[:], odometry.velocity[:], odometry.q[:] = position, velocity, attitude
            odometry.reset_counter = px4.resets
            odometry.position_variance[:] = px4.position_variance_m2
            self.odometry.publish(odometry)
            if step % 50 == 1:
                self.timesyncs.publish(self.msg.TimesyncStatus(estimated_offset=-self.ahead_us))


class Mavlink:
    def __init__(self, px4, port):
        os.environ["MAVLINK20"] = "1"
        from pymavlink import mavutil

        self.px4 = px4
        self.link = mavutil.mavlink_connection(
            f"udpout:127.0.0.1:{port}",
            source_system=px4.system_id,
            source_component=1,
            dialect="common",
        )

    def wait(self, duration_s):
        self.link.select(duration_s)
        while (message := self.link.recv_msg()) is not None:
            if message.get_type() == "SET_POSITION_TARGET_LOCAL_NED":
                self.on_setpoint(message)
            elif message.get_type() == "PARAM_REQUEST_READ":
                self.on_parameter_request(message.param_id)
            elif message.get_type() == "PARAM_SET":
                self.px4.violations.add("a parameter was set")
            elif message.get_type().startswith("MISSION_REQUEST"):
                self.on_list_request(message)
            elif (
                message.get_type() == "STATUSTEXT" and message.get_srcSystem() == self.px4.system_id
            ):
                self.px4.texts.append(message.text)
            elif message.get_type() == "COMMAND_INT":
                m = message
                parameters = [m.param1, m.param2, m.param3, m.param4, m.x / 1e7, m.y / 1e7, m.z]
                self.px4.payload.on_order(self.px4, m.command, parameters, m.target_component)
            elif message.get_type() == "COMMAND_LONG" and self.is_an_order(message):
                parameters = [getattr(message, f"param{n}") for n in range(1, 8)]
                self.px4.payload.on_order(
                    self.px4, message.command, parameters, message.target_component
                )
            elif message.get_type() == "COMMAND_LONG" and message.command == 512:
                self.on_request(message.param1)
            elif message.get_type() == "COMMAND_LONG" and message.command != 511:
                self.link.mav.command_ack_send(message.command, 0)  # the first answer is always yes
                parameters = (message.param1, message.param2, message.param3)
                if (
                    self.px4.on_vehicle_command(message.command, parameters, message.target_system)
                    is False
                ):
                    self.link.mav.command_ack_send(message.command, 1)

    def is_an_order(self, message):
        return message.target_component != 1 or message.command not in (*FLIGHT_COMMANDS, 511, 512)

    def on_list_request(self, m):
        mav, asker, kind = self.link.mav, (m.get_srcSystem(), m.get_srcComponent()), m.mission_type
        if m.get_type() == "MISSION_REQUEST_LIST":
            mav.mission_count_send(*asker, len(self.px4.lists[kind]), kind)
        elif row := self.px4.stored_item(kind, m.seq):
            command, frame, (*first, x, y, z) = row
            place = (round(each * (1 if frame == 2 else 1e7)) for each in (x, y))
            mav.mission_item_int_send(*asker, m.seq, frame, command, 0, 1, *first, *place, z, kind)

    def on_setpoint(self, m):
        if m.target_system != self.px4.system_id or m.coordinate_frame != 1 or m.type_mask & 512:
            self.px4.violations.add("a setpoint that PX4 refuses")
            return
        values = (m.x, m.y, m.z, m.vx, m.vy, m.vz, m.afx, m.afy, m.afz, 0, m.yaw)
        used = [math.nan if m.type_mask >> bit & 1 else value for bit, value in enumerate(values)]
        self.px4.on_signal()
        if self.px4.mode == model.OFFBOARD:
            self.px4.on_setpoint(used[0:3], used[3:6], used[6:9], used[10])

    def on_parameter_request(self, name):
        """An unknown name gets no answer, and an integer goes bytewise."""
        value = self.px4.parameters.get(name)
        if isinstance(value, int):
            (bytewise,) = struct.unpack("<f", struct.pack("<i", value))
            self.link.mav.param_value_send(name.encode(), bytewise, 6, 900, 0)
        elif value is not None:
            self.link.mav.param_value_send(name.encode(), value, 9, 900, 0)

    def on_request(self, message_id):
        if message_id == 0:
            self.heartbeat()
        elif message_id == 49 and self.px4.global_position:  # sent unasked only on change
            self.link.mav.gps_global_origin_send(*(round(1e7 * a) for a in self.px4.origin_deg), 0)

    def heartbeat(self):
        """That of a VTOL, which is a multirotor only while it says so."""
        px4 = self.px4
        main, sub = next(key for key, mode in model.MODES.items() if mode == px4.mode)
        state = 5 if px4.failsafe else 0 if px4.refuses_to_arm else 3 + px4.armed
        self.link.mav.heartbeat_send(22, 12, 1 + 128 * px4.armed, main << 16 | sub << 24, state)

    def send(self, step):
        px4, mav = self.px4, self.link.mav
        if step % 10 == 0:
            mav.extended_sys_state_send(3 + px4.on_wing, 1 + px4.airborne)
            estimator = 1 << 14
            mav.sys_status_send(
                estimator,
                estimator,
                estimator * px4.position_valid,
                0,
                0,
                0,
                round(100 * px4.battery),
                *[0] * 6,
            )
        for command, result, mav.srcComponent in px4.payload.due_answers(px4.time_s):
            mav.command_ack_send(command, result)
        mav.srcComponent = 1
        if step % 50 == 0:
            self.heartbeat()
        if px4.estimating:
            time_s, position, velocity, attitude = px4.estimate()
            pose, unknown = [math.nan] * 21, [math.nan] * 21
            pose[0], pose[6], pose[11] = px4.position_variance_m2
            motion = (*position, attitude, *velocity, 0, 0, 0)
            mav.odometry_send(round(time_s * 1e6), 1, 1, *motion, pose, unknown, px4.resets)


def main(kind, where, log_path, system_id=SYSTEM_ID):
    px4 = model.Px4(int(system_id))
    px4.vehicle.advance((0, 0, 0))  # so that nothing is compiled once the clock runs
    front = {"dds": Dds, "mavlink": Mavlink}[kind](px4, where)
    due_s, step, px4.speed_factor = time.monotonic(), 0, 1
    with Path(log_path).open("w", buffering=1) as log:
        while True:
            due_s += model.STEP_S / (px4.speed_factor or 1)
            while (left_s := due_s - time.monotonic()) > 0:
                front.wait(left_s)
            if select.select([sys.stdin], [], [], 0)[0]:
                if not (line := sys.stdin.buffer.raw.readline()):  # a buffer would hide the next
                    return
                vars(px4).update(json.loads(line))
            if not px4.speed_factor:
                continue
            step += 1
            px4.step()
            front.send(step)
            state = {name: getattr(px4, name) for name in ("mode", "armed", "airborne", "failsafe")}
            state |= {"position_m": px4.position_m.tolist(), "speed_m_s": px4.speed_m_s}
            state["asked_m_s"] = math.hypot(*px4.setpoint[1]) if px4.setpoint else 0.0
            state |= {"violations": sorted(px4.violations), "wall_s": time.monotonic()}
            state["stamp_s"] = px4.time_s + px4.clock_offset_s
            if step % 25 == 0:
                state |= {"photos": px4.payload.photos, "texts": px4.texts}
            log.write(json.dumps(state) + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
