"""A px4_msgs for tests, with the fields of PX4 1.16 that the link may use.

It is generated and built outside the packages, so that it can never shadow a user's real one.
"""

import hashlib
import subprocess
import sys

from filelock import FileLock

from support.places import ROOT

_FIELDS = {
    "TrajectorySetpoint": "float32[3] position velocity acceleration jerk; float32 yaw yawspeed",
    "OffboardControlMode": (
        "bool position velocity acceleration attitude body_rate thrust_and_torque direct_actuator"
    ),
    "VehicleCommand": (
        "float32 param1 param2 param3 param4; float64 param5 param6; float32 param7; "
        "uint32 command; uint8 target_system target_component source_system; "
        "uint16 source_component; uint8 confirmation; bool from_external"
    ),
    "VehicleOdometry": (
        "uint64 timestamp_sample; uint8 pose_frame; float32[3] position; float32[4] q; "
        "uint8 velocity_frame; float32[3] velocity angular_velocity position_variance "
        "orientation_variance velocity_variance; uint8 reset_counter; int8 quality"
    ),
    "VehicleLocalPosition": (
        "bool heading_good_for_control xy_global; float64 ref_lat ref_lon; float32 ref_alt"
    ),
    "VehicleCommandAck": (
        "uint32 command; uint8 result target_system; uint16 target_component; bool from_external"
    ),
    "BatteryStatus": "bool connected; float32 remaining",
    "VehicleControlMode": "bool flag_control_offboard_enabled",
    "FailsafeFlags": "bool local_altitude_invalid local_position_invalid gcs_connection_lost",
    "EstimatorStatusFlags": "bool cs_mag_hdg cs_mag_3d",
    "TimesyncStatus": "uint8 source_protocol; int64 estimated_offset",
    "VehicleStatus": (
        "uint32 MESSAGE_VERSION=1; uint64 armed_time takeoff_time; "
        "uint8 arming_state nav_state_user_intention nav_state vehicle_type; "
        "bool failsafe in_transition_mode pre_flight_checks_pass; "
        "uint8 system_id component_id"
    ),
}
_PACKAGE = """<package format="3"><name>px4_msgs</name><version>0.0.0</version>
<description>For tests.</description><license>Apache-2.0</license>
<maintainer email="maintainers@example.org">VIP maintainers</maintainer>
<member_of_group>rosidl_interface_packages</member_of_group>
<export><build_type>ament_cmake</build_type></export></package>"""
_CMAKE = f"""cmake_minimum_required(VERSION 3.16)
project(px4_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
rosidl_generate_interfaces(px4_msgs {" ".join(f"msg/{name}.msg" for name in _FIELDS)})
ament_package()
"""


def with_px4_msgs():
    """Words to put before a command so that it finds the package. Builds it if need be."""
    digest = hashlib.sha256(repr((_FIELDS, _CMAKE, sys.version)).encode()).hexdigest()[:12]
    workspace = ROOT / ".build" / "colcon" / f"px4_msgs_{digest}"
    (workspace / "src/msg").mkdir(parents=True, exist_ok=True)
    with FileLock(str(workspace / "lock")):
        if not (workspace / "built").exists():
            _build(workspace)
            (workspace / "built").touch()
    return ["bash", "-c", '. "$0"; exec "$@"', workspace / "install/local_setup.bash"]


def _build(workspace):
    for name, groups in _FIELDS.items():
        lines = ["uint64 timestamp"]
        for kind, *fields in map(str.split, groups.split(";")):
            lines += [f"{kind} {field}" for field in fields]
        (workspace / f"src/msg/{name}.msg").write_text("\n".join(lines) + "\n")
    (workspace / "src/package.xml").write_text(_PACKAGE)
    (workspace / "src/CMakeLists.txt").write_text(_CMAKE)
    options = ["--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={sys.executable}"]
    subprocess.run([sys.executable, "-m", "colcon", "build", *options], cwd=workspace, check=True)
