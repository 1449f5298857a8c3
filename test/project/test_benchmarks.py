"""The benchmarks take too long to run here, but a change must not leave one that cannot start."""

import importlib

import pytest

from benchmarks.run import NAMES

PEERS = ("casadi", "ompl", "osqp", "toppra")  # only `make bench` installs them


@pytest.mark.parametrize("name", NAMES)
def test_a_benchmark_can_be_imported(name):
    try:
        module = importlib.import_module(f"benchmarks.bench_{name}")
    except ModuleNotFoundError as error:
        if error.name not in PEERS:
            raise
        pytest.skip(f"{error.name} is not installed")
    assert callable(module.main)
