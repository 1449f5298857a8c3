"""Cases that fly laps."""

import json
import re
from pathlib import Path

import numpy as np

from sitl.lab import SIH_HOME, Failed, Row, again_if_stalled, wait
from sitl.log import MISSION, OFFBOARD, Corridor, Passage, closest_m
from sitl.peers import NO_COMPASS, TUNED, Vision, fly_mission, laps_as_a_plan
from support.places import ROOT
from vip_core.geometry.geodesy import Origin

TUTORIAL = ROOT / "docs/tutorial.md"
LINKS = ("mavlink", "dds")
GAZEBO_HOME = Origin(47.397971, 8.546164)
X500_SPAN_M = 0.78  # from the tip of one rotor to that of the opposite one
PADS_M = ((0, 0), (-3, 0), (-6, 0))


def rows_of(route):
    """A CSV file of x, y, z and radius, in this order."""
    return np.loadtxt(re.findall(r"(?m)^[-\d].*", Path(route).read_text()), delimiter=",")


def tutorial_route(lab, name):
    pattern = rf"(?s) as `{name}`.*?```csv\n(.*?)```"
    (path := lab.directory / name).write_text(re.search(pattern, TUTORIAL.read_text())[1])
    return path


def listed(values, form=".1f"):
    return ", ".join(format(each, form) for each in values)


def inside(name, passage, *during_s):
    offset_m, share = passage.furthest(*during_s)
    found = f"{offset_m:.2f} m, {share:.2f} radii"
    return Row(f"{name}: furthest out", found, "under 1 radius", share < 1)


def judged(name, log, route, laps, mode=OFFBOARD):
    """The lap times and their rows. Mission mode is a peer, and so is held to nothing."""
    if not log.armed.any():
        raise Failed(f"{name}: the vehicle was never armed")
    origin_m = log.origin_m * (mode == OFFBOARD)  # a mission is placed by latitude and longitude
    passage = Passage(log, Corridor(rows_of(route) + np.r_[origin_m, 0]), mode)
    marks_s = passage.marks_s(laps)
    times_s = np.diff(marks_s)
    whole = np.isfinite(times_s).all() and not log.failsafe[log.flown_in(mode)].any()
    out = inside(name, passage, marks_s[0], marks_s[-1] if mode == MISSION else np.inf)
    rows = [Row(f"{name}: laps", f"{listed(times_s)} s", f"all {laps}", whole)]
    return times_s, [*rows, out if mode == OFFBOARD else Row(*out[:2])]


@again_if_stalled
def fly(lab, name, route, laps, session=None, **arguments):
    with lab.session(name, **session or {}) as px4:
        lab.graph(route=route, laps=laps, **arguments).finish()
        return judged(name, px4.log(), route, laps)


def quicker(name, times_s, share):
    ratio = times_s[-1] / times_s[0]
    return Row(f"{name}: last lap over first", f"{ratio:.2f}", f"under {share}", ratio < share)


@again_if_stalled
def mission(lab, name, route, laps, **session):
    """Also gives its log, which `vip fit` has made `model.json` of."""
    with lab.session(name, **session) as px4:
        home = GAZEBO_HOME if session.get("world") else SIH_HOME
        fly_mission(px4, laps_as_a_plan(rows_of(route), laps, home))
        log = px4.log()
        lab.vip("fit", log.paths[0], "--out", lab.here / "model.json")
        return *judged(name, log, route, laps, MISSION), lab.here / "model.json"


def laps(lab):
    """Four laps with nothing known, and six on a free line."""
    centre_s, rows = fly(lab, "centre", lab.options.route, 4)
    free_s, more = fly(lab, "free", lab.options.route, 6, line="free")
    return [*rows, quicker("centre", centre_s, 0.95), *more, quicker("free", free_s, 0.9)]


def first_pass(lab):
    """Mission mode, default and tuned, and VIP with a prior from the first one's log."""
    route = lab.options.route
    default_s, rows, prior = mission(lab, "mission", route, 2)
    rows += mission(lab, "tuned_mission", route, 2, **TUNED)[1]
    times_s, more = fly(lab, "prior", route, 2, prior=prior)
    ratio = times_s[0] / default_s[0]
    model = json.loads(prior.read_text())
    model = model.get("model", model)
    fitted = f"{model['lag_s'] + model['delay_s']:.2f} s, {model['drag_per_s']:.2f} /s"
    return [
        *rows,
        Row("fitted lag with delay, and drag", fitted),
        *more,
        Row("prior: lap 1 over Mission mode's", f"{ratio:.2f}", "under 0.8", ratio < 0.8),
    ]


def energy(lab):
    """Five laps with `identify` off."""
    times_s, rows = fly(lab, "energy", tutorial_route(lab, "field.csv"), 5, identify="false")
    return [*rows, quicker("energy", times_s, 0.5)]


def capped(lab):
    """PX4 allows 5 m/s. Over MAVLink VIP reads that, and over DDS it has to find it."""
    route = tutorial_route(lab, "field.csv")
    return [
        row
        for link in LINKS
        for row in fly(lab, link, route, 3, {"link": link, "MPC_XY_VEL_MAX": 5})[1]
    ]


