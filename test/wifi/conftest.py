import pytest

from support.hosts import lacking


@pytest.fixture(scope="session")
def make_lab(tmp_path_factory):
    pytest.importorskip("rclpy", reason="ROS 2 is not available; `make test` sets it up")
    if reason := lacking():
        pytest.skip(reason)
    from vip_core.swarm.coordinator import Coordinator
    from vip_core.swarm.learner import warm_up
    from wifi.lab import Lab

    warm_up(), Coordinator(1)  # or the first flight would wait for the compiler
    return lambda: Lab(tmp_path_factory.mktemp("lab"))


@pytest.fixture
def lab(make_lab):
    with make_lab() as created:
        yield created
