"""Cases with no route file: beneath a planner, and along the log of an earlier flight."""

import signal
import sys

import numpy as np

from sitl.lab import Row, again_if_stalled
from sitl.laps import inside
from sitl.log import Corridor, Passage
from support.following import COURSES

COURSE_M, RADIUS_M = COURSES["corners"], 2.5
_ENDS_M = 3.0  # are not timed, since the true place of the start and the goal is a metre off


def timed(name, log, origin_m):
    corridor = Corridor(np.column_stack([COURSE_M + origin_m, np.full(len(COURSE_M), RADIUS_M)]))
    passage = Passage(log, corridor)
    marks_s = passage.time_at(_ENDS_M), passage.time_at(corridor.length_m - _ENDS_M)
    time_s = marks_s[1] - marks_s[0]
    return time_s, [
        Row(f"{name}: time", f"{time_s:.1f} s", "flown", time_s > 0),
        inside(name, passage, *marks_s),
    ]


@again_if_stalled
def taught(lab, name, log):
    with lab.session(name) as px4:
        lab.graph(route=log.paths[0], radius=RADIUS_M, max_speed=8).finish()
        return timed(name, px4.log(), log.origin_m)[1]


@again_if_stalled
def followed(lab, name, rate_hz, **arguments):
    with lab.session(name) as px4:
        graph = lab.graph(
            follow="true", radius=RADIUS_M, max_speed=8, takeoff_height=10, **arguments
        )
        lab.start([sys.executable, "-m", "sitl.planner", rate_hz], lab.here / "planner.txt")
        graph.wait(
            lambda: graph.says("at the end of the path") or graph.says("stopped:"), "its end"
        )
        graph.process.send_signal(signal.SIGINT)
        graph.finish()
        return (log := px4.log()), *timed(name, log, log.origin_m)


def follow(lab):
    """200 m beneath a planner at 3 Hz, and as one path. Then along the log of the first flight."""
    first, _, rows = followed(lab, "unknown", 3)
    prior = lab.here / "run"
    _, whole_s, whole_rows = followed(lab, "whole", 0, prior=prior)
    _, time_s, replanned_rows = followed(lab, "replanned", 3, prior=prior)
    ratio = Row(
        "replanned over whole", f"{time_s / whole_s:.2f}", "under 1.15", time_s < 1.15 * whole_s
    )
    return [*rows, *whole_rows, *replanned_rows, ratio, *taught(lab, "taught", first)]
