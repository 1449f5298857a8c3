"""What else talks to PX4: a ground station, and a source of external vision."""

import json
import math
import os
import threading
import time

import numpy as np
from scipy.spatial.transform import Rotation

from sitl.lab import SIH_HOME, Failed, wait
from support.px4.jobs import uploaded
from vip_core.geometry.geodesy import px4_to_degrees, px4_to_metres

TUNED = {"MPC_ACC_HOR": 8, "MPC_JERK_AUTO": 30, "MPC_XY_TRAJ_P": 1}  # Mission mode at its quickest
NO_COMPASS = {"SYS_HAS_MAG": 0, "EKF2_MAG_TYPE": 5, "SYS_HAS_GPS": 0, "EKF2_GPS_CTRL": 0}
NO_COMPASS |= {"EKF2_EV_CTRL": 11, "EKF2_HGT_REF": 3}  # position, height and heading by vision
_NO_PLACE, _LOCAL_FRD, _BODY_FRD = 2, 20, 12


def _connect(url, **ids):
    os.environ["MAVLINK20"] = "1"
    from pymavlink import mavutil

    return mavutil.mavlink_connection(url, dialect="common", **ids)


class _Peer:
    """It does its `_step` in a thread, until its block ends."""

    def __enter__(self):
        self._ended = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._ended.set()
        self._thread.join()
        self._link.close()

    def _run(self):
        while not self._ended.is_set():
            self._step()


class GroundStation(_Peer):
    def __init__(self, px4):
        self._px4, self._link = px4, _connect(f"udpout:127.0.0.1:{18570 + px4.instance}")

    def _step(self):
        self._link.mav.heartbeat_send(6, 8, 0, 0, 4)
        time.sleep(0.5)

    def upload(self, plan_text):
        link, target = self._link, (self._px4.instance + 1, 1)
        for kind, rows in enumerate(uploaded(plan_text)):
            link.mav.mission_count_send(*target, len(rows), kind)
            answers = ["MISSION_REQUEST_INT", "MISSION_REQUEST", "MISSION_ACK"]
            while (asked := link.recv_match(type=answers, blocking=True, timeout=10)) and hasattr(
                asked, "seq"
            ):
                command, frame, (*first, x, y, z) = rows[asked.seq]
                scale = 1 if frame == _NO_PLACE else 1e7
                place = (0 if math.isnan(each) else round(scale * each) for each in (x, y))
                item = (asked.seq, frame, command, 0, 1, *first, *place, z, kind)
                link.mav.mission_item_int_send(*target, *item)
            if asked is None or asked.type:
                raise Failed(f"PX4 did not take the plan: {asked}")


def fly_mission(px4, plan_text):
    """In PX4's own Mission mode, until it has landed or has finished."""
    with GroundStation(px4) as station:
        station.upload(plan_text)
        px4.sleep(2)
        px4.command("commander", "mode", "auto:mission")
        px4.command("commander", "arm")
        wait(lambda: px4.armed, "PX4 to arm for its mission", 20)

        def ended():
            time.sleep(1)
            if "failsafe: True" in px4.command("listener", "vehicle_status"):
                raise Failed(f"Mission mode ended in a failsafe; see {px4.directory}")
            return not px4.armed or "finished: True" in px4.command("listener", "mission_result")

        wait(ended, "the mission's end", 600)
        px4.sleep(3)


def laps_as_a_plan(rows, laps, home, speed_m_s=10):
    """It flies on past the last lap's end, as VIP does, and then lands."""

    def item(command, east_m, north_m, up_m):
        place = map(float, px4_to_degrees(home, east_m, north_m))
        return {"command": command, "frame": 3, "params": [0, 0, 0, None, *place, up_m]}

    speed = {"command": 178, "frame": _NO_PLACE, "params": [1, speed_m_s, -1, 0, 0, 0, 0]}
    places_m = [*np.tile(rows[1:, :3], (laps, 1)), rows[1, :3]]
    items = [item(22, *rows[0, :3]), speed, *(item(16, *each) for each in places_m)]
    items.append(item(21, *rows[1, :2], 0))
    return json.dumps({"mission": {"items": items}, "geoFence": {}})


class Vision(_Peer):
    """SIH's true pose, in a frame that PX4 is not told the north of, as a lidar gives it."""

    def __init__(self, px4):
        truth = ("-s", "HIL_STATE_QUATERNION", "-u", 19450 + px4.instance)
        px4.command("mavlink", "stream", "-r", 50, *truth)
        self._link = _connect(f"udpin:127.0.0.1:{19410 + px4.instance}", source_component=197)
        self._ground_m = None

    def _step(self):
        if not (
            true := self._link.recv_match(type="HIL_STATE_QUATERNION", blocking=True, timeout=1)
        ):
            return
        east_m, north_m = px4_to_metres(SIH_HOME, true.lat / 1e7, true.lon / 1e7)
        self._ground_m = self._ground_m or true.alt / 1000
        w, x, y, z = true.attitude_quaternion
        body_m_s = Rotation.from_quat((x, y, z, w)).inv().apply((true.vx, true.vy, true.vz)) / 100
        pose = (north_m, east_m, self._ground_m - true.alt / 1000, (w, x, y, z))
        unknown = [math.nan] * 21
        self._link.mav.odometry_send(
            0, _LOCAL_FRD, _BODY_FRD, *pose, *body_m_s, 0, 0, 0, unknown, unknown, 0, 3
        )
