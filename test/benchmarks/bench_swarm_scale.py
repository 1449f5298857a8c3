"""one robot's traffic and computing in a swarm of 10 and of 100, beside a bare relay"""

import os
import pickle
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.swarm_scale.recording import AT_REST_S, FLYING_S, record
from benchmarks.timing import verdict
from support.hosts import Hosts, lacking

SIZES, ROBOT, OTHERS = (10, 100), 0, 1  # the last two are hosts
_SETTING_OFF_S = 4.0
_TESTS = str(Path(__file__).parents[1])


def cpu_s(process):
    """Of all its threads, so with DDS's."""
    fields = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def wait(condition, most_s=300):
    deadline_s = time.monotonic() + most_s
    while not condition():
        assert time.monotonic() < deadline_s, "gave up waiting"
        time.sleep(0.1)


def wait_for_discovery(processes):
    """It is over once they are all nearly idle."""

    def idle():
        before_s = sum(map(cpu_s, processes))
        time.sleep(2)
        return sum(map(cpu_s, processes)) - before_s < 0.8

    wait(idle)


def spawn(hosts, host, log, module, *words):
    path = os.pathsep.join([_TESTS, os.environ.get("PYTHONPATH", "")])
    return hosts.spawn(host, [sys.executable, "-m", module, *words], log, PYTHONPATH=path)


def in_flight(hosts, players, subject):
    """Per second: frames, bytes and CPU time. Also the frames of its host up to setting off."""
    wait_for_discovery([subject, *players])
    began_s, played = time.monotonic() + 0.5, hosts.log("swarm").count("played")
    for player in players:
        player.stdin.write(f"{began_s}\n".encode())
        player.stdin.flush()
    readings = []
    for time_s in (AT_REST_S + _SETTING_OFF_S, AT_REST_S + FLYING_S - 0.5):
        time.sleep(began_s + time_s - time.monotonic())
        readings.append([time.monotonic(), *hosts.traffic(ROBOT), cpu_s(subject)])
    wait(lambda: hosts.log("swarm").count("played") > played)
    subject.kill()
    duration_s, *amounts = np.subtract(readings[1], readings[0])
    return np.array(amounts) / duration_s, readings[0][1]


def measured(robots):
    recording, package = record(robots), "benchmarks.swarm_scale"
    with tempfile.TemporaryDirectory() as directory, Hosts(2, directory) as hosts:
        (path := Path(directory) / "recording").write_bytes(pickle.dumps(recording))
        roles = {"vehicle": ROBOT, "swarm": OTHERS}
        players = [spawn(hosts, roles[k], k, f"{package}.players", k, path) for k in roles]
        wait(lambda: all("ready" in hosts.log(role) for role in roles))
        own = (
            "--ros-args",
            "-r",
            f"__ns:=/robot{recording.robot}",
            "-p",
            f"robot:={recording.robot}",
        )
        node = spawn(hosts, ROBOT, "node", "vip_ros.nodes.swarm_robot", *own)
        wait(lambda: hosts.log("node"))
        ours, first_frames = in_flight(hosts, players, node)
        flying = float(hosts.log("swarm").rpartition("played")[2].split()[0])
        assert flying > 0.95, f"it flew for {flying:.0%} of the time\n{hosts.log('node')}"
        peers = {packet.sender for _, packet in recording.packets}
        relay = spawn(hosts, ROBOT, "relay", f"{package}.relay", recording.robot, *peers)
        wait(lambda: hosts.log("relay"))
        bare, _ = in_flight(hosts, players, relay)
    print(f"{robots:4} robots, {len(recording.packets) / (AT_REST_S + FLYING_S):.0f} packets/s in")
    print(f"{robots:4} robots, {first_frames} frames before the flight")
    for name, (frames, size, share) in {"swarm_robot": ours, "bare relay": bare}.items():
        load = f"{frames:4.0f} frames/s, {8e-6 * size:.2f} Mbit/s, {share:.1%} of a core"
        print(f"{robots:4} robots, {name:12}{load}", flush=True)
    return ours


def main():
    if reason := lacking():
        print(f"skipped: {reason}")
        return []
    few, many = map(measured, SIZES)
    return [
        verdict("frames with 100 robots over 10", many[0] / few[0], 1.5),
        verdict("computing with 100 robots over 10", many[2] / few[2], 1.5),
        verdict("the node's share of a core", 100 * max(few[2], many[2]), 15, " %"),
    ]
