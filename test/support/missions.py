"""Missions and map files for tests, laid out in metres about one home."""

import json

from vip_core.geometry.geodesy import Origin, to_degrees

HOME, HOME_ABOVE_SEA_M = Origin(-33.5, 150.25), 620
WAYPOINT, LOITER, CIRCLE, RETURN, LAND, TAKEOFF, ARC, SPLINE = 16, 17, 18, 20, 21, 22, 36, 82
JUMP, SPEED, CAMERA, TAG, JUMP_TO_TAG = 177, 178, 206, 600, 601


def degrees(east_m, north_m):
    """Latitude and longitude."""
    return tuple(map(float, to_degrees(HOME, east_m, north_m)))


def go(east_m, north_m, up_m, *parameters, command=WAYPOINT, frame=3):
    return (command, frame, [*(*parameters, 0, 0, 0, 0)[:4], *degrees(east_m, north_m), up_m])


def do(command, *parameters, up_m=0):
    """An item with no position, as Mission Planner writes it."""
    return (command, 3, [*(*parameters, 0, 0, 0, 0)[:4], 0, 0, up_m])


def speed(speed_m_s):
    return do(SPEED, 1, speed_m_s, -1)


def waypoints_text(*items):
    rows = [(WAYPOINT, 0, [0, 0, 0, 0, *HOME, HOME_ABOVE_SEA_M]), *items]
    lines = [[n, int(n == 0), frame, command, *p, 1] for n, (command, frame, p) in enumerate(rows)]
    return "QGC WPL 110\n" + "".join("\t".join(map(str, line)) + "\n" for line in lines)


def plan_item(item, number):
    command, frame, parameters = item
    placed = command == 195 or (command < 93 and command != RETURN)
    frame = frame if placed else 2  # as QGroundControl writes them
    kind = {"type": "SimpleItem", "autoContinue": True, "doJumpId": number}
    return kind | {"command": command, "frame": frame, "params": parameters}


def plan_text(*items, firmware=12, fence=None, camera=None, **more):
    """A list among the items is a survey."""
    numbers, written = iter(range(1, 100_000)), []
    for each in items:
        if isinstance(each, list):
            inner = {"Items": [plan_item(item, next(numbers)) for item in each]}
            inner["CameraCalc"] = camera or {}
            written.append({"type": "ComplexItem", "TransectStyleComplexItem": inner})
        else:
            written.append(plan_item(each, next(numbers)))
    home = [*HOME, HOME_ABOVE_SEA_M]
    mission = {"firmwareType": firmware, "plannedHomePosition": home, "items": written} | more
    fence = fence or {"circles": [{"circle": {"center": list(HOME), "radius": 900}}]}
    return json.dumps({"fileType": "Plan", "geoFence": fence, "mission": mission})


def coordinates(points_m):
    places = [(*degrees(east_m, north_m)[::-1], *up_m) for east_m, north_m, *up_m in points_m]
    return f"<coordinates>{' '.join(','.join(map(str, p)) for p in places)}</coordinates>"


def kml_text(*placemarks, folder=""):
    spaces = 'xmlns="http://www.opengis.net/kml/2.2" xmlns:wpml="http://www.dji.com/wpmz/1.0.2"'
    body = folder + "".join(f"<Placemark>{each}</Placemark>" for each in placemarks)
    return f"<kml {spaces}><Document><Folder>{body}</Folder></Document></kml>"


def wpml(**values):
    return "".join(f"<wpml:{name}>{value}</wpml:{name}>" for name, value in values.items())
