"""The stand-in's failsafes, by the rules of PX4 1.16's src/modules/commander/failsafe.

Each cause adds an action, and the most severe one is taken. The intended mode stays what it was,
so a lost offboard signal is a cause even while another failsafe is flying the vehicle.
"""

ALTITUDE, POSITION, HOLD, RETURN, TERMINATE, OFFBOARD, STABILIZED, LAND = 1, 2, 4, 5, 13, 14, 15, 18
DISARM = -1
BY_SEVERITY = (None, POSITION, ALTITUDE, STABILIZED, HOLD, RETURN, LAND, DISARM, TERMINATE)
_ON_OFFBOARD_LOSS = (POSITION, ALTITUDE, STABILIZED, RETURN, LAND, HOLD, TERMINATE, DISARM)
_ON_BREACH = {2: HOLD, 3: RETURN, 4: TERMINATE, 5: LAND}
_ON_CRITICAL_BATTERY = {1: RETURN, 2: LAND, 3: RETURN}
_CAN_BE_TAKEN_OVER = (HOLD, RETURN, LAND)


class Failsafe:
    def __init__(self):
        self.action, self._causes, self._taken_over, self._hold_until_s = None, {}, False, 0.0

    def update(self, px4, mode_was_asked_for):
        """The mode to fly in place of the intended one, or DISARM, or None."""
        if not px4.armed:
            self.__init__()
        elif self.action != TERMINATE:
            self._find_causes(px4, mode_was_asked_for)
            self.action = self._chosen(px4, mode_was_asked_for)
        return self.action

    def _find_causes(self, px4, mode_was_asked_for):
        # A breach outlasts its cause, until the mode is changed.
        breached = px4.fence_breached or (
            "fence" in self._causes and not (mode_was_asked_for or self._taken_over)
        )
        causes = {
            "battery": px4.low_battery and _ON_CRITICAL_BATTERY[px4.parameters["COM_LOW_BAT_ACT"]],
            "fence": breached and _ON_BREACH[px4.parameters["GF_ACTION"]],
        }
        causes = {cause: action for cause, action in causes.items() if action}
        for cause in causes.keys() - self._causes.keys():
            self._taken_over = False
            if causes[cause] in (RETURN, LAND) and self.action in (None, HOLD):
                self._hold_until_s = px4.time_s + px4.parameters["COM_FAIL_ACT_T"]
        self._causes = causes

    def _chosen(self, px4, mode_was_asked_for):
        fallback = None if px4.can_run(px4.intention) else RETURN
        if px4.intention == OFFBOARD and not px4.has_signal:
            fallback = _ON_OFFBOARD_LOSS[px4.parameters["COM_OBL_RC_ACT"]]
        action = max([fallback, *self._causes.values()], key=BY_SEVERITY.index)
        if self._causes and action in (RETURN, LAND) and px4.time_s < self._hold_until_s:
            action = HOLD
        wanted = self._taken_over or (mode_was_asked_for and action == self.action)
        self._taken_over = wanted and action in _CAN_BE_TAKEN_OVER
        if self._taken_over:
            action, self._hold_until_s = fallback, 0.0
        return action if action is None or px4.can_run(action) else LAND
