"""Read the PX4 parameters that bear on a flight. None is ever written."""

from __future__ import annotations

import itertools
import math

from vip_core.px4.conditions import PARAMETERS
from vip_core.px4.preflight import ACCELEROMETER, LIMITS, OFFBOARD_LOSS, PAYLOAD, STICK_OVERRIDE
from vip_core.px4.transport import Parameter

_COMPASS = ("SYS_HAS_MAG", "EKF2_MAG_TYPE")
_NAMES = (*LIMITS, *OFFBOARD_LOSS, *_COMPASS, *STICK_OVERRIDE, ACCELEROMETER)
_GAINS = tuple(f"MPC_{axes}_VEL_{term}_ACC" for axes in ("XY", "Z") for term in "PID")
_MISSION_MODE = ("MPC_JERK_AUTO", "MPC_XY_TRAJ_P", "NAV_ACC_RAD")  # `vip check` compares with it
# A firmware may lack any of these, so they are asked for only a few times before a flight.
_OPTIONAL = tuple(
    name for name in (*_GAINS, *PARAMETERS, *PAYLOAD, *_MISSION_MODE) if name not in _NAMES
)
_OPTIONAL_S = 0.8
_NO_MAG_HEADING = (5, 6)  # EKF2_MAG_TYPE: never used, and used only at start-up
_RETRY_S = 0.3  # a round trip on a slow serial link
_TIMEOUT_S = 3.0  # ten tries; PX4 never answers for a name that it does not have
_REFRESH_S = 1.0  # two names at a time, so that the odometry is not held up


class ParameterReader:
    """Asks for every name until it is answered or times out, and then for each in turn."""

    def __init__(self) -> None:
        self.values: dict[str, float] = {}
        self.reading = True
        self._first_s, self._asked_s = math.inf, -math.inf
        self._turns = zip(itertools.cycle(_NAMES), itertools.cycle(_OPTIONAL))

    @property
    def steers_by_compass(self) -> bool:
        """True unless the parameters say otherwise."""
        unused = self.values.get("EKF2_MAG_TYPE") in _NO_MAG_HEADING
        return self.values.get("SYS_HAS_MAG") != 0 and not unused

    def take(self, parameter: Parameter) -> None:
        if parameter.name in (*_NAMES, *_OPTIONAL) and math.isfinite(parameter.value):
            self.values[parameter.name] = round(parameter.value, 4)  # it came as a float32

    def due(self, now_s: float) -> list[str]:
        """The names to ask for now. Call it only while PX4 is heard."""
        self._first_s = min(self._first_s, now_s)
        missing = [name for name in _NAMES if name not in self.values] if self.reading else []
        complete = len(missing) <= 1 and set(missing) <= set(STICK_OVERRIDE)
        optional = [name for name in _OPTIONAL if name not in self.values]
        patience_s = _TIMEOUT_S if not complete else _OPTIONAL_S * bool(optional)
        self.reading = self.reading and now_s - self._first_s < patience_s
        if now_s - self._asked_s < (_RETRY_S if self.reading else _REFRESH_S):
            return []
        self._asked_s = now_s
        if not self.reading:
            return list(next(self._turns))
        return optional + missing
