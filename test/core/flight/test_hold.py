import math

from support.flying import PX4
from vip_core.flight.hold import PositionHold
from vip_core.flight.odometry import Odometry
from vip_core.sim.vehicle import Vehicle


def furthest_m(seed):
    vehicle, hold, places_m = Vehicle(PX4, (3, -2, 5), seed, 0.04), PositionHold(), []
    while vehicle.time_s < 120:
        command = hold.command(Odometry(vehicle.time_s, *vehicle.odometry()), None)
        vehicle.advance(command.velocity_m_s)
        places_m.append(vehicle.body.position_m)
    return max(math.dist(places_m[0], each) for each in places_m)


def test_robots_that_wait_a_default_spacing_apart_cannot_drift_into_one_another():
    assert max(map(furthest_m, range(6))) < 0.25
