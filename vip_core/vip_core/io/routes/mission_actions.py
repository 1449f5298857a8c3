"""What each item of a mission asks for besides a place, by PX4 1.16's navigator."""

from __future__ import annotations

import math

from vip_core.io.routes import mission_items as mav
from vip_core.io.routes.mission_items import Item
from vip_core.job import orders
from vip_core.job.job import Action
from vip_core.job.orders import CAMERA, Order, order

REGIONS_OF_INTEREST = (80, orders.LOOK_AT, orders.LOOK_AHEAD, 201)
_DELAYS = (93, 112)
_FOR_PX4 = {
    orders.ACTUATOR: "an actuator",
    orders.PHOTO: "a photo",
    orders.MOUNT_MODE: "the gimbal's mode",
    orders.MOUNT_ANGLES: "the gimbal's angles",
    orders.PHOTOS_BY_DISTANCE: "photos by distance",
    orders.GRIPPER: "the gripper",
    orders.PHOTO_INTERVAL: "the time between photos",
    orders.OBLIQUE_SURVEY: "oblique photos by distance",
    orders.GIMBAL_ANGLES: "the gimbal's angles",
    orders.GIMBAL_CONTROL: "control of the gimbal",
    orders.TRIGGER_CONTROL: "the camera trigger",
}
# PX4 hands these on to a MAVLink camera.
_FOR_A_CAMERA = {
    orders.CAMERA_MODE: "the camera's mode",
    orders.ZOOM: "the camera's zoom",
    orders.FOCUS: "the camera's focus",
    orders.CAMERA_SOURCE: "the camera's source",
    orders.START_PHOTOS: "photos by time",
    orders.STOP_PHOTOS: "the end of the photos",
    orders.START_VIDEO: "a video",
    orders.STOP_VIDEO: "the end of the video",
}
_NAMES_ITS_CAMERA = (
    orders.CAMERA_MODE,
    orders.CAMERA_SOURCE,
    orders.START_PHOTOS,
    orders.STOP_PHOTOS,
)
_PLACES = {
    *(mav.WAYPOINT, mav.LOITER, mav.LOITER_TURNS, mav.LOITER_TIME, mav.LOITER_TO_HEIGHT),
    *(mav.ARC, mav.SPLINE, mav.TAKEOFF, mav.LAND),
}
# These say how the mission goes on, or mark a place in it.
_NO_ACTION = {mav.RETURN, mav.CHANGE_SPEED, mav.JUMP, mav.JUMP_TO_TAG, mav.TAG, 188, 189}
_KNOWN = {*_PLACES, *_NO_ACTION, *_DELAYS, *REGIONS_OF_INTEREST, *_FOR_PX4, *_FOR_A_CAMERA}


def holds_s(item: Item) -> float:
    waits = item.command in (mav.WAYPOINT, mav.SPLINE, mav.LOITER_TIME, *_DELAYS)
    return item.parameters[0] if waits and item.parameters[0] > 0 else 0.0


def impossible(item: Item) -> str:
    """What it is, if neither VIP nor PX4 in offboard mode can do it."""
    if item.command not in _KNOWN:
        from pymavlink.dialects.v20.common import enums  # slow to load

        known = enums["MAV_CMD"].get(item.command)
        return known.name.removeprefix("MAV_CMD_") if known else f"command {item.command}"
    if item.command == _DELAYS[0] and item.parameters[0] < 0:
        return "a wait for a time of day"
    if item.command == mav.LAND and item.parameters[1] > 0:
        return "a precision landing"
    if (
        item.command in REGIONS_OF_INTEREST
        and item.place is None
        and item.parameters[0] > 0
        and item.command in (80, 201)
    ):
        return "a region of interest that is no place"
    if not math.isfinite(holds_s(item)):
        return "a hold with no end"
    return "" if item.continues else "a wait for the operator"


def actions_of(item: Item, height_m: float = math.nan) -> list[Action]:
    """`height_m` is that of a region of interest, above home."""
    command, parameters = item.command, item.parameters
    if hold_s := holds_s(item):
        return [Action(item.name, f"a hold of {hold_s:g} s", hold_s=hold_s)]
    if command in REGIONS_OF_INTEREST:
        if command == orders.LOOK_AHEAD or item.place is None:
            return [Action(item.name, "no region of interest", order(orders.LOOK_AHEAD))]
        looking = order(orders.LOOK_AT, 0, 0, 0, 0, *item.place, height_m)
        return [Action(item.name, "a region of interest", looking)]
    if command == orders.START_PHOTOS and parameters[2] == 1:
        # As in PX4, whose trigger numbers the photo.
        return [Action(item.name, "a photo", order(orders.PHOTO, 0, 0, 0, 0, 1))]
    if command in _FOR_A_CAMERA:
        named = command in _NAMES_ITS_CAMERA and 1 < parameters[0] < 256
        given = Order(command, parameters, int(parameters[0]) if named else CAMERA)
        # A ground station adds the others to a plan whether or not there is such a camera.
        begins = command in (orders.START_PHOTOS, orders.START_VIDEO)
        return [Action(item.name, _FOR_A_CAMERA[command], given, essential=begins)]
    if command not in _FOR_PX4:
        return []
    action = Action(item.name, _FOR_PX4[command], Order(command, parameters))
    if command in (orders.PHOTOS_BY_DISTANCE, orders.OBLIQUE_SURVEY) and not parameters[0] > 0:
        return [action._replace(name="the end of the photos", essential=False)]
    taking = Action(item.name, _FOR_PX4[orders.GIMBAL_CONTROL], orders.TAKE_GIMBAL)
    return [taking, action] if command == orders.GIMBAL_ANGLES else [action]
