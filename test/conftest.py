import os

import pytest
from hypothesis import HealthCheck, settings

# Before NumPy loads: its threads would only fight with the other test worker.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture
def world(tmp_path):
    from support.ros import World

    created = World(tmp_path)
    yield created
    created.close()
    assert "Traceback" not in created.log, created.log
