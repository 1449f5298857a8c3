"""how long `vip` takes, with an empty compile cache and with a full one"""

import os
import subprocess
import sys
import tempfile

from benchmarks.timing import best_time_s, verdict
from support.places import EXAMPLES


def vip(*words, **variables):
    command = [sys.executable, "-m", "vip_core", *words]
    subprocess.run(command, check=True, capture_output=True, env=os.environ | variables)


def cold_s(folder, *words):
    return best_time_s(
        lambda: tempfile.mkdtemp(dir=folder), lambda cache: vip(*words, NUMBA_CACHE_DIR=cache), 1
    )


def main():
    with tempfile.TemporaryDirectory() as folder:
        vip("compile")
        learn = ("learn", EXAMPLES / "circuit.csv", "--out")
        learn_s = best_time_s(lambda: tempfile.mkdtemp(dir=folder), lambda out: vip(*learn, out))
        print(f"vip learn with an empty cache: {cold_s(folder, *learn, f'{folder}/cold'):.1f} s")
        print(f"vip compile with an empty cache: {cold_s(folder, 'compile'):.1f} s")
    return [
        verdict("vip --help", best_time_s(lambda: "--help", vip), 0.3, " s"),
        verdict("vip learn on the circuit, 8 laps and the report", learn_s, 3, " s"),
    ]
