"""What to tell the operator before a vehicle on PX4 moves."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from vip_core.job import orders
from vip_core.job.job import Job
from vip_core.profile.caps import Limits
from vip_core.px4.status import AutopilotStatus
from vip_core.px4.stopping import (
    HOLD_M_S2,
    OFFBOARD_LOSS_S,
    WATCHDOG_S,
    braking_distance_m,
    failsafe_distance_m,
)

LIMITS = ("MPC_XY_VEL_MAX", "MPC_Z_VEL_MAX_UP", "MPC_Z_VEL_MAX_DN", "MPC_TILTMAX_AIR")
OFFBOARD_LOSS = ("COM_OF_LOSS_T", "COM_OBL_RC_ACT", "MPC_ACC_HOR")
STICK_OVERRIDE = ("COM_RC_OVERRIDE", "MAN_OVERRIDE_SPD")  # PX4 1.18 has only the second
PAYLOAD = ("TRIG_MODE", "PD_GRIPPER_EN")
ACCELEROMETER = "CAL_ACC0_ID"
MILD_LOSS_ACTIONS = (0, 1, 2, 5)  # of COM_OBL_RC_ACT: those that outrank no other failsafe's action
SLOW_UNTIL_RESET = (
    "PX4 has yet to reset its heading, which it does on first passing 1.5 m above the ground; "
    "until then the flight stays at the first lap's speed"
)

_TILT_M_S2 = 9.81  # at PX4's default tilt limit
_ADVISED_LOSS_S = 0.5  # half of PX4's default, which saves 5 m at 10 m/s
_OVERRIDE_IN_OFFBOARD = 0b10
_RETURN, _HOLD = 3, 5
_BUS_BITS, _SIMULATED_BUS = 0b111, 4  # in the id of one of PX4's devices
_DEFAULTS = {"COM_OBL_RC_ACT": 0, "COM_OF_LOSS_T": 1.0, "COM_RC_OVERRIDE": 1} | dict.fromkeys(
    PAYLOAD, 0
)
_PAYLOAD_NEEDS = {
    orders.PHOTOS_BY_DISTANCE: ("TRIG_MODE", (4, 3)),
    orders.OBLIQUE_SURVEY: ("TRIG_MODE", (4, 3)),
    orders.PHOTO: ("TRIG_MODE", (4, 3, 2, 1)),
    orders.PHOTO_INTERVAL: ("TRIG_MODE", (1, 2)),
    orders.GRIPPER: ("PD_GRIPPER_EN", (1,)),
}
_RISKY_LOSS_ACTIONS = {
    0: "Position mode, which needs a pilot; PX4 1.16 sinks if there is no RC",
    1: "Altitude mode, which does not brake",
    2: "Stabilized mode, which holds neither place nor height",
    6: "flight termination",
    7: "disarming in the air",
}


def summary(limits: Limits, tilt_m_s2: float, read: Mapping[str, float]) -> str:
    """The limits that will be flown, and the free space that a fault at top speed needs."""
    speed_m_s = limits.speed_m_s
    braking_m_s2 = tilt_m_s2 if math.isfinite(tilt_m_s2) else _TILT_M_S2
    hung_m = WATCHDOG_S * speed_m_s + braking_distance_m(speed_m_s, braking_m_s2)
    hold_m_s2 = max(read.get("MPC_ACC_HOR", HOLD_M_S2), 0.1)
    lost_m = failsafe_distance_m(speed_m_s, read.get("COM_OF_LOSS_T", OFFBOARD_LOSS_S), hold_m_s2)
    known = math.isfinite(tilt_m_s2)
    tilt = f", and PX4's tilt limit allows {tilt_m_s2:.1f} m/s²" if known else ""
    assumed = "" if read else " PX4's parameters were not read, so its defaults are assumed."
    return (
        f"flying at up to {speed_m_s:g} m/s, {limits.climb_m_s:g} m/s up and "
        f"{limits.descent_m_s:g} m/s down{tilt}. A fault at that speed needs free space straight "
        f"ahead: {math.ceil(hung_m)} m if this node hangs, and {math.ceil(lost_m)} m if the link "
        f"or the computer fails and PX4 holds.{assumed}"
    )


def is_sitl(read: Mapping[str, float]) -> bool:
    return round(read.get(ACCELEROMETER, 0)) & _BUS_BITS == _SIMULATED_BUS


def refusal(autopilot: AutopilotStatus, clearance_m: float) -> str:
    """Why this vehicle is not flown, with that clearance to others. SITL is, since nothing can
    be hurt."""
    read = autopilot.parameters
    if is_sitl(read):
        return ""
    if unsafe := ". Also, ".join(_unsafe_settings(read)):
        return f"PX4's settings are unsafe: {unsafe}"
    if autopilot.position_error_m > clearance_m:
        return (
            f"PX4's position is uncertain by {autopilot.position_error_m:.2g} m, and the swarm's "
            f"clearance is only {clearance_m:g} m; raise `clearance`"
        )
    return ""


def payload_refusals(job: Job, read: Mapping[str, float]) -> Iterator[str]:
    """PX4 accepts these orders whatever its trigger's mode is, and then takes no photos."""
    seen: set[int | str] = set()
    for action in job.actions:
        if action.order is None or not action.essential or action.order.command in seen:
            continue
        seen.add(command := action.order.command)
        name, good = _PAYLOAD_NEEDS.get(command, ("", ()))
        if name in read and read[name] not in good and name not in seen:
            seen.add(name)
            yield f"{action}: {name} is {read[name]:g}; set it to {good[0]} and reboot"


