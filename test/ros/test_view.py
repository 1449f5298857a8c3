import math

import pytest
import yaml

from support.places import EXAMPLES, ROOT


def test_rviz_gets_the_tube_the_profile_and_the_trail_on_the_topics_that_it_is_set_to(world):
    from visualization_msgs.msg import Marker, MarkerArray

    from vip_core.geometry.vector import xyz
    from vip_ros.messages import LATCHED

    view = yaml.safe_load((ROOT / "vip_bringup/rviz/vip.rviz").read_text())["Visualization Manager"]
    topics = {
        d["Class"].split("/")[1]: d["Topic"]["Value"] for d in view["Displays"] if "Topic" in d
    }
    routes = world.listen(MarkerArray, topics["MarkerArray"], LATCHED)
    trails = world.listen(Marker, topics["Marker"])
    world.start("view")
    world.start_graph("sim", route=EXAMPLES / "circuit.csv", laps=500)
    world.wait(lambda: len(routes) > 2 and trails)
    line, rings = routes[-1].markers
    assert line.header.frame_id == view["Global Options"]["Fixed Frame"]
    assert len({(colour.r, colour.g, colour.b) for colour in line.colors}) > 20
    assert math.dist(xyz(rings.points[0]), xyz(line.points[0])) == pytest.approx(1.2, abs=0.05)
    assert len(trails[-1].points) > 10