def vision(lab):
    """External vision, with no magnetometer and no GNSS."""
    route, rows = tutorial_route(lab, "field.csv"), []
    for link in LINKS:
        with lab.session(link, link, **NO_COMPASS) as px4, Vision(px4):
            px4.sleep(10)
            lab.graph(route=route, laps=3).finish()
            log = px4.log()
        north = log.held("vehicle_local_position", "heading_good_for_control").any()
        top_m_s = log.speed_m_s[log.armed].max(initial=0)
        rows += judged(link, log, route, 3)[1]
        rows.append(Row(f"{link}: PX4 knew north", str(north), "False", not north))
        rows.append(Row(f"{link}: top speed", f"{top_m_s:.1f} m/s", "over 7", top_m_s > 7))
    return rows


def speed(lab):
    """SIH at speed factors of 0.5, 1 and 2, over DDS, whose time PX4 bends."""
    route, rows, times_s = tutorial_route(lab, "field.csv"), [], []
    for factor in (0.5, 1, 2):
        found_s, more = fly(lab, f"factor_{factor}", route, 6, {"link": "dds", "factor": factor})
        times_s.append(found_s)
        rows += more
    spread = np.ptp(times_s, axis=0) / np.min(times_s, axis=0)
    learned_s = np.mean(np.array(times_s)[:, 3:], axis=1)
    apart = np.ptp(learned_s) / learned_s.min()
    return [
        *rows,
        Row("spread of each lap", listed(spread, ".1%")),
        Row("spread of the mean of laps 4 to 6", f"{apart:.1%}", "at most 3%", apart <= 0.03),
    ]


def windy(lab):
    """Gazebo's x500 in its windy world, with a pause of 3 s at speed on the second lap."""
    route, rows = lab.options.route, []
    for link in LINKS:
        with lab.session(link, link, "windy") as px4:
            graph = lab.graph(route=route, laps=3)
            graph.wait(lambda graph=graph: graph.says("lap  1"), "the second lap")
            wait(lambda px4=px4: px4.speed_m_s > 6, "speed")
            moved_s = lab.pause_gazebo(3)
            graph.finish()
            times_s, more = judged(link, px4.log(), route, 3)
        rows += [*more, quicker(link, times_s, 1)]
        if most_s := lab.options.within:
            third = f"{times_s[2]:.1f} s", f"at most {most_s:g}", times_s[2] <= most_s
            rows.append(Row(f"{link}: lap 3", *third))
        rows.append(
            Row(f"{link}: time that passed in the pause", f"{moved_s:g} s", "0", not moved_s)
        )
    return rows


def tutorial(lab):
    """The tutorial's flights of one vehicle, in Gazebo."""
    route, gazebo = tutorial_route(lab, "field.csv"), {"world": "default"}
    times_s, rows = fly(lab, "laps", route, 5, gazebo, vehicle="x500")
    _, more, prior = mission(lab, "mission", route, 1, **gazebo)
    more += fly(lab, "prior", route, 1, gazebo, prior=prior)[1]
    return [*rows, quicker("laps", times_s, 0.9), *more]


def _swarm(lab, laps, world):
    route = tutorial_route(lab, "ring.csv")
    with lab.session("swarm", world=world, pads_m=PADS_M) as vehicles:
        size = {"safety_radius": 0.4, "clearance": 1, "planar": "true", "max_speed": 6}
        lab.graph("swarm", route=route, laps=laps, robots=len(PADS_M), **size).finish(3600)
        logs = [px4.log() for px4 in vehicles]
    corridor = Corridor(rows_of(route))
    passages = [Passage(log, corridor) for log in logs]
    # A lap of the swarm begins wherever it stands, so each robot's is timed from its own place.
    marks_m = [
        each.progress_m[0] + 2 + (corridor.length_m * np.arange(laps + 1)) for each in passages
    ]
    marks_s = [list(map(each.time_at, m)) for each, m in zip(passages, marks_m, strict=True)]
    times_s = np.diff(marks_s).mean(axis=0)
    rows = [Row("laps", f"{listed(times_s)} s", f"all {laps}", np.isfinite(times_s).all())]
    rows += [
        inside(f"robot {n}", each, marks_s[n][0], marks_s[n][-1]) for n, each in enumerate(passages)
    ]
    return logs, [*rows, quicker("swarm", times_s, 0.7)]


def swarm(lab):
    """Three x500s in one Gazebo world, for six laps."""
    logs, rows = _swarm(lab, 6, "default")
    apart_m = closest_m(logs)
    return [
        *rows,
        Row("closest two", f"{apart_m:.2f} m", f"over {X500_SPAN_M}", apart_m > X500_SPAN_M),
    ]


def swarm_sih(lab):
    """Three SIH vehicles. Each has a time of its own, so their distances are not judged."""
    return _swarm(lab, 3, None)[1]
