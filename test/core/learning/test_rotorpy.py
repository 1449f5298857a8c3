import pytest

from support.flying import step_through
from support.shapes import open_route
from vip_core import Learner

pytest.importorskip("rotorpy", reason="RotorPy needs Python 3.11")


@pytest.mark.parametrize(
    "model", [pytest.param("crazyflie", marks=pytest.mark.statistical), "hummingbird"]
)
def test_an_independent_simulator_learns_inside_the_tube(model):
    from support.rotorpy_vehicle import RotorPyVehicle

    learner, laps = Learner(open_route(), 8.0, acceleration_feedforward=False), []
    for _ in range(6):
        lap = learner.start_lap()
        step_through(lap, RotorPyVehicle(model, lap.route.points_m[0], wind_m_s=(1.0, -1.5, 0.0)))
        laps.append(learner.finish_lap(lap))
    assert [(lap.status, lap.left_tube) for lap in laps] == [("complete", False)] * 6
    assert laps[-1].time_s < laps[0].time_s / 2
