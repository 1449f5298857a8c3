"""Each case runs in a process of its own, where nothing has been compiled yet."""

import os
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


def test_a_wait_for_the_compiler_is_announced_once_and_a_warm_start_is_not(tmp_path):
    script = """
from vip_core.compiled import on_first_compile
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle
on_first_compile(lambda: print("compiling"))
Vehicle(AIRFRAMES["px4"], (0, 0, 0)).advance((0, 0, 0))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", script]
    said = [subprocess.check_output(command, env=environment).split() for _ in range(2)]
    assert said == [[b"compiling"], []]
