import numpy as np
import pytest

from vip_core.settings import SimulationOptions
from vip_core.sim.airframes import AIRFRAMES, Airframe
from vip_core.sim.vehicle import Vehicle

PLAIN = Airframe(rate_per_s=2.0, vertical_rate_per_s=4.0)


def velocities(airframe, command, duration_s, reported=False):
    vehicle, rows = Vehicle(airframe, (0, 0, 0)), []
    while vehicle.time_s < duration_s - 1e-9:
        vehicle.advance(command)
        rows.append(vehicle.odometry()[1] if reported else vehicle.body.velocity_m_s)
    return np.array(rows)


def test_the_papers_vehicle_is_a_first_order_lag():
    final = velocities(AIRFRAMES["paper"], (3, -1, 2), 0.4)[-1]
    assert final == pytest.approx(np.array([3, -1, 2]) * (1 - np.exp(-5 * 0.4)), rel=0.01)


def test_thrust_is_limited_and_late():
    north = velocities(PLAIN._replace(horizontal_m_s2=3.0, delay_s=0.1), (0, 20, 0), 1.0)[:, 1]
    assert not north[:5].any()
    assert north[-1] == pytest.approx(3.0 * 0.9, rel=0.01)


def test_drag_wind_and_vertical_limits():
    airframe = PLAIN._replace(drag_per_s=0.5, wind_east_m_s=0.0, max_descent_m_s=1.5)
    assert velocities(airframe, (5, 0, -9), 8)[-1] == pytest.approx(
        [4, 0, -1.5 * 4 / 4.5], abs=0.01
    )
    windy = AIRFRAMES["px4"]._replace(wind_east_m_s=6.0, gust_m_s=0.0, drift_m_s=0.0)
    assert velocities(windy, (0, 0, 0), 5) == pytest.approx(0, abs=1e-9)


def test_drift_moves_the_vehicle_while_its_estimate_says_that_it_hovers():
    airframe = PLAIN._replace(drift_m_s=0.2, rate_per_s=20.0)
    assert velocities(airframe, (0, 0, 0), 400)[:, :2].std() == pytest.approx(0.2, rel=0.15)
    assert velocities(airframe, (0, 0, 0), 400, reported=True)[:, :2].std() < 0.05


def test_every_offered_vehicle_exists():
    assert set(SimulationOptions.declarations()[0].choices) == set(AIRFRAMES)
