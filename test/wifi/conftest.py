import pytest

from support.hosts import lacking
from vip_core.precompile import SWARM, precompile


@pytest.fixture(scope="session")
def make_lab(tmp_path_factory):
    pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")
    if reason := lacking():
        pytest.skip(reason)
    from wifi.lab import Lab

    precompile(SWARM, lambda *_: None)  # or the first flight would wait for the compiler
    return lambda: Lab(tmp_path_factory.mktemp("lab"))


@pytest.fixture
def lab(make_lab):
    with make_lab() as created:
        yield created
