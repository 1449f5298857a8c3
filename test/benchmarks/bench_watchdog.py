"""from killing the VIP node in flight to a zero velocity at the PX4 stand-in"""

import os
import signal
import tempfile
import time
from pathlib import Path

from benchmarks.timing import verdict
from support.px4.graph import Px4Graph
from support.ros import World


def stop_time_s(link):
    with tempfile.TemporaryDirectory() as name:
        world = World(Path(name))
        try:
            flight = Px4Graph(world, Path(name), link)
            flight.wait_until_flying()
            os.kill(flight.pid_of("vip"), signal.SIGKILL)
            killed_s = time.monotonic()
            world.exit_status(flight.graph)
            stops = (s["wall_s"] for s in flight.states if s["asked_m_s"] == 0)
            return next(at_s for at_s in stops if at_s > killed_s) - killed_s
        finally:
            world.close()


def main():
    return [verdict(link, stop_time_s(link), 0.3, " s") for link in ("dds", "mavlink")]
