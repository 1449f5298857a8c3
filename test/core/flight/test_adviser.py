import numpy as np
import pytest

from support.flying import ManualExecutor
from support.shapes import loop_route, open_route
from vip_core import Learner
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.advise import Advise
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.track import point_at, tangent_at
from vip_core.geometry.vector import scaled
from vip_core.settings import FlightSettings


class Rail:
    """Someone else's controller, which holds the centre line perfectly."""

    def __init__(self, route):
        self.route, self.time_s, self.arc_m = route, 0.0, 0.0
        self.adviser = Flight(FlightSettings(advisory=True), Advise())
        self.adviser.take_route(
            LearningWorker(Learner(route), None, ManualExecutor(), ManualExecutor())
        )
        self.adviser.start(100)

    def move(self, speed_m_s):
        self.time_s, self.arc_m = self.time_s + 0.02, self.arc_m + 0.02 * speed_m_s
        track = self.route.track
        velocity = scaled(tangent_at(track, self.arc_m), speed_m_s)
        sample = Odometry(self.time_s, point_at(track, self.arc_m), velocity)
        return self.adviser.on_odometry(self.time_s, sample)

    def laps(self):
        return [job.result for job in self.adviser.take_job_results()]


def test_following_the_advice_gets_quicker_each_lap():
    rail, speed_m_s = Rail(loop_route()), 0.0
    while rail.arc_m < 4.1 * rail.route.length_m:
        advice = rail.move(speed_m_s)
        speed_m_s = advice.speed_m_s
    times = [lap.time_s for lap in rail.laps()]
    assert advice.arc_length_m == pytest.approx(rail.arc_m % rail.route.length_m, abs=0.01)
    assert len(times) == 4
    assert (np.diff(times) < 0).all()


def test_hovering_and_the_way_back_are_not_part_of_a_lap():
    rail = Rail(open_route())
    for _ in range(2):
        for _ in range(500):
            rail.move(0.0)
        while rail.arc_m < rail.route.length_m:
            rail.move(3.0)
        while rail.arc_m > 0:
            rail.move(-4.0)
    laps = rail.laps()
    assert [lap.status for lap in laps] == ["complete"] * 2
    assert [lap.time_s for lap in laps] == pytest.approx([rail.route.length_m / 3] * 2, abs=0.1)


def test_stale_odometry_advises_a_stop():
    rail = Rail(loop_route())
    for _ in range(1500):
        rail.move(2.0)
    assert rail.adviser.on_tick(rail.time_s + 0.1) is None
    assert rail.adviser.on_tick(rail.time_s + 0.4).speed_m_s == 0
    assert "stale" in rail.laps()[0].reason


def test_laps_of_a_bag_that_is_played_again_are_not_counted_twice():
    first, again = Rail(loop_route()), Rail(loop_route())
    again.adviser.worker.seen = first.adviser.worker.seen
    for rail, laps in ((first, 2.1), (again, 3.1)):
        while rail.arc_m < laps * rail.route.length_m:
            rail.move(4.0)
        results = rail.laps()
    assert len(results) == 1
