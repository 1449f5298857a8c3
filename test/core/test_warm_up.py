"""Each case runs in a process of its own, where nothing has been compiled yet."""

import subprocess
import sys

import pytest

from support.places import ROOT

WATCH = """
import gc, numba
def compiled():
    found = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(each.__name__, str(key)) for each in found for key in each.overloads}
"""
SWARM = """
from support.swarm_bench import SwarmBench, bend_learner
bench = SwarmBench(bend_learner())
bench.step()
before = compiled()
bench.fly(2)
"""
EXPLORER = """
from support import exploring
from vip_core.sim.forest import random_forest
forest = random_forest("small", 1)
exploring.explore(forest, planner_dies_s=0.01)
before = compiled()
exploring.explore(forest)
"""


@pytest.mark.parametrize("flight", [SWARM, EXPLORER], ids=["swarm", "explorer"])
def test_nothing_is_left_to_compile_in_flight(flight):
    script = WATCH + flight + "assert before; print(sorted(compiled() - before))"
    done = subprocess.run([sys.executable, "-c", script], cwd=ROOT / "test", capture_output=True)
    assert done.stdout.strip() == b"[]", done.stdout + done.stderr
