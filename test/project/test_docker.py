"""What can be checked with no Docker engine."""

import os
import shlex
import shutil
import signal
import subprocess

import pytest
import yaml

from support.places import ROOT
from vip_bringup.graphs import GRAPHS
from vip_ros.runtime.transport import udp_only

COMPOSE = ROOT / "docker" / "compose.yaml"


def test_each_vip_service_starts_a_valid_graph_on_its_own_vehicles_port():
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    for number in range(3):
        arguments = dict(
            w.split(":=") for w in shlex.split(services[f"vip_{number}"]["command"])[4:]
        )
        vip, link = GRAPHS["px4"].parts(arguments)
        assert services[f"px4_{number}"]["command"].endswith(f"-i {number}")
        assert link.parameters["url"] == f"udpin:127.0.0.1:{14540 + number}"
        assert vip.parameters["simulated"]
        assert link.parameters["use_sim_time"]


def test_compose_accepts_the_file():
    for compose in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(compose[0]) and not subprocess.run([*compose, "version"]).returncode:
            config = [*compose, "-f", COMPOSE, "--profile", "three", "config", "--services"]
            assert len(subprocess.check_output(config).split()) == 6
            return
    pytest.skip("Docker Compose is not installed")


def test_each_px4_service_turns_the_data_link_failsafe_off_and_defaults_to_a_1_18_image():
    """PX4 asks for a ground station if that is above 0, and before 1.18 it forgets a 0. Its manual
    names the tag v1.17.0, but no SITL image is known before 1.18. Neither is tried here."""
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    for number in range(3):
        px4 = services[f"px4_{number}"]
        assert int(px4["environment"]["PX4_PARAM_NAV_DLL_ACT"]) < 0
        assert "${PX4_TAG:-v1.18." in px4["image"]


@pytest.mark.parametrize("distribution", ["humble", "jazzy"])
def test_the_nodes_keep_off_shared_memory(distribution):
    given = yaml.safe_load(COMPOSE.read_text())["services"]["vip_0"]["environment"]
    assert "ROS_LOCALHOST_ONLY" not in given  # which adds it to any profile
    assert udp_only(given | {"ROS_DISTRO": distribution}, "rmw_fastrtps_cpp")


def test_a_container_is_stopped_with_the_signal_that_launch_passes_on_and_before_its_px4():
    assert "\nSTOPSIGNAL SIGINT\n" in (ROOT / "docker" / "Dockerfile").read_text()
    services = yaml.safe_load(COMPOSE.read_text())["services"]
    for number in range(3):
        vip = services[f"vip_{number}"]
        assert (vip["stop_signal"], vip["stop_grace_period"]) == ("SIGINT", "30s")
        assert f"px4_{number}" in vip["depends_on"]


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch has no wheel")
def test_a_sigint_that_reaches_only_a_launch_on_a_terminal_stops_the_nodes(world):
    """As `docker stop` does to `docker run -it`."""
    words = ["ros2", "launch", "vip_bringup", "px4.launch.py", "link:=mavros", "route:=circuit"]
    keyboard, terminal = os.openpty()
    with os.fdopen(keyboard), os.fdopen(terminal):
        launch = world.spawn([*words, f"namespace:={world.namespace}"], stdin=terminal)
        world.wait(lambda: world.statuses)
        launch.send_signal(signal.SIGINT)
        assert world.exit_status(launch) == 0, world.log
    assert "escalating" not in world.log
