"""`vip replay` as a process: long logs, and a bag that is mostly pictures"""

import heapq
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import verdict
from support import logs

_AND_PEAK_MEMORY = (
    "import re, sys; from vip_core.cli.main import main; assert main(sys.argv[1:]) == 0; "
    r"print(re.search(r'VmHWM:\s*(\d+)', open('/proc/self/status').read())[1])"
)


def replayed(bag):
    """Seconds and peak megabytes."""
    began_s = time.perf_counter()
    command = [sys.executable, "-c", _AND_PEAK_MEMORY, "replay", bag, "--out", f"{bag}.run"]
    kilobytes = int(subprocess.check_output(command).split()[-1])
    return time.perf_counter() - began_s, kilobytes * 1024 / 1e6


def odometry(duration_s):
    return logs.samples(logs.flight(duration_s / logs.lap_time_s(), rate_hz=100))


def pictures(count):
    make, pixels = (
        logs.Messages(logs.ROS2),
        np.random.default_rng(0).integers(0, 255, 2_000_000, np.uint8),
    )
    for time_s in logs.EPOCH_S + 0.1 * np.arange(count):
        yield (
            "/camera",
            time_s,
            make.new("sensor_msgs/CompressedImage", make.header(time_s), "jpeg", pixels),
        )


def main():
    with tempfile.TemporaryDirectory() as name:
        replayed(logs.write_bag(Path(name, "warm"), odometry(60)))
        tenth_s, hour_s = (
            replayed(logs.write_bag(Path(name, str(s)), odometry(s)))[0] for s in (360, 3600)
        )
        print(f"100 Hz MCAP, no route given: 6 min in {tenth_s:.1f} s, 1 h in {hour_s:.1f} s")
        print(f"that is {3600 / hour_s:.0f} times real time")
        met = [verdict("an hour", hour_s, 18, " s"), verdict("tenfold data", hour_s / tenth_s, 12)]
        for storage in ("mcap", "sqlite3"):
            with tempfile.TemporaryDirectory() as other:
                entries = heapq.merge(odometry(100), pictures(1000), key=lambda entry: entry[1])
                time_s, peak_mb = replayed(logs.write_bag(Path(other, "bag"), entries, storage))
            met.append(verdict(f"2 GB of {storage} in {time_s:.1f} s", peak_mb, 500, " MB"))
    return met
