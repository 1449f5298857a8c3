"""What a job has its payload do. Orders are MAVLink's commands, which both links carry."""

from __future__ import annotations

from typing import NamedTuple

AUTOPILOT, CAMERA = 1, 100  # MAVLink's components
ACTUATOR, LOOK_AT, LOOK_AHEAD, PHOTO, MOUNT_MODE, MOUNT_ANGLES = 187, 195, 197, 203, 204, 205
PHOTOS_BY_DISTANCE, GRIPPER, PHOTO_INTERVAL, OBLIQUE_SURVEY = 206, 211, 214, 260
REQUEST_MESSAGE, CAMERA_MODE, ZOOM, FOCUS, GIMBAL_ANGLES, GIMBAL_CONTROL = (
    512,
    530,
    531,
    532,
    1000,
    1001,
)
CAMERA_SOURCE, START_PHOTOS, STOP_PHOTOS, TRIGGER_CONTROL = 534, 2000, 2001, 2003
START_VIDEO, STOP_VIDEO = 2500, 2501

# MAVLink's results, and one of VIP's own.
ACCEPTED, NOT_NOW, IN_PROGRESS, UNANSWERED = 0, 1, 5, 255
_RESULTS = {
    NOT_NOW: "rejected for now",
    2: "denied",
    3: "not supported",
    UNANSWERED: "not answered",
}


class Order(NamedTuple):
    """The height of `LOOK_AT` is above the take-off place."""

    command: int
    parameters: tuple[float, ...]  # seven
    component: int = AUTOPILOT


def order(command: int, *parameters: float, component: int = AUTOPILOT) -> Order:
    return Order(command, (*map(float, parameters), *[0.0] * 7)[:7], component)


SENDER = -2  # as the ids of whoever controls the gimbal
TAKE_GIMBAL = order(
    GIMBAL_CONTROL, SENDER, SENDER, -1, -1
)  # PX4 points it only for whoever has taken it
_FREE_GIMBAL = order(GIMBAL_CONTROL, -3, -3, -1, -1)
_PAUSE_TRIGGER = order(TRIGGER_CONTROL, -1, -1, 1)
ENDS = {STOP_PHOTOS: START_PHOTOS, STOP_VIDEO: START_VIDEO}
_TRIGGERING = (PHOTOS_BY_DISTANCE, OBLIQUE_SURVEY, TRIGGER_CONTROL)
_AIMING = (MOUNT_MODE, MOUNT_ANGLES, GIMBAL_ANGLES, GIMBAL_CONTROL)


class Probe(NamedTuple):
    """An order that changes nothing, and is answered only if some part of the payload is there."""

    order: Order
    lack: str


def probe_for(given: Order) -> Probe | None:
    if given.component != AUTOPILOT:
        information = order(REQUEST_MESSAGE, 259, component=given.component)
        return Probe(information, f"no MAVLink camera answers as component {given.component}")
    if given.command in (*_TRIGGERING, PHOTO, PHOTO_INTERVAL):
        lack = "PX4's camera trigger does not answer; set TRIG_MODE and reboot"
        return Probe(order(TRIGGER_CONTROL, -1, -1, -1), lack)
    if given.command in _AIMING:
        lack = "PX4's gimbal driver does not answer; set MNT_MODE_IN to 4 and reboot"
        return Probe(order(GIMBAL_CONTROL, -1, -1, -1, -1), lack)
    return None


def restoring(given: Order) -> Order | None:
    """What sets its state again when the job is resumed, and takes no photo of its own.

    An actuator is left alone: it may have dropped something, and PX4 does the same.
    """
    if given.command == PHOTOS_BY_DISTANCE:
        return order(given.command, *given.parameters[:2])
    burst = given.command == START_PHOTOS and given.parameters[2] > 0
    return None if burst or given.command in (PHOTO, GRIPPER, ACTUATOR) else given


def undoing(given: Order) -> Order | None:
    """What ends the photos or the video that it may have begun, or frees the gimbal."""
    if given.command == GIMBAL_CONTROL:
        return _FREE_GIMBAL
    if given.command in _TRIGGERING:
        return _PAUSE_TRIGGER
    ending = next((stop for stop, start in ENDS.items() if start == given.command), None)
    return None if ending is None else order(ending, given.parameters[0], component=given.component)


def result_text(result: int) -> str:
    return _RESULTS.get(result, "failed")


class Outbox:
    """Orders on their way to the link, by number. Each stays until its result has come."""

    def __init__(self) -> None:
        self.waiting: dict[int, Order] = {}
        self._results: dict[int, int] = {}
        self._count = 0

    def send(self, given: Order) -> int:
        self._count += 1
        self.waiting[self._count] = given
        return self._count

    def on_result(self, number: int, result: int) -> None:
        if self.waiting.pop(number, None) is not None:
            self._results[number] = result

    def take_result(self, number: int) -> int | None:
        return self._results.pop(number, None)
