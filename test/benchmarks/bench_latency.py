"""odometry to command over DDS, in flight, beside a bare rclpy relay"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from nav_msgs.msg import Odometry

from benchmarks.timing import verdict
from support.flying import PX4
from support.ros import World
from support.shapes import circle, write_csv
from vip_core.geometry.vector import xyz
from vip_core.sim.vehicle import Vehicle
from vip_msgs.msg import Command
from vip_ros.conversions.messages import fill_odometry

SAMPLES, WARM_UP, PERIOD_S = 3000, 100, 0.02


class Channel:
    """One controller under test. The time is from publishing to taking its answer."""

    def __init__(self, world, prefix):
        self.world, self.answer, self.times_s = world, None, []
        self.publisher = world.node.create_publisher(Odometry, prefix + "odom", 5)
        self.subscription = world.node.create_subscription(Command, prefix + "command", self.on, 1)

    def on(self, command):
        self.answer, self.answered_s = command, time.perf_counter()

    def ask(self, odometry):
        began_s = time.perf_counter()
        self.publisher.publish(odometry)
        while self.answer is None or self.answer.header.stamp != odometry.header.stamp:
            if time.perf_counter() - began_s > 0.2:
                return
            self.world.executor.spin_once(timeout_sec=0.2)
        self.times_s.append(self.answered_s - began_s)


def measure(world, directory):
    route = write_csv(directory / "loop.csv", circle(5))
    world.start("vip", route=str(route), laps=1000, out=str(directory / "run"))
    relay = [sys.executable, Path(__file__).with_name("relay.py"), "--ros-args", "-r"]
    world.spawn([*relay, f"__ns:=/{world.namespace}/bare"])
    vip, bare = Channel(world, ""), Channel(world, "bare/")
    world.wait(
        lambda: "odometry" in world.status.message and bare.publisher.get_subscription_count()
    )
    vehicle, odometry = Vehicle(PX4, (5, 0, 0), step_s=PERIOD_S), Odometry(child_frame_id="body")
    for _ in range(WARM_UP + SAMPLES):
        fill_odometry(odometry, 1 + vehicle.time_s, *vehicle.odometry(), (0.0, 0.0, 0.0, 1.0))
        for channel in (vip, bare):
            time.sleep(PERIOD_S / 2)
            channel.ask(odometry)
        command = vip.answer or Command()
        vehicle.advance(xyz(command.velocity_m_s), xyz(command.acceleration_m_s2))
    assert world.status.state == "lap", world.status
    print(f"{len(world.laps)} laps were learned and saved meanwhile")
    return {"VIP node": vip.times_s[WARM_UP:], "bare relay": bare.times_s[WARM_UP:]}


def main():
    with tempfile.TemporaryDirectory() as directory:
        world = World(Path(directory))
        try:
            times_s = measure(world, Path(directory))
        finally:
            world.close()
    for name, values in times_s.items():
        spread_ms = 1e3 * np.percentile(values, [50, 99, 100])
        print(
            name
            + ": median {:.2f} ms, 99th percentile {:.2f} ms, worst {:.1f} ms".format(*spread_ms)
        )
    ratio = np.median(times_s["VIP node"]) / np.median(times_s["bare relay"])
    return [verdict("median over the relay's", ratio, 1.5)]
