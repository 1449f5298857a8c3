"""One case's processes: PX4, its simulator and a graph. All of them end with the case."""

import functools
import os
import re
import shutil
import signal
import subprocess
import sys
import time
import xml.etree.ElementTree as xml
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from sitl.log import Log
from vip_core.geometry.geodesy import Origin, px4_to_degrees

SIH_HOME = Origin(47.397742, 8.545594)
SIH = {"SIH_KDV": 0.2}  # the default drag is far above a real quadrotor's
_SETTLING_S = 20  # of the estimator, after PX4 has booted
_STALLED = "No valid data from Baro"  # now and then, PX4's timers stop as it arms
_NEEDS_A_GPU = ("Sensors", "OpticalFlowSystem", "GstCameraSystem")


class Missing(Exception):
    """What this machine lacks for a case."""


class Failed(Exception):
    """Why a case could not be flown to its end."""


def _stalled(directory):
    return _STALLED in (directory / "console.txt").read_text().partition("Armed by")[2]


def again_if_stalled(fly):
    """Of a case's several flights, one often meets the stall that `Px4.log` names."""

    @functools.wraps(fly)
    def flown(lab, name, *more, **arguments):
        for attempt in range(2):
            try:
                return fly(lab, name + "_again" * attempt, *more, **arguments)
            except Failed:
                if not any(map(_stalled, lab.here.glob("px4_*"))):
                    raise
        return fly(lab, name + "_again" * 2, *more, **arguments)

    return flown


class Row(NamedTuple):
    what: str
    found: str
    wanted: str = ""  # empty if it is only a figure
    met: bool = True


def wait(condition, what, most_s=300):
    until_s = time.monotonic() + most_s
    while not (found := condition()):
        if time.monotonic() > until_s:
            raise Failed(f"waited {most_s} s for {what}")
        time.sleep(0.1)
    return found


class Px4:
    def __init__(self, lab, directory, instance, environment, pad_m):
        self.directory, self.instance, self.pad_m = directory, instance, pad_m
        self._programs = lab.build / "bin"
        directory.mkdir()
        words = [self._programs / "px4", "-i", instance, "-d", "-w", directory, lab.build / "etc"]
        self.process = lab.start(words, directory / "console.txt", environment)

    @property
    def url(self):
        return f"udpin:127.0.0.1:{14540 + self.instance}"

    @property
    def booted(self):
        if self.process.poll() is not None:
            raise Failed(f"PX4 ended; see {self.directory / 'console.txt'}")
        return (
            "Startup script returned successfully" in (self.directory / "console.txt").read_text()
        )

    def command(self, module, *words):
        program = [self._programs / f"px4-{module}", "--instance", self.instance, *words]
        return subprocess.check_output(list(map(str, program)), text=True, timeout=60)

    def set(self, **parameters):
        for name, value in parameters.items():
            self.command("param", "set", name, value)

    def read(self, topic, *fields):
        text = self.command("listener", topic)
        found = [re.search(rf"^\s*{field}: (\S+)", text, re.MULTILINE) for field in fields]
        return [float(each[1]) if each else 0.0 for each in found]

    @property
    def time_s(self):
        return self.read("vehicle_local_position_groundtruth", "timestamp")[0] / 1e6

    @property
    def speed_m_s(self):
        north, east = self.read("vehicle_local_position_groundtruth", "vx", "vy")
        return (north**2 + east**2) ** 0.5

    @property
    def armed(self):
        return self.read("vehicle_status", "arming_state") == [2]

    def sleep(self, duration_s):
        until_s = self.time_s + duration_s
        wait(lambda: self.time_s > until_s, "PX4's time to pass")

    def log(self):
        """Of all flights since it booted. Call it last."""
        if _stalled(self.directory):
            raise Failed(f"the simulator's own sensors stalled in {self.directory}; fly it again")
        self.command("logger", "stop")
        return Log(sorted(self.directory.glob("log/*/*.ulg")), self.pad_m)


class Graph:
    def __init__(self, lab, name, arguments):
        self.output = lab.here / f"graph_{len(list(lab.here.glob('graph_*'))) + 1}.txt"
        launcher = [sys.executable, "-m", "vip_bringup", name]
        if shutil.which("ros2"):
            launcher = ["ros2", "launch", "vip_bringup", f"{name}.launch.py"]
        words = [*launcher, *(f"{key}:={value}" for key, value in arguments.items())]
        self._lab, self.process = lab, lab.start(words, self.output)

    def says(self, text):
        return text in self.output.read_text()

    def wait(self, condition, what, most_s=300):
        def running():
            ended = self.process.poll() is not None
            if not (found := condition()) and ended:
                raise Failed(f"the graph ended before {what}; see {self.output}")
            self._lab.require_running()
            return found

        wait(running, what, most_s)

    def finish(self, most_s=600):
        self.wait(lambda: self.process.poll() is not None, f"the end of {self.output}", most_s)

    def pid_of(self, node):
        search = ["pgrep", "-g", str(self.process.pid), "-f", rf"vip_ros(\.nodes\.|/){node} "]
        return int(subprocess.check_output(search))


