"""The memory that `vip learn` takes for eight laps of a 100 km route."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.timing import verdict
from support.shapes import write_csv

MEASURED = """
import resource, sys
from vip_core.cli.main import main
assert main(sys.argv[1:]) == 0
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
"""


def peak_mb(directory, length_m):
    arc_m = np.arange(0, length_m + 1, 50.0)
    heading = np.cumsum(0.09 * np.sin(arc_m / 400))
    points = np.c_[np.cumsum(50 * np.cos(heading)), np.cumsum(50 * np.sin(heading))]
    route = write_csv(directory / "route.csv", np.c_[points, 30 + 5 * np.sin(arc_m / 700)])
    out = tempfile.mkdtemp(dir=directory)
    words = [sys.executable, "-c", MEASURED, "learn", route, "--out", out]
    return int(subprocess.check_output(words).split()[-1]) * 1024 / 1e6


def main():
    with tempfile.TemporaryDirectory() as name:
        peak_mb(Path(name), 1000)  # so that nothing is compiled in what is measured
        short_mb, long_mb = (peak_mb(Path(name), length_m) for length_m in (1000, 100_000))
    print(f"1 km: {short_mb:.0f} MB; 100 km takes {long_mb / short_mb:.1f} times that")
    return [verdict("100 km", long_mb, 700, " MB")]
