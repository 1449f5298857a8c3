import shutil
import time

import pytest

from support.commands import vip_json
from support.logs import ROS2, write_bag
from support.shapes import DOG_LEG, circle, write_csv
from vip_bringup.graphs import GRAPHS
from vip_core.runs.run import Run

KIND = "nav_msgs/msg/Odometry"


def assert_same_laps(replayed, flown):
    assert [lap["status"] for lap in replayed] == ["complete"] * 3
    for key, tolerance in (("time_s", 0.05), ("peak_error_m", 0.02)):
        assert [lap[key] for lap in replayed] == pytest.approx(
            [lap[key] for lap in flown], abs=tolerance
        )


@pytest.mark.parametrize(
    "points", [circle(4, 40) * (1.4, 1, 1), 0.7 * DOG_LEG[:3]], ids=["closed", "open"]
)
def test_a_flight_of_the_sim_graph_replays_to_the_same_laps_offline_and_live(
    world, tmp_path, points
):
    from nav_msgs.msg import Odometry
    from rclpy.action import ActionClient
    from rclpy.serialization import deserialize_message
    from rosgraph_msgs.msg import Clock

    from vip_msgs.action import Learn
    from vip_msgs.msg import SpeedAdvice

    route, recorded = write_csv(tmp_path / "route.csv", points), []
    recorder = world.node.create_subscription(Odometry, "odom", recorded.append, 5000, raw=True)
    # A vehicle that does not drift while it waits: a replay sees no error from before setting off.
    options = {"laps": 0, "vehicle": "paper", "time_factor": 10, "rate": 25}
    graph = world.start_graph("sim", route=route, out=tmp_path / "flown", **options)
    learn = ActionClient(world.node, Learn, "learn")
    world.wait(lambda: recorded and learn.server_is_ready())
    world.result(world.result(learn.send_goal_async(Learn.Goal(laps=3))).get_result_async())
    graph.terminate()
    assert world.exit_status(graph) == 0, world.log
    world.node.destroy_subscription(recorder)
    flown = Run(tmp_path / "flown").laps

    entries = [
        ("/odom", 0.04 * n, ROS2.deserialize_cdr(raw, KIND)) for n, raw in enumerate(recorded)
    ]
    bag = write_bag(tmp_path / "bag", entries)
    assert_same_laps(
        vip_json("replay", bag, "--route", route, "--out", tmp_path / "offline")["laps"], flown
    )

    # The probe plays the bag, as `ros2 bag play --clock` would.
    odometry, clock = (
        world.node.create_publisher(Odometry, "lio", 5),
        world.node.create_publisher(Clock, "/clock", 1),
    )
    advice = world.listen(SpeedAdvice, "speed_advice")
    world.statuses.clear()
    graph = world.start_graph("replay", route=route, topic="lio", out=tmp_path / "live")
    world.wait(lambda: "odometry" in world.status.message and odometry.get_subscription_count())
    world.wait(lambda: advice)
    for raw in recorded:
        message, deadline_s = deserialize_message(raw, Odometry), time.monotonic() + 0.5
        clock.publish(Clock(clock=message.header.stamp))
        odometry.publish(message)
        world.wait(
            lambda m=message, s=deadline_s: (
                advice[-1].header.stamp == m.header.stamp or time.monotonic() > s
            )
        )
    assert world.node.count_publishers(f"/{world.namespace}/command") == 0
    graph.terminate()
    assert world.exit_status(graph) == 0
    assert_same_laps(Run(tmp_path / "live").laps, flown)
    assert len(vip_json("replay", bag, "--out", tmp_path / "live")["laps"]) == 3


def test_the_graph_can_play_the_bag_itself_and_ends_with_it(monkeypatch):
    monkeypatch.setattr(shutil, "which", lambda name: name)
    node, player = GRAPHS["replay"].parts({"bag": "/logs/a bag"})
    assert node.parameters["advisory"]
    assert (player.words[:4], player.vital) == (["ros2", "bag", "play", "/logs/a bag"], True)
    assert "--clock" in player.words


@pytest.mark.parametrize(
    ("arguments", "inputs"),
    [
        ({"namespace": "uav"}, ["/uav/odom", "/uav/path", "/uav/tube"]),
        ({"route": "circuit", "topic": "/Odometry"}, ["/Odometry"]),
    ],
)
def test_only_the_inputs_are_played_and_never_a_recorded_command(monkeypatch, arguments, inputs):
    """The names are in full, because Humble's player compares them as they are."""
    monkeypatch.setattr(shutil, "which", lambda name: name)
    _, player = GRAPHS["replay"].parts({"bag": "flight", **arguments})
    assert player.words[player.words.index("--topics") + 1 :] == [*inputs, "/tf", "/tf_static"]
