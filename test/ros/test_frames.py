"""The age of a transform. tf2_ros has no wheel, so its buffer is a stand-in."""

import sys
import time
from types import SimpleNamespace

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")

from geometry_msgs.msg import TransformStamped

from vip_ros.components.frames import FrameLookup


@pytest.mark.parametrize(
    ("stamps", "stale"), [((5, 6, 7, 8), False), ((0, 0, 0, 0), False), ((5, 5, 5, 5), True)]
)
def test_a_transform_is_stale_if_it_is_neither_static_nor_renewed(
    world, monkeypatch, stamps, stale
):
    found = TransformStamped()
    listener = SimpleNamespace(buffer=SimpleNamespace(lookup_transform=lambda *_: found))
    tf2_ros = SimpleNamespace(Buffer=object, TransformListener=lambda *_: listener)
    monkeypatch.setitem(sys.modules, "tf2_ros", tf2_ros)
    frames = FrameLookup(world.node, timeout_s=2.0)
    with monkeypatch.context() as patch:
        for now_s, found.header.stamp.sec in enumerate(stamps):
            patch.setattr(time, "monotonic", lambda now_s=now_s: now_s)
            frames.update("map", "odom")
    assert ("from 'odom' to 'map' is stale" in frames.outdated) == stale
    assert (frames.trouble, frames.transform is None) == ("", False)
