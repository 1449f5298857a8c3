"""Plans at the stand-in's place, a bench that flies them, and what a survey has to come to."""

import json
import math
from pathlib import Path

import numpy as np

from support import missions as m
from support.flying import ManualExecutor
from support.px4.bench import Bench
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.geodesy import GeodeticTransform, Origin
from vip_core.io.routes import read_route
from vip_core.runs.preparation import Preparation, Purpose
from vip_core.runs.store import RunStore, Source
from vip_core.settings import RouteOptions, Settings

SPACING_M, HEIGHT_M = 6.0, 9.0
LINES = [((14, 8), (50, 8)), ((50, 18), (14, 18)), ((14, 28), (50, 28))]


def to(east_m, north_m, up_m=HEIGHT_M, hold_s=0, heading_deg=None, **more):
    return m.go(east_m, north_m, up_m, hold_s, 0, 0, heading_deg, **more)


def command(number, *parameters):
    return (number, 2, [*parameters, *[0] * 7][:7])


TAKE_OFF, RETURN, PHOTO = (
    to(0, 0, command=m.TAKEOFF),
    command(m.RETURN),
    command(203, 0, 0, 0, 0, 1),
)


def survey(lines=LINES):
    items = []
    for start, end in lines:
        beyond_m = math.copysign(5, end[0] - start[0])
        items += [to(start[0] - beyond_m, start[1]), to(*start), command(206, SPACING_M, 0, 1)]
        items += [to(*end), command(206, 0, 0, 1), to(end[0] + beyond_m, end[1])]
    return items


SURVEY = (TAKE_OFF, m.speed(8), survey(), to(30, 40, 7, 3, 270), PHOTO, to(5, 20, 7), RETURN)


def polygon(*corners_m, inclusion=True):
    corners = [list(m.degrees(*corner_m)) for corner_m in corners_m]
    return {"polygons": [{"inclusion": inclusion, "polygon": corners}]}


def uploaded(text):
    """The mission and the fence of a plan, as rows of command, frame and seven parameters."""
    plan = json.loads(text)
    items = [
        each
        for item in plan["mission"]["items"]
        for each in item.get("TransectStyleComplexItem", {}).get("Items", [item])
    ]
    mission = [
        [each["command"], each["frame"], [math.nan if p is None else p for p in each["params"]]]
        for each in items
    ]
    for row in mission:
        row[2][0] -= row[0] == m.JUMP  # PX4 counts from 0
    fence = [
        [5001 if zone["inclusion"] else 5002, 0, [len(zone["polygon"]), 0, 0, 0, *corner, 0]]
        for zone in plan["geoFence"].get("polygons", ())
        for corner in zone["polygon"]
    ]
    return [mission, fence]


def enu(places_ned):
    north, east, down = np.reshape(places_ned, (-1, np.shape(places_ned)[-1])).T[:3]
    return np.c_[east, north, -down]


def assert_covered(photos, lines=LINES, off_m=0.6):
    """No gap on any line, and each of its photos lies on it and faces along it."""
    places_m, yaw_rad = enu(photos), np.array(photos)[:, 3]
    for (start_m, north_m), (end_m, _) in lines:
        low_m, high_m = sorted((start_m, end_m))
        own = (abs(places_m[:, 1] - north_m) < 3) & (
            abs(places_m[:, 0] - (low_m + high_m) / 2) < (high_m - low_m) / 2 + 1.5
        )
        gaps_m = np.diff(np.sort([low_m, high_m, *places_m[own, 0]]))
        assert gaps_m.max() < 1.1 * SPACING_M
        assert abs(places_m[own, 1:] - (north_m, HEIGHT_M)).max() < off_m
        turned_rad = np.angle(
            np.exp(1j * (yaw_rad[own] - math.copysign(math.pi / 2, end_m - start_m)))
        )
        assert abs(turned_rad).max() < math.radians(15)


class JobBench(Bench):
    """`restart` is the same command again: a new VIP node and link, on the same vehicle."""

    def __init__(
        self, directory, *items, fence=None, tuning=None, radius_m=1.5, learning=None, **options
    ):
        self.options = {"takeoff": True} | options
        super().__init__(tuning=tuning, **self.options)
        self.px4.origin_deg = tuple(m.HOME)
        self.path_file, self.runs = Path(directory, "job.plan"), Path(directory, "runs")
        self.path_file.write_text(m.plan_text(*items, fence=fence))
        self.route_options, self.settings = (
            RouteOptions(radius_m=radius_m),
            Settings(**learning or {}),
        )
        self.preparation, self.track = None, []
        self.restart()

    def restart(self, resumes=True):
        if self.preparation is not None:
            self.preparation.close_before(None)
        self.start_nodes(**self.options)
        purpose = Purpose(Source(True, "quad"), True, True, True, None, self.runs, True, resumes)
        self.preparation = Preparation(purpose, self.route_options, None, RunStore.learner)
        data = read_route(self.path_file, self.route_options)
        self.ready = ready = self.preparation.prepare(data, "", self.settings)
        executors = ManualExecutor(), ManualExecutor()
        self.vip.take_route(
            LearningWorker(ready.learner, ready.store, *executors, None, ready.logbook)
        )

    @property
    def logbook(self):
        return self.vip.task.logbook

    @property
    def place_m(self):
        return enu(self.px4.position_m)[0]

    def start(self):
        self.vip.start(self.logbook.laps_left)

    def fly_job(self):
        self.start()
        self.run_until(lambda: self.vip.done and not self.px4.armed, 600)

    def step(self):
        status = self.link.autopilot(self.px4.time_s)
        if status.origin_deg:
            self.transform = GeodeticTransform(Origin(*status.origin_deg), m.HOME, status.ground_m)
        super().step()
        self.track.append((*self.place_m, self.px4.speed_m_s, self.px4.yaw_rad))
