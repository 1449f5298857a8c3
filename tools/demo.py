"""`make demo`: learn the example circuit, over DDS where ROS can be had."""

from __future__ import annotations

import importlib.util
import os
import random
import re
import subprocess
import sys
import time
from pathlib import Path

ROUTE = Path(__file__).resolve().parents[1] / "vip_bringup" / "routes" / "circuit.csv"
VIP = (sys.executable, "-m", "vip_core")
LAPS = 8
_LOG_PREFIX = re.compile(r"^\[INFO\] \[[^]]*\] \[[^]]*\]: ")


def isolated_environment() -> dict[str, str]:
    """Loopback only and a domain of its own, so that no real vehicle can hear the demo."""
    humble = os.environ.get("ROS_DISTRO") == "humble"
    ways_out = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY", "CYCLONEDDS_URI")
    kept = {k: v for k, v in os.environ.items() if k not in ways_out and "PROFILES_FILE" not in k}
    local = (
        {"ROS_LOCALHOST_ONLY": "1"} if humble else {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST"}
    )
    free = [n for n in range(215, 223) if str(n) != os.environ.get("ROS_DOMAIN_ID")]
    return kept | local | {"ROS_DOMAIN_ID": str(random.choice(free))}


def fly_over_dds(out: Path) -> int:
    print("A simulated vehicle node and the VIP node fly the example circuit over DDS.", flush=True)
    graph = [sys.executable, "-m", "vip_bringup", "sim"]
    graph += [f"route:={ROUTE}", f"laps:={LAPS}", f"out:={out}", f"namespace:=demo_{os.getpid()}"]
    with subprocess.Popen(
        graph, env=isolated_environment(), stderr=subprocess.PIPE, text=True
    ) as process:
        for line in process.stderr or ():
            print(_LOG_PREFIX.sub("", line), end="", flush=True)
    return process.returncode


def fly_in_process(out: Path) -> int:
    print("ROS 2 is not available on this machine, so the demo learns in-process.", flush=True)
    options = ["--laps", str(LAPS), "--max-climb", "3", "--max-descent", "1.5"]
    return subprocess.call([*VIP, "learn", str(ROUTE), "--out", str(out), *options])


def main() -> int:
    out = Path(sys.argv[1] if sys.argv[1:] else time.strftime("runs/demo-%Y%m%d-%H%M%S"))
    fly = fly_over_dds if importlib.util.find_spec("rclpy") else fly_in_process
    picture = str(out / "overview.png")
    return fly(out) or subprocess.call([*VIP, "report", str(out), "--picture", picture])


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
