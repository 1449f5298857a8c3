"""Launch files as users take them: copied, and included."""

import re
import shutil
import signal

import pytest

from support.places import ROOT
from vip_bringup.graphs import GRAPHS

pytestmark = pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch has no wheel")


@pytest.mark.parametrize("name", GRAPHS)
def test_ros2_launch_shows_the_arguments_that_python_takes(world, name):
    shown = world.spawn(["ros2", "launch", "vip_bringup", f"{name}.launch.py", "--show-args"])
    assert world.exit_status(shown) == 0, world.log
    found = re.findall(r"'(\w+)':\n.*\n.*\(default: '(.*)'\)", world.log)
    assert found == [(each.name, each.default) for each in GRAPHS[name].arguments]


def test_a_copy_starts_its_nodes_as_it_was_edited(world, tmp_path):
    text = (ROOT / "vip_bringup/launch/px4.launch.py").read_text()
    (copy := tmp_path / "mine.launch.py").write_text(text.replace("local_position/odom", "mine"))
    launch = world.start_graph(str(copy), ("ros2", "launch"), link="mavros", route="circuit")
    world.wait(lambda: world.statuses and world.node.count_subscribers("mavros/mine"))
    launch.send_signal(signal.SIGINT)
    assert world.exit_status(launch) == 0, world.log


def test_the_documented_file_includes_a_graph_twice(world, tmp_path):
    from rcl_interfaces.srv import GetParameters

    (text,) = re.findall(r"```py\n(.*?)```", (ROOT / "docs/ros.md").read_text("utf-8"), re.S)
    text = text.replace('"uav', f'"{world.namespace}/uav')
    (fleet := tmp_path / "fleet.launch.py").write_text(text)
    # With MAVROS, which is not there, nothing flies.
    launch = world.spawn(["ros2", "launch", fleet, "link:=mavros"])
    speeds_m_s = [
        world.call(GetParameters, f"uav{number}/vip/get_parameters", names=["max_speed_m_s"])
        .values[0]
        .double_value
        for number in (1, 2)
    ]
    assert speeds_m_s == [4.0, 10.0]
    launch.send_signal(signal.SIGINT)
    assert world.exit_status(launch) == 0, world.log
    assert world.log.count("process has finished cleanly") == 2


@pytest.mark.parametrize("slip", ["max_sped", "top_speed"])
def test_an_unknown_argument_starts_nothing(world, slip):
    launcher = ("ros2", "launch", "vip_bringup")
    launch = world.start_graph("sim.launch.py", launcher, route="circuit", **{slip: 3})
    assert world.exit_status(launch) != 0
    assert f"unknown argument '{slip}'" in world.log
    assert "process started" not in world.log
