"""The stand-in's camera trigger, gimbal and gripper, and a MAVLink camera, by PX4 1.16's source."""

import math
from collections import Counter

ACCEPTED, DENIED, UNSUPPORTED, IN_PROGRESS = 0, 2, 3, 5
_TRIGGER, _GIMBAL = (203, 206, 214, 260, 2003), (204, 205, 1000, 1001)
_GRIPPING_S = 1.0


class Payload:
    def __init__(self):
        self.photos = []  # north, east, down and yaw
        self.taken = []  # command, parameters, component and place, of every order that arrived
        self.answers = []  # time, command, result and component, of those that are still to go out
        self.has_camera = self.has_gimbal = True
        self.refuses, self.loses_orders, self.loses_answers = set(), Counter(), Counter()
        self.filming = self.triggering = self.gimbal_taken = False
        self._spacing_m, self._last_m = 0.0, None

    def on_order(self, px4, command, parameters, component):
        if self.loses_orders[command]:
            self.loses_orders[command] -= 1
            return
        self.taken.append((command, parameters, component, px4.position_m))
        result = (
            DENIED if command in self.refuses else self._result(px4, command, parameters, component)
        )
        if self.loses_answers[command]:
            self.loses_answers[command] -= 1
        elif result is not None:
            self.answers.append((px4.time_s, command, result, component))
            if result == IN_PROGRESS:
                self.answers.append((px4.time_s + _GRIPPING_S, command, ACCEPTED, component))

    def due_answers(self, time_s):
        due = [each[1:] for each in self.answers if each[0] <= time_s]
        self.answers = [each for each in self.answers if each[0] > time_s]
        return due

    def step(self, px4):
        due = self._last_m is None or math.dist(self._last_m, px4.position_m[:2]) >= self._spacing_m
        if self.triggering and px4.parameters["TRIG_MODE"] == 4 and due:
            self._shoot(px4)
            self._last_m = px4.position_m[:2]

    def _result(self, px4, command, parameters, component):
        if component != 1:
            self.filming = {2500: True, 2501: False}.get(command, self.filming)
            return ACCEPTED if self.has_camera else None
        if command in _TRIGGER:
            return self._trigger(px4, command, parameters) if px4.parameters["TRIG_MODE"] else None
        if command in _GIMBAL:
            if command == 1001 and parameters[0] != -1:  # -2 gives it to PX4, not to the sender
                self.gimbal_taken = parameters[1] == 191
            denied = command == 1000 and not self.gimbal_taken
            return (DENIED if denied else ACCEPTED) if self.has_gimbal else None
        if command == 211:
            return IN_PROGRESS if px4.parameters["PD_GRIPPER_EN"] else None
        return ACCEPTED if command in (187, 195, 197) else UNSUPPORTED

    def _trigger(self, px4, command, parameters):
        if command == 206:
            self._spacing_m, self._last_m, self.triggering = parameters[0], None, parameters[0] > 0
        elif command == 2003 and parameters[2] == 1:
            self.triggering = False
        if (command == 203 and parameters[4] == 1) or (command == 206 and parameters[2] > 0):
            self._shoot(px4)
            self._last_m = px4.position_m[:2] if command == 206 else self._last_m
        return ACCEPTED

    def _shoot(self, px4):
        self.photos.append((*px4.position_m.tolist(), px4.yaw_rad))
