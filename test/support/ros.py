"""Real nodes in their own processes, and a probe node to talk to them, all on loopback."""

import contextlib
import itertools
import os
import signal
import subprocess
import sys
import time

import pytest

rclpy = pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")

from rcl_interfaces.srv import SetParameters  # noqa: E402
from rclpy.action import ActionClient  # noqa: E402
from rclpy.executors import SingleThreadedExecutor  # noqa: E402
from rclpy.parameter import Parameter  # noqa: E402

from vip_bringup.__main__ import command  # noqa: E402
from vip_bringup.graph import NodeSpec  # noqa: E402
from vip_msgs.action import Learn  # noqa: E402
from vip_msgs.msg import Lap, Status  # noqa: E402
from vip_ros.conversions.messages import LATCHED  # noqa: E402

# Topics such as /diagnostics have no namespace, so each process of tests has domains of its own.
# The first two are for the process that is no worker, which runs beside the workers.
_SLOT = 1 + int(os.environ.get("PYTEST_XDIST_WORKER", "gw-1")[2:])
_DOMAINS = itertools.cycle((230 - 2 * _SLOT, 231 - 2 * _SLOT))
_PATIENCE_S = 120


def stay_on_loopback():
    ways_out = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "CYCLONEDDS_URI", "ROS_LOCALHOST_ONLY")
    for name in [name for name in os.environ if name in ways_out or "PROFILES_FILE" in name]:
        del os.environ[name]
    os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if os.environ.get("ROS_DISTRO") == "humble":
        os.environ["ROS_LOCALHOST_ONLY"] = "1"


class World:
    """One test's DDS domain and namespace, and the processes in it."""

    def __init__(self, directory):
        stay_on_loopback()
        domain, self.namespace = next(_DOMAINS), f"t{os.getpid()}_{time.monotonic_ns()}"
        self.environment = os.environ | {
            "ROS_DOMAIN_ID": str(domain),
            "ROS_LOG_DIR": str(directory),
        }
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=domain, initialize_logging=False)
        self.node = rclpy.create_node(
            "probe", namespace=self.namespace, context=self.context, enable_rosout=False
        )
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.log_path, self.processes = directory / "nodes.log", []
        self.statuses, self.laps = self.listen(Status, "status", LATCHED), self.listen(Lap, "lap")

    @property
    def log(self):
        return self.log_path.read_text() if self.log_path.exists() else ""

    @property
    def status(self):
        return self.statuses[-1] if self.statuses else Status()

    def spawn(self, words, **options):
        with self.log_path.open("a") as log:
            process = subprocess.Popen(
                words,
                env=self.environment,
                stdout=log,
                stderr=log,
                start_new_session=True,
                **options,
            )
        self.processes.append(process)
        return process

    def start(self, executable, **parameters):
        return self.spawn(command(NodeSpec(executable, parameters, self.namespace)))

    def start_graph(self, name, launcher=(sys.executable, "-m", "vip_bringup"), **arguments):
        arguments["namespace"] = self.namespace
        return self.spawn([*launcher, name, *(f"{k}:={v}" for k, v in arguments.items())])

    def listen(self, kind, topic, qos=100):
        received = []
        self.node.create_subscription(kind, topic, received.append, qos)
        return received

    def wait(self, condition, most_s=_PATIENCE_S):
        deadline_s = time.monotonic() + most_s
        while not condition():
            assert time.monotonic() < deadline_s, f"gave up; {self.status}\n{self.log}"
            self.executor.spin_once(timeout_sec=0.02)

    def wait_for_message(self, text):
        self.wait(lambda: text in self.status.message)

    def result(self, future):
        self.wait(future.done)
        return future.result()

    def exit_status(self, process, most_s=_PATIENCE_S):
        self.wait(lambda: process.poll() is not None, most_s)
        return process.returncode

    def call(self, kind, name, **fields):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        return self.result(client.call_async(kind.Request(**fields)))

    def send_goal(self, laps):
        """Its handle, and the list that its feedback goes to."""
        client, feedback = ActionClient(self.node, Learn, "learn"), []
        self.wait(lambda: client.server_is_ready() and self.status.state)
        goal = Learn.Goal(laps=laps)
        sent = client.send_goal_async(goal, lambda message: feedback.append(message.feedback.lap))
        return self.result(sent), feedback

    def set_parameter(self, name, value):
        change = Parameter(name, value=value).to_parameter_msg()
        return self.call(SetParameters, "vip/set_parameters", parameters=[change]).results[0]

    def close(self):
        for process in self.processes:
            if process.poll() is None:
                process.terminate()
        for process in self.processes:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(15)
            # Also after it has ended, since `ros2 launch` leaves what is not one of VIP's nodes.
            with contextlib.suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self.executor.shutdown()
        self.node.destroy_node()
        self.context.shutdown()
