import os
import signal

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads: its threads would only fight with the other test worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# A shell's background job ignores SIGINT, and so would every program that a test sends Ctrl-C to.
# Unlike ignoring, a handler is not inherited.
if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
    signal.signal(signal.SIGINT, lambda *_: None)

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _own_ros_home(tmp_path_factory):
    """Where a flight with no `out` is saved."""
    os.environ["ROS_HOME"] = str(tmp_path_factory.mktemp("ros_home"))


@pytest.fixture
def world(tmp_path):
    from support.ros import World

    created = World(tmp_path)
    yield created
    created.close()
    assert "Traceback" not in created.log, created.log
