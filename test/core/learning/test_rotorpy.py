import pytest

from support.flying import step_through
from support.shapes import open_route
from vip_core import Learner

pytest.importorskip("rotorpy", reason="RotorPy needs Python 3.11")


# The Hummingbird has no tilt limit, and tumbles if a jolt in a steep bank takes its yaw torque.
@pytest.mark.parametrize(
    ("model", "speed_m_s", "wind_m_s"),
    [
        ("hummingbird", 8.0, (1.0, -1.5, 0.0)),
        pytest.param("hummingbird", 8.0, (2.0, 0.0, 0.0), marks=pytest.mark.statistical),
        pytest.param("hummingbird", 10.0, (0.0, 0.0, 0.0), marks=pytest.mark.statistical),
        pytest.param("crazyflie", 8.0, (1.0, -1.5, 0.0), marks=pytest.mark.statistical),
    ],
)
def test_an_independent_simulator_learns_inside_the_tube(model, speed_m_s, wind_m_s):
    from support.rotorpy_vehicle import RotorPyVehicle

    learner, laps = Learner(open_route(), speed_m_s, acceleration_feedforward=False), []
    for _ in range(6):
        lap = learner.start_lap()
        step_through(lap, RotorPyVehicle(model, lap.route.points_m[0], wind_m_s))
        laps.append(learner.finish_lap(lap))
    assert [(lap.status, lap.left_tube) for lap in laps] == [("complete", False)] * 6
    assert laps[-1].time_s < laps[0].time_s / 2
