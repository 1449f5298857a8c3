"""how long `vip` takes, with a warm cache"""

import subprocess
import sys
import tempfile

from benchmarks.timing import best_time_s, verdict
from support.places import EXAMPLES


def vip(*words):
    subprocess.run([sys.executable, "-m", "vip_core", *words], check=True, capture_output=True)


def main():
    with tempfile.TemporaryDirectory() as folder:
        learn = ("learn", EXAMPLES / "circuit.csv", "--out")
        learn_s = best_time_s(lambda: tempfile.mkdtemp(dir=folder), lambda out: vip(*learn, out))
    return [
        verdict("vip --help", best_time_s(lambda: "--help", vip), 0.3, " s"),
        verdict("vip learn on the circuit, 8 laps and the report", learn_s, 3, " s"),
    ]
