"""New profiles and new routes, and when they are taken up."""

from dataclasses import replace

import numpy as np
import pytest

from support.flying import ManualExecutor, SimulatedFlight, trained
from support.shapes import circle, loop_route, open_route
from vip_core import Learner, Route
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.route_switch import Prepared, RouteSwitch
from vip_core.flight.tasks.advise import Advise
from vip_core.flight.tasks.laps import Laps
from vip_core.flight.worker import LearningWorker
from vip_core.settings import FlightSettings, Settings


def with_a_slower_profile_after(wait_s):
    """The update of a fast lap leaves a third of the speed, and a tenth of the acceleration."""
    learner = trained(loop_route(), 6)[0]
    flight, finish_lap = SimulatedFlight(learner), learner.finish_lap

    def finish_and_doubt(lap, **how):
        result, learned = finish_lap(lap, **how), learner.learned
        memory = learned.memory.under(learned.speed_m_s / 3)
        learner.learned = replace(learned, memory=replace(memory, effort=memory.effort / 10))
        learner.finish_lap = finish_lap
        return result

    learner.finish_lap, flight.learning.paused = finish_and_doubt, wait_s > 0
    flight.mission.start(2)
    flight.run_until(lambda: flight.learning.jobs or flight.results)
    flight.run_for(wait_s)
    flight.learning.paused = False
    flight.learning.drain()
    flight.finish()
    return flight.results[1]


@pytest.mark.parametrize("wait_s", [0.0, 2.0, 3.0])
def test_a_slower_profile_is_braked_for_inside_the_tube(wait_s):
    lap = with_a_slower_profile_after(wait_s)
    assert (lap.status, lap.left_tube) == ("complete", False)
    speed_m_s = lap.trace.speed_m_s
    assert speed_m_s[0] > 7
    assert speed_m_s[len(speed_m_s) // 2 :].max() < 4


@pytest.mark.parametrize("kind", [Laps, Advise])
def test_only_the_worker_makes_plans(kind, monkeypatch):
    """After a change too, and also if the vehicle is stepped while the learner is at work."""
    learner = trained(loop_route(), 2)[0]
    flight, made, make = SimulatedFlight(learner), [], Learner._plan_of
    monkeypatch.setattr(Learner, "_plan_of", lambda *given: made.append(1) or make(*given))
    flight.learning.paused, session = True, Flight(FlightSettings(), kind())
    session.take_route(LearningWorker(learner, None, flight.learning, flight.saving))
    session.start(1)

    def planned_by_steps():
        made.clear()
        for _ in range(50):
            at = Odometry(flight.vehicle.time_s, *flight.vehicle.odometry())
            session.on_odometry(at.time_s, at)
            flight.vehicle.hold()
        return len(made)

    assert planned_by_steps() == 0
    session.change("roll back", Learner.roll_back)
    flight.learning.paused = False
    flight.learning.drain()
    assert made
    assert planned_by_steps() == 0
    assert session.in_flight == (kind is Laps)


def prepared(route):
    return Prepared(LearningWorker(Learner(route), None, ManualExecutor(), ManualExecutor()), "map")


@pytest.mark.parametrize("kind", [Laps, Advise])
def test_a_parameter_that_is_set_before_the_first_route_applies_to_it(kind):
    session = Flight(FlightSettings(), kind())
    switch = RouteSwitch(session, Settings(), laps=2)
    switch.configure(Settings(3.0))
    assert session.done  # or Ctrl-C would wait for ever
    switch.offer(prepared(open_route()))
    assert switch.advance()
    assert (session.worker.learner.settings.max_speed_m_s, session.laps_left) == (3.0, 2)


def test_a_node_that_is_shutting_down_takes_no_goal_not_even_its_own():
    session = Flight(FlightSettings(), Laps())
    switch = RouteSwitch(session, Settings(), laps=2)
    session.release("interrupted")
    switch.offer(prepared(open_route()))
    switch.advance()
    assert (session.laps_left, session.objection_to(1)) == (0, "the node is shutting down")


def test_a_vehicle_keeps_its_place_while_its_route_is_refused():
    flight = SimulatedFlight(Learner(open_route()))
    flight.mission.start(1)
    flight.run_for(3)
    flight.mission.block("route refused", placed=True)
    flight.run_for(4)
    since = len(flight.positions)
    for _ in range(1000):
        flight.vehicle.body = flight.vehicle.body._replace(drift_m_s=(0.0, 0.15, 0.0))
        flight.step()
    assert np.ptp(flight.positions[since:], axis=0).max() < 0.6


def test_legs_that_were_cut_short_do_not_count_as_failures_to_settle():
    flight = SimulatedFlight(Learner(open_route()), start_m=(-15, 0, 3))
    for _ in range(5):
        flight.mission.start(1)
        flight.run_until(lambda: flight.mission.reported_state == "approach", most_s=2)
        flight.mission.stop("cancelled")
        flight.finish()


def test_any_failure_to_save_is_reported():
    class Broken:
        def flush(self):
            raise MemoryError

    assert SimulatedFlight(Learner(open_route()), journal=Broken()).mission.worker.save_error


@pytest.mark.parametrize(
    ("length_m", "closed", "laps"),
    [(40, False, 1), (120, True, 8), (900, True, 3), (4000, True, 1)],
)
def test_unless_told_a_route_is_flown_no_more_often_than_a_battery_lasts(length_m, closed, laps):
    route = Route.from_points(circle(length_m / (2 * np.pi)), 3.0, closed)
    flight = Flight(FlightSettings(), Laps())
    switch = RouteSwitch(flight, Settings(), -1)
    switch.offer(Prepared(LearningWorker(Learner(route), None, *[ManualExecutor()] * 2), ""))
    switch.advance()
    assert flight.laps_left == laps
