"""Cases that fly a QGroundControl plan at SIH's home."""

import math
import re

import numpy as np

from sitl.lab import SIH_HOME, Row, again_if_stalled, wait
from sitl.laps import LINKS, inside, rows_of, tutorial_route
from sitl.log import HOLD, MISSION, OFFBOARD, Corridor, Passage
from sitl.peers import TUNED, GroundStation, fly_mission
from support.px4.jobs import uploaded
from vip_core.geometry.geodesy import px4_to_metres

_RADIUS_M, _CAMERA = 2, {"TRIG_MODE": 4}
_WAYPOINT, _TAKE_OFF, _PHOTO, _PHOTOS_BY_DISTANCE = 16, 22, 203, 206


class Plan:
    """What a plan asks for, in metres from home."""

    def __init__(self, path):
        self.text, places_m = path.read_text(), []
        self.lines, self.holds, self.photos, begun = [], [], [], None
        for command, _, (first, _, _, heading_deg, *place) in uploaded(self.text)[0]:
            if command in (_WAYPOINT, _TAKE_OFF):
                places_m.append(np.array([*px4_to_metres(SIH_HOME, *place[:2]), place[2]]))
                self.holds += [(places_m[-1], first, heading_deg)] * (
                    command == _WAYPOINT and first > 0
                )
            elif command == _PHOTO:
                self.photos.append(places_m[-1])
            elif command == _PHOTOS_BY_DISTANCE:
                self.lines += [(*begun, places_m[-1])] if begun else []
                begun = (first, places_m[-1]) if first else None
        self.corridor = Corridor([(*each, _RADIUS_M) for each in places_m])

    def widest_gap(self, photos_m):
        """On any line, over its spacing."""
        gaps = []
        for spacing_m, start_m, end_m in self.lines:
            line = Corridor([(*start_m, _RADIUS_M), (*end_m, _RADIUS_M)])
            along_m = (photos_m[line.offset(photos_m)[1] < 1] - start_m) @ (end_m - start_m)
            marks_m = np.sort([0, line.length_m, *(along_m / line.length_m)])
            gaps.append(np.diff(marks_m).max() / spacing_m)
        return max(gaps, default=0.0)

    def left_undone(self, log):
        photos_m = log.at(log.topic("camera_trigger")[0]).reshape(-1, 3)
        undone = ["a gap in the photos"] * int(self.widest_gap(photos_m) > 1.15)
        for place_m in self.photos:
            undone += ["a photo"] * (not any(math.dist(m, place_m) < _RADIUS_M for m in photos_m))
        for place_m, hold_s, heading_deg in self.holds:
            near = np.linalg.norm(log.position_m - place_m, axis=1) < _RADIUS_M
            still_s = log.time_s[near & (log.speed_m_s < 1)]
            if not still_s.size or np.ptp(still_s) < hold_s:
                undone.append("a hold")
            elif abs((log.heading_deg(still_s[-1]) - heading_deg + 180) % 360 - 180) > 15:
                undone.append("a heading")
        at_home = not log.armed[-1] and np.linalg.norm(log.position_m[-1]) < _RADIUS_M
        return len(photos_m), undone + ["the landing at home"] * (not at_home)

    def done(self, name, log):
        photos, undone = self.left_undone(log)
        found = f"{photos} photos; missed {', '.join(undone) or 'nothing'}"
        return Row(f"{name}: done", found, "nothing missed", not undone)

    def judged(self, name, log, mode=OFFBOARD):
        """The time is from the first waypoint to the last."""
        passage, corridor = Passage(log, self.corridor, mode), self.corridor
        during_s = [passage.time_at(m) for m in (corridor.corners_m[1], corridor.length_m - 1)]
        rows = [inside(name, passage, *during_s), self.done(name, log)]
        rows = rows if mode == OFFBOARD else [Row(*each[:2]) for each in rows]
        return [Row(f"{name}: time", f"{np.diff(during_s)[0]:.1f} s"), *rows]


def _landed(px4):
    wait(lambda: not px4.armed, "the landing")


@again_if_stalled
def _in_mission_mode(lab, name, plan, prior=None, **tuning):
    with lab.session(name, **_CAMERA, **tuning) as px4:
        fly_mission(px4, plan.text)
        _landed(px4)
        log = px4.log()
        if prior:
            lab.vip("fit", log.paths[0], "--out", prior)
        return plan.judged(name, log, MISSION)


@again_if_stalled
def _by_vip(lab, name, plan, link, **known):
    with lab.session(name, link, **_CAMERA) as px4:
        lab.graph(route=lab.options.plan, radius=_RADIUS_M, **known).finish()
        _landed(px4)
        return plan.judged(name, px4.log())


def job(lab):
    """A plan with photos and holds: in Mission mode, and by VIP without and with a prior."""
    plan, prior = Plan(lab.options.plan), lab.directory / "model.json"
    rows = _in_mission_mode(lab, "mission", plan, prior)
    rows += _in_mission_mode(lab, "tuned_mission", plan, **TUNED)
    for link in LINKS:
        rows += _by_vip(lab, link, plan, link)
        rows += _by_vip(lab, f"{link}_prior", plan, link, prior=prior)
    return rows


def resumed(lab):
    """The uploaded plan, on a battery that is too small. The same command then flies the rest."""
    plan = Plan(lab.options.plan)
    with lab.session("resumed", **_CAMERA, SIM_BAT_MIN_PCT=0, SIM_BAT_DRAIN=150) as px4:
        with GroundStation(px4) as station:
            station.upload(plan.text)
        for _ in range(3):
            (graph := lab.graph(route="autopilot", radius=_RADIUS_M)).finish()
            _landed(px4)
            px4.sleep(5)  # the simulated battery is full again once PX4 is disarmed
            if not graph.says("stopped: the battery"):
                break
        log = px4.log()
    flights, failsafe = np.count_nonzero(np.diff(log.armed.astype(int)) > 0), log.failsafe.any()
    return [
        Row("flights", str(flights), "2 or 3", flights >= 2),
        Row("PX4's own failsafe", str(failsafe), "False", not failsafe),
        plan.done("both", log),
    ]


def export(lab):
    """Mission mode flies plans that VIP has learned in simulation and exported."""
    rows = []
    for name, route in (("route", lab.options.route), ("field", tutorial_route(lab, "field.csv"))):
        with lab.session(name) as px4:
            lab.vip("learn", route, "--out", "run")
            origin = "{},{}".format(*SIH_HOME)
            lab.vip("export", "run", "--format", "plan", "--out", "a.plan", "--origin", origin)
            fly_mission(px4, (lab.here / "a.plan").read_text())
            # PX4 finishes a mission some metres early, and comes to its last waypoint in Hold.
            passage = Passage(px4.log(), corridor := Corridor(rows_of(route)), (MISSION, HOLD))
        stated = re.search(r"flies it in (\d+ s)", (lab.here / "vip_export.txt").read_text())[1]
        began_s = passage.marks_s(0)[0]
        flown_s = passage.time_at(corridor.length_m - _RADIUS_M) - began_s
        found = f"{flown_s:.1f} s, of {stated} stated"
        rows.append(Row(f"{name}: flown in", found, "to its end", flown_s > 0))
        rows.append(inside(name, passage, began_s))
    return rows
