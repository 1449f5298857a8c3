"""All that one robot of a simulated swarm was sent, and how it moved."""

from typing import NamedTuple

import numpy as np

from support.swarm_bench import COORDINATOR, SwarmBench
from vip_core import Route, SwarmLearner

AT_REST_S, FLYING_S = 3.0, 24.0


class Recording(NamedTuple):
    robots: int
    robot: int
    packets: list  # of (seconds from the start, packet)
    motion: np.ndarray  # rows of seconds, position and velocity
    coordinator_ahead_s: float


def record(robots):
    """Of the robot in the middle of the swarm, which has the most neighbours."""
    east_m = np.arange(0, 200, 2.0)
    route = Route.from_points(np.c_[east_m, 4 * np.sin(east_m / 15), 9 + 0 * east_m], 3.0)
    bench = SwarmBench(SwarmLearner(route, robots, 6.0, headway_s=0.4))
    start_m = bench.positions_m
    robot = int(np.linalg.norm(start_m - start_m.mean(axis=0), axis=1).argmin())
    packets, motion, step_robot = [], [], bench.step_robot

    def watched(stepped, inbox):
        if stepped == robot:
            packets.extend((bench.time_s, packet) for packet in inbox)
            motion.append(np.r_[bench.time_s, np.ravel(bench.vehicles[robot].odometry())])
        step_robot(stepped, inbox)

    bench.step_robot = watched
    bench.run_for(AT_REST_S)
    bench.coordinator.start(1)
    bench.run_for(FLYING_S)
    assert bench.coordinator.reported_state == "lap", bench.coordinator.stop_reason
    return Recording(robots, robot, packets, np.array(motion), bench.ahead_s[COORDINATOR])
