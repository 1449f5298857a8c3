"""`make demo`: learn one circuit, and fly a second at speed. Over DDS where ROS can be had."""

from __future__ import annotations

import importlib.util
import os
import random
import re
import subprocess
import sys
import time
from pathlib import Path

ROUTES = Path(__file__).resolve().parents[1] / "vip_core" / "vip_core" / "examples"
VIP = (sys.executable, "-m", "vip_core")
LAPS, UNSEEN_LAPS = 8, 2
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


def fly_over_dds(route: Path, laps: int, out: Path, prior: Path | None) -> int:
    graph = [sys.executable, "-m", "vip_bringup", "sim"]
    graph += [f"route:={route}", f"laps:={laps}", f"out:={out}", f"namespace:=demo_{os.getpid()}"]
    graph += ["line:=free", *([f"prior:={prior}"] if prior else [])]
    with subprocess.Popen(
        graph, env=isolated_environment(), stderr=subprocess.PIPE, text=True
    ) as process:
        for line in process.stderr or ():
            print(_LOG_PREFIX.sub("", line), end="", flush=True)
    return process.returncode


def fly_in_process(route: Path, laps: int, out: Path, prior: Path | None) -> int:
    options = ["--laps", str(laps), "--line", "free", *(["--prior", str(prior)] if prior else [])]
    return subprocess.call([*VIP, "learn", str(route), "--out", str(out), *options])


def report(out: Path) -> int:
    return subprocess.call([*VIP, "report", str(out), "--picture", str(out / "overview.png")])


def main() -> int:
    out = Path(sys.argv[1] if sys.argv[1:] else time.strftime("runs/demo-%Y%m%d-%H%M%S"))
    if importlib.util.find_spec("rclpy"):
        fly, how = fly_over_dds, "A simulated vehicle node and the VIP node fly over DDS."
    else:
        fly, how = fly_in_process, "ROS 2 is not available on this machine, so this is in-process."
    print(how, "First they learn a circuit, knowing nothing of the vehicle.", flush=True)
    if status := fly(ROUTES / "circuit.csv", LAPS, out, None) or report(out):
        return status
    print("Now a circuit that they have never seen, with that run as the prior.", flush=True)
    unseen = out.with_name(f"{out.name}-unseen")
    return fly(ROUTES / "kidney.csv", UNSEEN_LAPS, unseen, out) or report(unseen)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
