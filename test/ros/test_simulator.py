import time


def test_the_simulator_waits_for_a_node_that_has_only_ever_answered_late(world):
    from nav_msgs.msg import Odometry

    from vip_msgs.msg import Command

    quick, slow = (world.node.create_publisher(Command, f"robot{k}/command", 1) for k in range(2))
    world.node.create_subscription(
        Odometry, "robot0/odom", lambda sample: quick.publish(Command(header=sample.header)), 5
    )
    samples = world.listen(Odometry, "robot1/odom")
    world.start("sim_swarm", robots=2, origins="0,0,3;0,2,3", time_factor=1.0, rate_hz=20.0)
    world.wait(lambda: len(samples) > 20 and slow.get_subscription_count())

    def stands_still():
        slow.publish(Command(header=samples[-2].header))
        count, until_s = len(samples), time.monotonic() + 0.5
        world.wait(lambda: time.monotonic() > until_s)
        return len(samples) - count < 3

    world.wait(stands_still, most_s=20)


def test_a_seed_gives_the_same_flight_however_late_the_first_command_comes(world):
    from vip_core.sim.airframes import AIRFRAMES
    from vip_core.sim.vehicle import Vehicle
    from vip_ros.components.simulator import Simulated

    def flown_after(steps):
        simulated = Simulated(Vehicle(AIRFRAMES["px4"], (0, 0, 3), seed=4), parked=True)
        for step in range(steps + 50):
            simulated.command.velocity_m_s.x = float(step >= steps)
            simulated.commanded_s = simulated.vehicle.time_s
            simulated.step()
        return simulated.vehicle.body.position_m

    assert flown_after(3) == flown_after(200) != (0, 0, 3)
