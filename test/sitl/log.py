"""What really happened, from PX4's log of the simulator's true state. No code of VIP's judges."""

import numpy as np
from pymap3d import geodetic2enu
from pyulog import ULog
from scipy.spatial import KDTree

MISSION, HOLD, RETURN, OFFBOARD = 3, 4, 5, 14
_TRUTH, _ATTITUDE = "vehicle_local_position_groundtruth", "vehicle_attitude_groundtruth"
_TOPICS = [_TRUTH, _ATTITUDE, "vehicle_status", "vehicle_local_position", "camera_trigger"]
_TOPICS.append(_GLOBAL := "vehicle_global_position_groundtruth")
_STEP_M, _REACH_M = 0.05, 8.0  # the second is more than a cut corner skips
_AT_REST_M_S, _UNDER_WAY_M = 0.3, 2.0


class Log:
    """Positions are east, north and up of where the first vehicle stood."""

    def __init__(self, paths, pad_m=(0, 0)):
        self.paths, self._logs = paths, [ULog(str(path), _TOPICS) for path in paths]
        self.time_s, north, east, down, *velocity = self.topic(_TRUTH, *"xyz", "vx", "vy", "vz")
        self.position_m = np.c_[east, north, -down]
        self.position_m += (*pad_m, 0) - self.position_m[self.time_s < self.armed_s][-1]
        self.speed_m_s = np.linalg.norm(velocity, axis=0)
        self.mode, self.armed, self.failsafe = (
            self.held("vehicle_status", field)
            for field in ("nav_state", "arming_state", "failsafe")
        )
        self.armed = self.armed == 2

    @property
    def armed_s(self):
        time_s, state = self.topic("vehicle_status", "arming_state")
        return time_s[state == 2].min(initial=np.inf)

    @property
    def origin_m(self):
        """Where PX4's local origin truly is. It took that from one noisy fix."""
        fields = ("xy_global", "ref_lat", "ref_lon", "ref_alt")
        known, *origin = (self.held("vehicle_local_position", f)[self.armed][0] for f in fields)
        if not known:
            return np.zeros(3)
        time_s, *place = self.topic(_GLOBAL, "lat", "lon", "alt")
        stood = [np.interp(self.armed_s, time_s, each) for each in place]
        return self.at(self.armed_s) + geodetic2enu(*origin, *stood)

    def topic(self, name, *fields):
        """The times, and then each field."""
        sets = [each.data for log in self._logs for each in log.data_list if each.name == name]
        columns = [
            np.concatenate([[], *(data[f] for data in sets)]) for f in ("timestamp", *fields)
        ]
        return columns[0] / 1e6, *columns[1:]

    def held(self, name, field):
        """At the times of the true position."""
        time_s, values = self.topic(name, field)
        return values[np.maximum(np.searchsorted(time_s, self.time_s, "right") - 1, 0)]

    def at(self, time_s):
        return np.transpose([np.interp(time_s, self.time_s, axis) for axis in self.position_m.T])

    def heading_deg(self, time_s):
        """Clockwise from north."""
        times_s, *attitude = self.topic(_ATTITUDE, *(f"q[{n}]" for n in range(4)))
        w, x, y, z = (each[np.searchsorted(times_s, time_s)] for each in attitude)
        return np.degrees(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))

    def flown_in(self, mode):
        """Or in any of several."""
        return self.armed & np.isin(self.mode, mode)


class Corridor:
    """Straight legs, from rows of east, north, up and radius."""

    def __init__(self, rows):
        rows = np.asarray(rows, float)
        self.closed = np.allclose(rows[0, :3], rows[-1, :3])
        self.corners_m = np.r_[0, np.linalg.norm(np.diff(rows[:, :3], axis=0), axis=1).cumsum()]
        self.length_m = self.corners_m[-1]
        self._along_m = np.linspace(0, self.length_m, int(self.length_m / _STEP_M) + 1)
        table = np.transpose([np.interp(self._along_m, self.corners_m, each) for each in rows.T])
        self._points_m, self._radius_m = table[:, :3], table[:, 3]

    def offset(self, positions_m):
        """From the legs: in metres, and over the radius."""
        distance_m, nearest = KDTree(self._points_m).query(positions_m)
        return distance_m, distance_m / self._radius_m[nearest]

    def progress_m(self, positions_m):
        """It counts on from lap to lap, and never skips to another leg that passes nearby."""
        count, step_m = len(self._points_m) - 1, self._along_m[1]
        window, at, found = np.arange(-int(_REACH_M / step_m), int(_REACH_M / step_m)), 0, []
        for position_m in positions_m:
            near = at + window if self.closed else np.clip(at + window, 0, count)
            points_m = self._points_m[near % count if self.closed else near]
            at = near[np.linalg.norm(points_m - position_m, axis=1).argmin()]
            found.append(at * step_m)
        return np.array(found)


class Passage:
    """A flight along a corridor in one of PX4's modes, from when it first entered it."""

    def __init__(self, log, corridor, mode=OFFBOARD):
        self.corridor, flown = corridor, log.flown_in(mode)
        flown &= np.maximum.accumulate(flown & (corridor.offset(log.position_m)[1] < 1))
        self.time_s, self._speed_m_s = log.time_s[flown], log.speed_m_s[flown]
        self._offset_m, self._share = corridor.offset(log.position_m[flown])
        self.progress_m = corridor.progress_m(log.position_m[flown])

    def time_at(self, progress_m):
        """NaN if it never got there."""
        beyond = self.time_s[self.progress_m >= progress_m]
        return beyond[0] if beyond.size else np.nan

    def marks_s(self, laps):
        """When a loop's first lap began, at the last moment of rest, and when each ended."""
        climbed = self.time_s < self.time_at(_UNDER_WAY_M)
        if not climbed.any():
            return np.full(laps + 1, np.nan)
        slowest_m_s = max(self._speed_m_s[climbed].min(), _AT_REST_M_S)
        began_s = self.time_s[climbed & (self._speed_m_s <= slowest_m_s)][-1]
        ends_m = self.corridor.length_m * np.arange(1, laps + 1)
        return np.array([began_s, *map(self.time_at, ends_m)])

    def furthest(self, from_s=0.0, until_s=np.inf):
        """From the legs: in metres, and over the radius. NaN if nothing was flown."""
        during = (self.time_s >= from_s) & ~(self.time_s > until_s)
        if not during.any():
            return np.nan, np.nan
        return self._offset_m[during].max(), self._share[during].max()


def closest_m(logs):
    """Of any two vehicles that share a simulator's time."""
    time_s = np.arange(
        max(log.time_s[0] for log in logs), min(log.time_s[-1] for log in logs), 0.02
    )
    tracks_m = [log.at(time_s) for log in logs]
    pairs = [(one, other) for n, one in enumerate(tracks_m) for other in tracks_m[:n]]
    return min(np.linalg.norm(one - other, axis=1).min() for one, other in pairs)
