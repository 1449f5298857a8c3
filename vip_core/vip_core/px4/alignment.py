"""Fly on other odometry than PX4's, such as FAST-LIO2's, whose frame is turned and tilted."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial.transform import Rotation

from vip_core.flight.velocity import VelocityEstimate
from vip_core.geometry.frames import QuaternionXyzw, inverse, rotated, yaw_quaternion
from vip_core.geometry.vector import Vector
from vip_core.px4.link import Pose
from vip_core.settings import LinkSettings

_NEGLIGIBLE_TILT_RAD = 0.03  # 1.7°; a frame that is tilted less keeps its name and its axes
_STEADY_RAD_S = 0.25  # the two attitudes differ in age, so they are compared only while steady
_YAW_FILTER_S = 5.0  # follows the drift between the two frames, but not their attitudes' noise
_FIRST_SAMPLES = 5  # steady ones, after which the tilt is fixed and flight may begin
_MOVING_M_S = 0.8  # under this, noise decides the direction of a velocity
# The directions of flight may differ by this much, or by more for so long: in a turn, one lags the
# other. Tighter would catch a smaller error of the mount, but also stop sound flights.
_WORST_ANGLE_RAD = math.radians(35)
_DISAGREEMENT_S = 0.6


class Alignment:
    """Both estimators report the attitude of one body, which shows how their frames are turned."""

    def __init__(self, settings: LinkSettings) -> None:
        self.trouble = "the external odometry is not aligned with PX4 yet"
        self.levelled = False  # whether the frame was tilted, and had to be levelled
        mount_deg = [settings.mount_roll_deg, settings.mount_pitch_deg, settings.mount_yaw_deg]
        self._sensor_in_body = Rotation.from_euler("xyz", mount_deg, degrees=True)
        self._levelling = Rotation.from_quat([0.0, 0.0, 0.0, 1.0])
        self._yaw_rad = 0.0  # from the levelled external frame to PX4's
        self._samples = 0
        self._last: tuple[float, Rotation] | None = None
        self._motion = VelocityEstimate()
        self._agreed_s = 0.0

    @property
    def levelling(self) -> QuaternionXyzw:
        """Turns the external frame's coordinates into those of its levelled frame."""
        x, y, z, w = self._levelling.as_quat().tolist()
        return (x, y, z, w)

    def to_px4(self, vector: Vector) -> Vector:
        return rotated(self._turn, vector)

    def pose(
        self, time_s: float, position_m: Vector, attitude: QuaternionXyzw, px4: Pose
    ) -> Pose | None:
        """The external pose in its levelled frame, with PX4's velocity, which has the least lag."""
        if not all(0.5 < math.hypot(*q) < 2 for q in (attitude, px4.attitude)):
            return None
        body = Rotation.from_quat(attitude) * self._sensor_in_body.inv()
        self._align(time_s, Rotation.from_quat(px4.attitude), body)
        if self._samples < _FIRST_SAMPLES:
            return None
        x, y, z = self._levelling.apply(position_m).tolist()
        velocity_m_s = rotated(inverse(self._turn), px4.velocity_m_s)
        self._compare(time_s, self._motion.update(time_s, (x, y, z)), velocity_m_s)
        qx, qy, qz, qw = (self._levelling * body).as_quat().tolist()
        return Pose(time_s, (x, y, z), velocity_m_s, (qx, qy, qz, qw))

    @property
    def _turn(self) -> QuaternionXyzw:
        return yaw_quaternion(self._yaw_rad)

    def _align(self, time_s: float, px4_body: Rotation, body: Rotation) -> None:
        last, self._last = self._last, (time_s, px4_body)
        if last is None or time_s <= last[0]:
            return
        step_s = time_s - last[0]
        if (px4_body * last[1].inv()).magnitude() > _STEADY_RAD_S * step_s:
            return
        to_px4 = px4_body * body.inv()
        if self._samples < _FIRST_SAMPLES:
            up = to_px4.inv().apply([0.0, 0.0, 1.0])
            axis = np.cross(up, [0.0, 0.0, 1.0]) + np.array([1e-12, 0.0, 0.0])
            tilt_rad = math.acos(min(max(up[2], -1.0), 1.0))
            self.levelled = tilt_rad > _NEGLIGIBLE_TILT_RAD
            self._levelling = Rotation.from_rotvec(
                self.levelled * tilt_rad * axis / np.linalg.norm(axis)
            )
            self.trouble = "" if self._samples == _FIRST_SAMPLES - 1 else self.trouble
        east, north, _ = (to_px4 * self._levelling.inv()).apply([1.0, 0.0, 0.0])
        share = 1.0 if self._samples < _FIRST_SAMPLES else min(step_s / _YAW_FILTER_S, 1.0)
        self._yaw_rad += share * math.remainder(math.atan2(north, east) - self._yaw_rad, math.tau)
        self._samples += 1

    def _compare(self, time_s: float, external_m_s: Vector, px4_m_s: Vector) -> None:
        """A wrong mounting angle would turn every command, so both must agree on the way flown."""
        speeds = math.hypot(*external_m_s), math.hypot(*px4_m_s)
        along = sum(a * b for a, b in zip(external_m_s, px4_m_s, strict=True))
        if min(speeds) < _MOVING_M_S or along > math.cos(_WORST_ANGLE_RAD) * speeds[0] * speeds[1]:
            self._agreed_s = time_s
        elif time_s - self._agreed_s > _DISAGREEMENT_S:
            self.trouble = (
                "the external odometry and PX4 disagree on the direction of flight; "
                "check the mount angles and start again"
            )
