import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

from vip_ros.runtime.transport import udp_only

FAST, LOCAL = "rmw_fastrtps_cpp", {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}


def udp_ports(pid):
    sockets = {path.readlink().name for path in Path(f"/proc/{pid}/fd").iterdir() if path.exists()}
    rows = [line.split() for line in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]]
    return {int(row[1][-4:], 16) for row in rows if f"socket:[{row[9]}]" in sockets}


@pytest.mark.skipif(not Path("/proc/self/maps").exists(), reason="needs Linux's /proc")
@pytest.mark.parametrize("opted_out", [False, True])
def test_a_node_shares_no_memory_and_hears_no_multicast(world, opted_out):
    import rclpy

    if not udp_only(world.environment, rclpy.get_rmw_implementation_identifier()).keys() & LOCAL:
        pytest.skip("only Jazzy's Fast DDS can stay on this machine without shared memory")
    if opted_out:
        world.environment["FASTDDS_BUILTIN_TRANSPORTS"] = "DEFAULT"
    node = world.start("vip")
    world.wait(lambda: world.statuses)
    mapped = re.search(r"/dev/shm/\S*fast(rtps|dds)", Path(f"/proc/{node.pid}/maps").read_text())
    assert bool(mapped) == opted_out
    multicast_port = 7400 + 250 * int(world.environment["ROS_DOMAIN_ID"])
    ports = {port - multicast_port for port in udp_ports(node.pid)}
    assert ports & set(range(10, 100))
    assert not ports & {0, 1}


@pytest.mark.parametrize(
    "environment",
    [{}, {"ROS_LOCALHOST_ONLY": "0"}, {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET"}],
)
def test_on_a_network_only_the_transport_changes(environment):
    assert udp_only(environment, FAST) == {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"}


@pytest.mark.parametrize(
    ("environment", "middleware"),
    [
        (LOCAL, "rmw_cyclonedds_cpp"),
        (LOCAL | {"ROS_DISTRO": "rolling"}, FAST),
        (LOCAL | {"ROS_STATIC_PEERS": "drone"}, FAST),
        (LOCAL | {"ROS_DISCOVERY_SERVER": "drone"}, FAST),
        (LOCAL | {"FASTRTPS_DEFAULT_PROFILES_FILE": "mine.xml"}, FAST),
        ({"FASTDDS_BUILTIN_TRANSPORTS": "LARGE_DATA"}, FAST),
    ],
)
def test_another_set_up_is_left_alone(environment, middleware):
    assert udp_only(environment, middleware) == {}


def test_a_profile_in_the_working_directory_is_left_alone(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert udp_only(LOCAL, FAST)
    (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    assert udp_only(LOCAL, FAST) == {}


@pytest.mark.parametrize("distro", ["humble", "jazzy"])
def test_on_a_lossy_network_a_datagram_fits_one_frame_and_never_blocks(distro):
    added = udp_only({"ROS_DISTRO": distro}, FAST, lossy=True)
    profile = ElementTree.parse(added["FASTRTPS_DEFAULT_PROFILES_FILE"])
    assert int(profile.findtext(".//{*}property/{*}value")) <= 1472
    assert profile.findtext(".//{*}non_blocking_send") == "true"


@pytest.mark.parametrize("environment", [LOCAL, {"ROS_LOCALHOST_ONLY": "1"}])
def test_the_profile_for_lossy_networks_never_opens_a_node_that_is_to_stay_local(environment):
    assert udp_only(environment, FAST, lossy=True) == udp_only(environment, FAST)


def test_humble_gets_a_profile_since_its_first_releases_ignore_the_variable():
    ((name, path),) = udp_only({"ROS_DISTRO": "humble"}, FAST).items()
    assert name == "FASTRTPS_DEFAULT_PROFILES_FILE"
    profile = ElementTree.parse(path)
    assert profile.findtext(".//{*}useBuiltinTransports") == "false"
    assert [kind.text for kind in profile.iterfind(".//{*}type")] == ["UDPv4"]
    # With ROS_LOCALHOST_ONLY, the profile's transport would be one more, and reach the network.
    assert name not in udp_only({"ROS_DISTRO": "humble", "ROS_LOCALHOST_ONLY": "1"}, FAST)
