"""Three robots and a coordinator as a lab has them: four hosts, and vehicles on the wall clock."""

import re
import sys
import time
from pathlib import Path

import numpy as np

from support.flying import PX4
from support.hosts import Hosts
from support.random_swarms import Referee
from support.shapes import circle
from vip_bringup.__main__ import command
from vip_bringup.graphs import GRAPHS
from vip_core import Route
from vip_core.runs.models import model_bytes
from vip_core.runs.run import Run
from vip_core.sim.airframes import model_of

ROBOTS, GROUND = range(3), 3  # the hosts
HOSTS = (*ROBOTS, GROUND)
NODES = (*(f"robot{k}" for k in ROBOTS), "coordinator")  # one on each host
LOOP_M = circle(7.0, 60) * (1.4, 1, 1) + (0, 0, 5)
# They set off abreast, and have to fall into line for the neck on the far side.
RADII_M = 1.1 + 1.9 * np.cos(np.linspace(0, np.pi, 60, endpoint=False)) ** 2
STARTS_M = LOOP_M[0] + np.array([(-1.4, 0.3, 0), (0, 0.5, 0), (1.4, 0.1, 0)])


class Lab(Hosts):
    def __init__(self, directory):
        super().__init__(len(HOSTS), directory)
        self._route, self._out = directory / "loop.csv", directory / "run"
        table = np.c_[LOOP_M, RADII_M]
        np.savetxt(self._route, table, delimiter=",", header="x,y,z,radius", comments="")

    def launch(self, laps, ahead_s=(0, 0, 0, 0), **arguments):
        """All at once. Each host's clocks are `ahead_s` of the truth."""
        arguments |= {"route": str(self._route), "out": str(self._out), "laps": str(laps)}
        arguments |= {"link": "none", "shape": "closed", "max_speed": "6"}
        arguments |= {"exit_when": "done_or_stopped"}
        self.launched_s, vehicle = time.time(), Path(__file__).with_name("vehicle.py")
        for host, name in enumerate(NODES):
            clock = ["faketime", "-m", "-f", f"{ahead_s[host]:+}"] if ahead_s[host] else []
            (node,) = GRAPHS["swarm"].parts(arguments | {"part": name})
            self.coordinator = self.spawn(host, [*clock, *command(node)], name)
            if host != GROUND:
                own = [host, *STARTS_M[host], ahead_s[host], "--ros-args", "-r", f"__ns:=/{name}"]
                self.spawn(host, [*clock, sys.executable, vehicle, *own], f"vehicle{host}")

    def true_model(self):
        """As a prior, it brings the swarm up to speed on its first lap."""
        (path := self._route.with_name("model.json")).write_bytes(model_bytes(model_of(PX4)))
        return str(path)

    @property
    def logs(self):
        return "\n".join(map(self.log, NODES))

    @property
    def laps(self):
        return Run(self._out).laps

    @property
    def start_s(self):
        """From the launch of the processes until a robot has flown its first half metre."""
        tracks = map(self._track, ROBOTS)
        moved_s = (t[np.linalg.norm(t[:, 1:] - t[0, 1:], axis=1) > 0.5][0, 0] for t in tracks)
        return min(moved_s) - self.launched_s

    def speeds_m_s(self):
        ends = [self._track(robot)[-10:] for robot in ROBOTS]
        return np.array(
            [np.linalg.norm(np.polyfit(e[:, 0] - e[0, 0], e[:, 1:], 1)[0]) for e in ends]
            if min(map(len, ends)) == 10
            else [0.0]
        )

    def wait(self, condition, most_s=150):
        deadline_s = time.monotonic() + most_s
        while not condition():
            assert time.monotonic() < deadline_s, self.logs
            assert "[FATAL]" not in self.logs, self.logs
            time.sleep(0.1)

    def wait_for_nodes(self):
        self.wait(lambda: all("waiting: " in self.log(name) for name in NODES))

    def wait_for_speed(self, least_m_s):
        self.wait(lambda: self.speeds_m_s().min() > least_m_s)

    def isolate(self, *hosts):
        """From all others, both ways."""
        self.cut({(a, b) for a in HOSTS for b in HOSTS if a in hosts or b in hosts})

    def finish(self, most_s=200):
        """Wait for the end, and judge the true positions. Returns the coordinator's exit status."""
        self.wait(lambda: self.coordinator.poll() is not None, most_s)
        self.wait(lambda: self.speeds_m_s().max() < 0.3, 10)
        tracks = list(map(self._track, ROBOTS))
        self.referee = Referee(Route.from_points(LOOP_M, RADII_M, closed=True))
        for time_s in np.arange(max(t[0, 0] for t in tracks), min(t[-1, 0] for t in tracks), 0.04):
            rows = [t[np.searchsorted(t[:, 0], time_s) + np.array([-1, 0])] for t in tracks]
            places = [[np.interp(time_s, r[:, 0], r[:, k]) for k in (1, 2, 3)] for r in rows]
            self.referee.watch(np.array(places))
        laps = ", ".join(f"{lap['time_s']:.1f} s {lap['status']}" for lap in self.laps)
        print(f"\nstart {self.start_s:.1f} s; closest {self.referee.apart_m:.2f} m; laps {laps}")
        assert not self.referee.saw_contact(), self.logs
        assert "Traceback" not in self.logs, self.logs
        return self.coordinator.returncode

    def _track(self, robot):
        rows = re.findall(r"^(\d\S+) (\S+) (\S+) (\S+)\n", self.log(f"vehicle{robot}"), re.M)
        return np.array(rows, float).reshape(-1, 4)
