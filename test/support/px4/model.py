"""A stand-in for PX4: its offboard rules, its traps, and a vehicle. All in NED, on a given clock.

It shares no conversion with the code under test. Whatever a careful client would not do is listed
in `violations`.
"""

import math

import numpy as np

from support.px4.failsafe import (
    ALTITUDE,
    DISARM,
    HOLD,
    LAND,
    OFFBOARD,
    POSITION,
    RETURN,
    STABILIZED,
    TERMINATE,
    Failsafe,
)
from support.px4.payload import Payload
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle

STEP_S = 0.02
MODES = {(3, 0): POSITION, (4, 3): HOLD, (4, 5): RETURN, (4, 6): LAND, (6, 0): OFFBOARD}
MODES |= {(2, 0): ALTITUDE, (7, 0): STABILIZED, (10, 0): TERMINATE}
SIMULATED_IMU, REAL_IMU = 1310988, 2490378
ORIGIN_DEG, ABOVE_SEA_M = (-33.9, 151.2), 620.0
# SITL's defaults, but for the action on a lost signal, which is the one that the guide advises.
PARAMETERS = {
    "MPC_XY_VEL_MAX": 12.0,
    "MPC_Z_VEL_MAX_UP": 3.0,
    "MPC_Z_VEL_MAX_DN": 1.5,
    "MPC_TILTMAX_AIR": 45.0,
    "MPC_ACC_HOR": 3.0,
    "MPC_XY_VEL_P_ACC": 1.8,
    "MPC_XY_VEL_I_ACC": 0.4,
    "MPC_XY_VEL_D_ACC": 0.2,
    "MPC_Z_VEL_P_ACC": 4.0,
    "MPC_Z_VEL_I_ACC": 2.0,
    "MPC_Z_VEL_D_ACC": 0.0,
    "COM_OF_LOSS_T": 1.0,
    "COM_OBL_RC_ACT": 5,
    "COM_RC_OVERRIDE": 1,
    "COM_LOW_BAT_ACT": 3,
    "COM_FAIL_ACT_T": 5.0,
    "GF_ACTION": 2,
    "CAL_ACC0_ID": SIMULATED_IMU,
    "SYS_HAS_MAG": 1,
    "EKF2_MAG_TYPE": 0,
    "BAT_LOW_THR": 0.15,
    "RTL_RETURN_ALT": 30.0,
    "MPC_XY_CRUISE": 5.0,
    "MPC_Z_V_AUTO_UP": 3.0,
    "MPC_Z_V_AUTO_DN": 1.5,
    "MPC_YAW_MODE": 0,
    "GF_MAX_HOR_DIST": 0.0,
    "GF_MAX_VER_DIST": 0.0,
    "TRIG_MODE": 4,
    "TRIG_MIN_INTERVA": 1.0,
    "PD_GRIPPER_EN": 1,
}
_SPOOL_UP_S = 1.0
_DISARM_LANDED_S = 2.0
_HEADING_RESET_M = 1.5
_LAND_M_S = 0.7
_HOLD_LAG_S, _POSITION_GAIN_PER_S = 0.6, 0.95
_UP = np.array([1, 1, -1])  # the simulated vehicle has z up; its x and y serve as north and east