def parameters_to_change(job: Job, read: Mapping[str, float]) -> Iterator[str]:
    """If none was read, each that matters, as if it had PX4's default."""
    read = read or _DEFAULTS
    yield from _unsafe_settings(read)
    yield from payload_refusals(job, read)


def parameter_warnings(read: Mapping[str, float]) -> Iterator[str]:
    yield from _unsafe_settings(read)
    if read and (unread := [name for name in LIMITS + OFFBOARD_LOSS if name not in read]):
        yield f"PX4 did not answer for {', '.join(unread)}; check by hand"


def _unsafe_settings(read: Mapping[str, float]) -> Iterator[str]:
    if risk := _RISKY_LOSS_ACTIONS.get(action := round(read.get("COM_OBL_RC_ACT", _HOLD))):
        yield f"COM_OBL_RC_ACT is {action}, so a failed computer leads to {risk}; set it to 5"
    if (loss_s := read.get("COM_OF_LOSS_T", 0.0)) > _ADVISED_LOSS_S:
        yield (
            f"COM_OF_LOSS_T is {loss_s:g} s, and PX4 flies on for that long if the computer "
            f"fails; set it to {_ADVISED_LOSS_S:g} or less"
        )
    if not round(read.get("COM_RC_OVERRIDE", _OVERRIDE_IN_OFFBOARD)) & _OVERRIDE_IN_OFFBOARD:
        yield "the sticks cannot take over from offboard mode; set COM_RC_OVERRIDE to 3"
    if read.get("MAN_OVERRIDE_SPD", 0.0) < 0:
        yield "the sticks cannot take over from offboard mode; set MAN_OVERRIDE_SPD above 0"


def estimate_warnings(autopilot: AutopilotStatus, radius_m: float) -> Iterator[str]:
    """For a vehicle that is armed. Any sooner, its estimator may still be starting."""
    holds = autopilot.parameters.get("COM_OBL_RC_ACT", _HOLD) in (_RETURN, _HOLD)
    if holds and not autopilot.origin_deg:
        yield (
            "no global position is known. Without one PX4 refuses Hold, and it lands where it is "
            "if the link or the computer fails"
        )
    if autopilot.position_error_m > radius_m:
        yield "PX4 is less sure of its position than the tube is wide; leave room around the tube"
