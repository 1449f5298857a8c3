"""The px4 graph and the stand-in, as processes on loopback."""

import json
import socket
import subprocess
import sys

from support.places import ROOT
from support.px4.bench import LOOP
from support.px4.messages import with_px4_msgs
from support.shapes import write_csv


class Px4Graph:
    def __init__(self, world, directory, link, launcher=None, name="px4", **arguments):
        self.world, self.out, self._log = world, directory / "run", directory / "px4.jsonl"
        prefix = with_px4_msgs() if link == "dds" else []
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as free:
            free.bind(("127.0.0.1", 0))
            port = free.getsockname()[1]
        self._log.touch()
        self._unfinished = ""
        self._states, self._reader = [], self._log.open()
        where = world.namespace if link == "dds" else str(port)
        self._standin = [*prefix, sys.executable, ROOT / "test/support/px4/process.py", link, where]
        self.px4 = world.spawn([*self._standin, self._log], stdin=subprocess.PIPE)
        arguments = {"takeoff": "true", "laps": 50, "out": self.out} | arguments
        arguments.setdefault("route", write_csv(directory / "loop.csv", LOOP))
        launcher = [*prefix, *(launcher or [sys.executable, "-m", "vip_bringup"])]
        self.url = f"udpin:127.0.0.1:{port}"
        self.graph = world.start_graph(name, launcher, link=link, url=self.url, **arguments)

    def add_vehicle(self, system_id):
        """On the same port, or the same topics."""
        log = self._log.with_name(f"px4_{system_id}.jsonl")
        self.world.spawn([*self._standin, log, str(system_id)], stdin=subprocess.PIPE)

    @property
    def states(self):
        # The stand-in may be in the middle of a line.
        *lines, self._unfinished = (self._unfinished + self._reader.read()).split("\n")
        self._states += map(json.loads, lines)
        return self._states

    @property
    def now(self):
        return self.states[-1]

    def inject(self, **attributes):
        self.px4.stdin.write(json.dumps(attributes).encode() + b"\n")
        self.px4.stdin.flush()

    def wait_until_flying(self):
        self.world.wait(lambda: self.world.status.state == "lap" and self.now["speed_m_s"] > 1.5)

    def pid_of(self, executable):
        found = ["pgrep", "-P", str(self.graph.pid), "-f", f"vip_ros.nodes.{executable} "]
        return int(subprocess.check_output(found))
