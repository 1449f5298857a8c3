"""the VIP node's resident memory over 200 laps"""

import re
import tempfile
from pathlib import Path

from benchmarks.timing import verdict
from support.ros import World
from support.shapes import circle, write_csv


def resident_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s*(\d+)", status)[1]) * 1024 / 1e6


def main():
    sizes_mb = {}
    with tempfile.TemporaryDirectory() as name:
        world, route = World(Path(name)), str(write_csv(Path(name, "loop.csv"), circle(5)))
        try:
            world.start("sim_vehicle", route=route, time_factor=100.0)
            vip = world.start("vip", route=route, laps=1000, out=f"{name}/run", use_sim_time=True)
            # By lap 25 the history for rolling back is full.
            for lap in (1, 25, 100, 200):
                world.wait(lambda lap=lap: len(world.laps) >= lap, 600)
                sizes_mb[lap] = resident_mb(vip)
                print(f"lap {lap:3}: {sizes_mb[lap]:.1f} MB")
        finally:
            world.close()
    return [
        verdict("largest", max(sizes_mb.values()), 300, " MB"),
        verdict("lap 200 over lap 25", sizes_mb[200] / sizes_mb[25], 1.01),
    ]
