import math
import shutil

import pytest
import yaml

from support.places import EXAMPLES, ROOT
from vip_bringup.graphs import GRAPHS


def test_rviz_gets_the_tube_the_profile_and_the_trail_on_the_topics_that_it_is_set_to(world):
    from visualization_msgs.msg import Marker, MarkerArray

    from vip_core.geometry.vector import xyz
    from vip_ros.conversions.messages import LATCHED

    view = yaml.safe_load((ROOT / "vip_bringup/rviz/vip.rviz").read_text())["Visualization Manager"]
    topics = {
        d["Class"].split("/")[1]: d["Topic"]["Value"] for d in view["Displays"] if "Topic" in d
    }
    routes = world.listen(MarkerArray, topics["MarkerArray"], LATCHED)
    trails = world.listen(Marker, topics["Marker"])
    world.start("view")
    world.start_graph("sim", route=EXAMPLES / "circuit.csv", laps=500, rate=15)

    def colours():
        return {(colour.r, colour.g, colour.b) for colour in routes[-1].markers[0].colors}

    world.wait(lambda: routes and trails and len(colours()) > 20)  # once the speeds differ
    line, rings = routes[-1].markers
    assert line.header.frame_id == view["Global Options"]["Fixed Frame"]
    assert math.dist(xyz(rings.points[0]), xyz(line.points[0])) == pytest.approx(1.2, abs=0.05)
    assert len(trails[-1].points) > 10


def test_the_route_is_drawn_whatever_the_odometrys_frame_is_called(world, monkeypatch):
    from nav_msgs.msg import Odometry
    from visualization_msgs.msg import MarkerArray

    from vip_ros.conversions.messages import LATCHED

    routes, sample = world.listen(MarkerArray, "route_markers", LATCHED), Odometry()
    world.start("view")
    world.start("vip", route=str(EXAMPLES / "circuit.csv"))
    world.wait(lambda: routes)
    sample.header.frame_id, samples = "map", world.node.create_publisher(Odometry, "odom", 1)
    world.node.create_timer(0.1, lambda: samples.publish(sample))
    world.wait(lambda: routes[-1].markers[0].header.frame_id == "map", most_s=30)

    monkeypatch.setattr(shutil, "which", lambda name: name)
    rviz = GRAPHS["sim"].parts({"rviz": "true", "namespace": world.namespace})[-1].words
    fixed_frame = rviz[rviz.index("-f") + 1]
    tf2 = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs has no wheel")
    ties = world.listen(tf2.TFMessage, "/tf_static", LATCHED)
    world.wait(lambda: ties)
    (tie,) = ties[-1].transforms
    assert (tie.header.frame_id, tie.child_frame_id) == ("map", fixed_frame)