class Px4:
    def __init__(self, system_id=1, height_m=0.0, **parameters):
        self.system_id, self.time_s = system_id, 0.0
        self.parameters = PARAMETERS | parameters
        self.vehicle = self._standing((0, 0, height_m))
        self.airborne = self.armed = height_m > 0
        self.mode = self.intention = POSITION if self.airborne else HOLD
        self.failsafe = self.low_battery = self.refuses_to_arm = self.withholds_status = False
        self.fence_breached = self.on_wing = False
        self.has_north = True  # False on a lidar or a camera alone
        self._failsafes, self._asked_for, self._last_intention = Failsafe(), False, self.intention
        self.heading_aligned = height_m > _HEADING_RESET_M
        self.yaw_rad, self.resets = 0.4, 10 + self.heading_aligned
        self.global_position = self.position_valid = True
        self.position_variance_m2 = [0.02, 0.02, 0.09]
        self.violations, self.orders = set(), []
        # Faults to inject into the estimate.
        self.offset_m, self.clock_offset_s, self.estimating = [0.0, 0.0, 0.0], 100.0, True
        self.setpoint, self.setpoint_s = None, -math.inf
        self._signal_s = self._armed_s = -math.inf
        self._landed_s, self._stop = math.inf, None
        self.origin_deg, self.payload, self.texts = ORIGIN_DEG, Payload(), []
        self.battery, self.endurance_s = 1.0, math.inf
        self.lists = [[], []]  # the mission and the fence: rows of command, frame and parameters
        self.after_reading = {}  # the lists that are uploaded once so many items have been read
        self._items_read = 0

    @property
    def position_m(self):
        return _UP * self.vehicle.body.position_m

    @property
    def speed_m_s(self):
        return math.hypot(*self.vehicle.body.velocity_m_s)

    @property
    def heading_final(self):
        return self.heading_aligned or not (self.has_north and self.parameters["SYS_HAS_MAG"])

    def estimate(self):
        """Time, position, velocity and the w-first quaternion."""
        position_m, velocity_m_s = (_UP * each for each in self.vehicle.odometry())
        attitude = (math.cos(self.yaw_rad / 2), 0.0, 0.0, math.sin(self.yaw_rad / 2))
        where = tuple((position_m + self.offset_m).tolist())
        return self.time_s + self.clock_offset_s, where, tuple(velocity_m_s.tolist()), attitude

    def on_signal(self):
        self._signal_s = self.time_s

    def on_setpoint(self, position, velocity, acceleration, yaw):
        """As over DDS: it acts in any mode, never expires, and any finite position is flown to."""
        if self.armed and self.mode != OFFBOARD and self.time_s - self._changed_s > 0.3:
            self.violations.add("a setpoint outside offboard")
        if np.isfinite(position).any():
            self.violations.add("a position that is not NaN")
        if not np.isfinite(velocity).all():
            self.violations.add("a velocity that is not finite")
        self.setpoint = tuple(np.array(each, float) for each in (position, velocity, acceleration))
        self.setpoint_s = self.time_s
        if math.isfinite(yaw):
            self.yaw_rad += 0.1 * math.remainder(yaw - self.yaw_rad, math.tau)

    def on_vehicle_command(self, command, parameters, target_system):
        """Whether it was accepted, or None if there is no answer. The first of a kind is lost."""
        if target_system not in (0, self.system_id):
            self.violations.add("an order for another system")
            return None
        vehicle_command = (command, *map(round, parameters))
        self.orders.append(vehicle_command)
        if self.orders.count(vehicle_command) == 1:
            return None
        signal = self.has_signal
        if command == 176:
            mode = MODES[vehicle_command[2:4]]
            if self.armed and not (signal if mode == OFFBOARD else self.can_run(mode)):
                return False
            self.switch_to(mode)
        elif command == 400 and vehicle_command[1] == 1:
            if self.refuses_to_arm or (self.mode == OFFBOARD and not signal):
                return False
            self.armed, self._armed_s = True, self.time_s
        else:
            self.violations.add(f"unexpected command {command}")
        return True

    def stored_item(self, kind, number):
        """None past the end."""
        self._items_read += kind == 0
        self.lists = self.after_reading.pop(str(self._items_read), self.lists)
        return self.lists[kind][number] if number < len(self.lists[kind]) else None

    def switch_to(self, mode):
        """As the pilot does."""
        self.intention, self._asked_for = mode, True
        if not self.failsafe:
            self._enter(mode)

    def fly_by_hand_to(self, position_m):
        """As if the pilot had armed, taken off and come to hover there. z is up."""
        self.vehicle, self._landed_s, self._stop = self._standing(position_m), math.inf, None
        self.armed = self.airborne = True

    def step(self):
        self.time_s += STEP_S
        self.battery -= self.armed * STEP_S / self.endurance_s
        self.payload.step(self)
        asked_for = self._asked_for or self.intention != self._last_intention
        self._asked_for, self._last_intention = False, self.intention
        action = self._failsafes.update(self, asked_for)
        if action in (DISARM, TERMINATE):
            self.violations |= {"the motors were stopped in the air"} if self.airborne else set()
            self.armed = self.airborne = False
            action = None
        self.failsafe = action is not None
        self._enter(action or self.intention)
        velocity, acceleration = self._demand()
        if not self.airborne:
            spooled = self.armed and self.time_s - self._armed_s > _SPOOL_UP_S
            self.airborne = bool(spooled and velocity[2] < -0.1)
            if self.airborne:
                self.heading_aligned, self._landed_s = False, math.inf
            elif self.time_s - self._landed_s > _DISARM_LANDED_S:
                self.armed, self._landed_s = False, math.inf
                self.switch_to(OFFBOARD)  # it goes back to the earlier mode
            elif math.isinf(self._landed_s):
                self.armed &= self.time_s - self._armed_s < 10
            return
        most_m_s = self.parameters["MPC_XY_VEL_MAX"]
        velocity[:2] *= most_m_s / max(math.hypot(*velocity[:2]), most_m_s)
        self.vehicle.advance(_UP * velocity, _UP * acceleration)
        height_m = self.vehicle.body.position_m[2]
        if not self.heading_final and height_m > _HEADING_RESET_M:
            self.heading_aligned, self.resets = True, self.resets + 1
        if self.mode in (LAND, RETURN) and height_m <= 0:
            self.vehicle = self._standing(self.position_m * (1, 1, 0))
            self.airborne, self._landed_s = False, self.time_s

    _changed_s = 0.0

    @property
    def has_signal(self):
        return self.time_s - self._signal_s < self.parameters["COM_OF_LOSS_T"]

    def can_run(self, mode):
        return mode not in (HOLD, RETURN) or (self.global_position and self.position_valid)

    def _standing(self, position_m):
        airframe = AIRFRAMES["px4"]._replace(
            horizontal_m_s2=9.8 * math.tan(math.radians(self.parameters["MPC_TILTMAX_AIR"])),
            max_climb_m_s=self.parameters["MPC_Z_VEL_MAX_UP"],
            max_descent_m_s=self.parameters["MPC_Z_VEL_MAX_DN"],
        )
        return Vehicle(airframe, position_m)

    def _enter(self, mode):
        if mode != self.mode:
            self.mode, self._changed_s, self.setpoint = mode, self.time_s, None
            self._stop = None

    def _stopping(self):
        """PX4's own modes pick a point far enough ahead for gentle braking, and fly to it."""
        braking_m_s2 = self.parameters["MPC_ACC_HOR"]
        if self._stop is None:
            velocity = np.array(self.vehicle.body.velocity_m_s) * (1, 1, 0)
            speed_m_s = np.linalg.norm(velocity)
            left_m = speed_m_s * (speed_m_s / (2 * braking_m_s2) + _HOLD_LAG_S)
            way = velocity / max(speed_m_s, 1e-9)
            self._stop = (self.position_m + left_m * way, way, left_m)
        point_m, way, left_m = self._stop
        lagged_m_s = braking_m_s2 * _HOLD_LAG_S
        speed_m_s = math.sqrt(lagged_m_s**2 + 2 * braking_m_s2 * left_m) - lagged_m_s
        self._stop = (point_m, way, left_m - speed_m_s * STEP_S)
        velocity = speed_m_s * way + _POSITION_GAIN_PER_S * (
            point_m - left_m * way - self.position_m
        )
        if self.mode == LAND:
            velocity[2] = _LAND_M_S
        return velocity, -braking_m_s2 * speed_m_s / (speed_m_s + lagged_m_s) * way

    def _returning(self):
        """Straight home at its height, and down."""
        way_m = -self.position_m * (1, 1, 0)
        away_m = np.linalg.norm(way_m)
        velocity = way_m * min(
            _POSITION_GAIN_PER_S, self.parameters["MPC_XY_CRUISE"] / max(away_m, 1e-9)
        )
        velocity[2] = self.parameters["MPC_Z_V_AUTO_DN"] * (away_m < 0.5)
        return velocity, np.zeros(3)

    def _demand(self):
        age_s = self.time_s - self.setpoint_s
        if self.setpoint is None or (self.mode != OFFBOARD and age_s > 0.1):
            if self.airborne and self.mode == RETURN and not self.failsafe:
                return self._returning()
            if self.airborne and self.mode in (HOLD, RETURN, LAND):
                return self._stopping()
            # With no RC, Position mode as a failsafe sinks.
            return np.array(
                [0, 0, _LAND_M_S * (self.mode == POSITION and self.failsafe)]
            ), np.zeros(3)
        if self.armed and age_s > 0.5 and self.time_s - self._signal_s < 0.1:
            self.violations.add("the signal goes on without setpoints")
        position, velocity, acceleration = self.setpoint
        pull = np.nan_to_num(position - self.position_m)
        return np.nan_to_num(velocity) + pull, np.nan_to_num(acceleration)
