"""A stand-in for PX4: its offboard rules, its traps, and a vehicle. All in NED, on a given clock.

It shares no conversion with the code under test. Whatever a careful client would not do is listed
in `violations`.
"""

import math

import numpy as np

from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle

STEP_S = 0.02
POSITION, HOLD, RETURN, OFFBOARD, LAND = 2, 4, 5, 14, 18
MODES = {(3, 0): POSITION, (4, 3): HOLD, (4, 5): RETURN, (4, 6): LAND, (6, 0): OFFBOARD}
ORIGIN_DEG = (-33.9, 151.2)
_SIGNAL_TIMEOUT_S = 1.0
_SPOOL_UP_S = 1.0
_UP = np.array([1, 1, -1])  # the simulated vehicle has z up; its x and y serve as north and east


class Px4:
    def __init__(self, system_id=1, height_m=0.0):
        self.system_id, self.time_s = system_id, 0.0
        self.vehicle = Vehicle(AIRFRAMES["px4"], (0, 0, height_m))
        self.airborne = self.armed = height_m > 0
        self.mode = self.intention = POSITION if self.airborne else HOLD
        self.failsafe = self.low_battery = self.refuses_to_arm = False
        self.yaw_rad, self.resets = 0.4, 11
        self.violations, self.orders = set(), []
        # Faults to inject into the estimate.
        self.offset_m, self.clock_offset_s, self.estimating = [0.0, 0.0, 0.0], 100.0, True
        self.setpoint, self.setpoint_s = None, -math.inf
        self._signal_s = self._armed_s = -math.inf

    @property
    def position_m(self):
        return _UP * self.vehicle.body.position_m

    @property
    def speed_m_s(self):
        return math.hypot(*self.vehicle.body.velocity_m_s)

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

    def on_order(self, command, parameters, target_system):
        """Whether it was accepted, or None if there is no answer. The first of a kind is lost."""
        if target_system not in (0, self.system_id):
            self.violations.add("an order for another system")
            return None
        order = (command, *map(round, parameters))
        self.orders.append(order)
        if self.orders.count(order) == 1:
            return None
        signal = self.time_s - self._signal_s < _SIGNAL_TIMEOUT_S
        if command == 176:
            mode = MODES[order[2:4]]
            if mode == OFFBOARD and self.armed and not signal:
                return False
            self.switch_to(mode)
        elif command == 400 and order[1] == 1:
            if self.refuses_to_arm or (self.mode == OFFBOARD and not signal):
                return False
            self.armed, self._armed_s = True, self.time_s
        else:
            self.violations.add(f"unexpected command {command}")
        return True

    def switch_to(self, mode):
        """As the pilot does."""
        self.intention = mode
        self._enter(mode)

    def step(self):
        self.time_s += STEP_S
        signal = self.time_s - self._signal_s < _SIGNAL_TIMEOUT_S
        lost = self.armed and self.intention == OFFBOARD and not signal
        self.failsafe = lost or self.low_battery
        self._enter(RETURN if self.low_battery else HOLD if lost else self.intention)
        velocity, acceleration = self._demand()
        if not self.airborne:
            spooled = self.armed and self.time_s - self._armed_s > _SPOOL_UP_S
            self.airborne = bool(spooled and velocity[2] < -0.1)
            self.armed &= self.airborne or self.time_s - self._armed_s < 10
            return
        self.vehicle.advance(_UP * velocity, _UP * acceleration)
        if self.mode == LAND and self.position_m[2] >= 0:
            self.vehicle = Vehicle(AIRFRAMES["px4"], self.position_m * (1, 1, 0))
            self.airborne = self.armed = False
            self.switch_to(OFFBOARD)  # it goes back to the earlier mode

    _changed_s = 0.0

    def _enter(self, mode):
        if mode != self.mode:
            self.mode, self._changed_s, self.setpoint = mode, self.time_s, None

    def _demand(self):
        age_s = self.time_s - self.setpoint_s
        if self.setpoint is None or (self.mode != OFFBOARD and age_s > 0.1):
            return np.array([0, 0, 1.4 * (self.mode == LAND)]), np.zeros(3)
        if self.armed and age_s > 0.5 and self.time_s - self._signal_s < 0.1:
            self.violations.add("the signal goes on without setpoints")
        position, velocity, acceleration = self.setpoint
        pull = np.nan_to_num(position - self.position_m)
        return np.nan_to_num(velocity) + pull, np.nan_to_num(acceleration)