class Lab:
    def __init__(self, options, directory, first_instance):
        self.options, self.directory, self.here = options, directory, directory
        self.build = options.px4 / "build/px4_sitl_default"
        self._first_instance, self._processes, self._world = first_instance, [], None

    def start(self, words, output, environment=None):
        with Path(output).open("w") as file:
            process = subprocess.Popen(
                list(map(str, words)),
                cwd=self.here,
                env=os.environ | {name: str(value) for name, value in (environment or {}).items()},
                stdin=subprocess.DEVNULL,
                stdout=file,
                stderr=file,
                preexec_fn=os.setpgrp,  # in one session, or Linux would not heed `nice`
            )
        self._processes.append(process)
        return process

    def require_running(self):
        for process in self._simulator:
            if process.poll() is not None:
                raise Failed(f"`{' '.join(process.args)}` ended; see {self.here}")

    def vip(self, *words):
        """The `vip` command."""
        command = [sys.executable, "-m", "vip_core", *map(str, words)]
        if self.start(command, output := self.here / f"vip_{words[0]}.txt").wait():
            raise Failed(f"`vip {words[0]}` failed; see {output}")

    @contextmanager
    def session(
        self, name, link="mavlink", world=None, pads_m=((0, 0),), factor=None, **parameters
    ):
        """Newly booted vehicles, in Gazebo's `world` or else on SIH. Gives one, or a list."""
        self.here, self._link, self._world = self.directory / name, link, world
        self.here.mkdir()
        try:
            if link == "dds":
                self._start_agent()
            shared = self._start_gazebo(world) if world else {"PX4_SIM_MODEL": "sihsim_quadx"}
            shared |= {"PX4_SIM_SPEED_FACTOR": factor} if factor else {}
            # Some are read only at boot, and an airframe's file overrides others.
            parameters = ({"NAV_DLL_ACT": 0} if world else SIH) | parameters
            shared |= {f"PX4_PARAM_{key}": value for key, value in parameters.items()}
            self._vehicles = [self._boot(*each, shared) for each in enumerate(pads_m)]
            self._simulator = list(self._processes)
            for px4 in self._vehicles:
                px4.set(**parameters)
            wait(lambda: self._vehicles[-1].time_s > _SETTLING_S, "the estimator to settle")
            yield self._vehicles if len(pads_m) > 1 else self._vehicles[0]
        finally:
            for process in reversed(self._processes):
                if process.poll() is None:
                    os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
            self._processes = []

    def graph(self, name="px4", **arguments):
        """It flies the vehicles of this session."""
        if self._link == "dds":
            where = {"px4_namespace": ";".join(f"px4_{px4.instance}" for px4 in self._vehicles)}
        else:
            where = {"url": ";".join(px4.url for px4 in self._vehicles)}
        usual = {
            "link": self._link,
            "takeoff": "true",
            "simulated": "true",
            "out": self.here / "run",
        }
        usual |= {"exit_when": "done_or_stopped"}
        usual |= {"record": self.here / "bag"} if self.options.record else {}
        return Graph(self, name, usual | where | arguments)

    def pause_gazebo(self, duration_s):
        """How far Gazebo's time moved meanwhile."""
        control = ["service", "-s", f"/world/{self._world}/control", "--timeout", "5000"]
        control += ["--reqtype", "gz.msgs.WorldControl", "--reptype", "gz.msgs.Boolean", "--req"]
        self._gz(*control, "pause: true")
        before_s = self._gazebo_time_s()
        time.sleep(duration_s)
        moved_s = self._gazebo_time_s() - before_s
        self._gz(*control, "pause: false")
        return moved_s

    def _gazebo_time_s(self):
        text = self._gz("topic", "-e", "-n", "1", "-t", f"/world/{self._world}/stats")
        stamp = re.search(r"sim_time \{\s*sec: (\d+)(?:\s*nsec: (\d+))?", text)
        return int(stamp[1]) + 1e-9 * int(stamp[2] or 0)

    def _gz(self, *words):
        return subprocess.check_output(["gz", *words], text=True, timeout=60)

    def _boot(self, number, pad_m, shared):
        if self._world:
            place = {"PX4_GZ_MODEL_POSE": "{},{}".format(*pad_m)}
        else:
            latitude, longitude = px4_to_degrees(SIH_HOME, *pad_m)
            place = {"PX4_HOME_LAT": f"{latitude:.7f}", "PX4_HOME_LON": f"{longitude:.7f}"}
        instance = self._first_instance + number
        px4 = Px4(self, self.here / f"px4_{instance}", instance, shared | place, pad_m)
        wait(lambda: px4.booted, "PX4 to boot", 120)
        return px4

    def _start_agent(self):
        if not shutil.which("MicroXRCEAgent") or not find_spec("px4_msgs"):
            raise Missing("DDS needs MicroXRCEAgent on the PATH, and px4_msgs sourced")
        self.start(["MicroXRCEAgent", "udp4", "-p", 8888], self.here / "agent.txt")

    def _start_gazebo(self, world):
        """The server alone, so that it needs no screen."""
        if not shutil.which("gz") or not (self.build / "bin/px4-gz_bridge").exists():
            raise Missing("Gazebo needs `gz` on the PATH, and a PX4 that was built with it")
        server = xml.parse(self.options.px4 / "src/modules/simulation/gz_bridge/server.config")
        plugins = server.find("plugins")
        plugins[:] = [each for each in plugins if not each.get("name").endswith(_NEEDS_A_GPU)]
        server.write(self.here / "server.config")
        files = self.options.px4 / "Tools/simulation/gz"
        own = {"GZ_SIM_RESOURCE_PATH": files / "models"}
        own |= {"GZ_SIM_SERVER_CONFIG_PATH": self.here / "server.config"}
        # It does not wait for the nodes, so on a full processor it has to give way to them.
        words = ["nice", "-n", 5, "gz", "sim", "-r", "-s", files / f"worlds/{world}.sdf"]
        self.start(words, self.here / "gazebo.txt", own)
        vehicle = {"PX4_SIM_MODEL": "gz_x500", "PX4_GZ_MODELS": files / "models"}
        return vehicle | {"PX4_GZ_STANDALONE": 1, "PX4_GZ_WORLD": world}
