import numpy as np
import pytest

from support.flying import PX4, SimulatedFlight, trained
from support.shapes import DOG_LEG, eight, loop_route, open_route, room_in_corridor
from vip_core import Learner, VipError
from vip_core.geometry.vector import add

LOOP = np.vstack([eight(), eight()[:1]])


def stayed_inside(flight, corridor, since=0):
    return room_in_corridor(np.array(flight.positions[since::3]), corridor, 1.0).min() > 0


def at_speed(route=None):
    flight = SimulatedFlight(trained(route or loop_route(), 6)[0])
    flight.mission.start(5)
    flight.run_until(lambda: flight.speed_m_s > 6.5)
    return flight


def test_an_open_route_is_flown_back_through_the_tube_between_laps():
    flight = SimulatedFlight(Learner(open_route()))
    flight.fly(3)
    moving = [state for state in flight.states if state not in ("idle", "waiting")]
    assert moving == ["lap", "return", "lap", "return", "lap"]
    assert [lap.status for lap in flight.results] == ["complete"] * 3
    assert stayed_inside(flight, DOG_LEG)


def test_a_loop_ends_with_braking_along_the_route_and_a_hold():
    flight = SimulatedFlight(Learner(loop_route()))
    flight.fly(6)
    flight.run_for(60)
    assert flight.states[-3:] == ["lap", "stopping", "idle"]
    assert len(flight.results) == 6
    assert flight.speed_m_s < 0.4
    assert stayed_inside(flight, LOOP)


def test_nothing_moves_until_laps_are_asked_for():
    flight = SimulatedFlight(Learner(loop_route()))
    flight.run_for(3)
    assert not np.any(flight.commands)


def test_a_slow_update_does_not_interrupt_a_loop_and_is_used_when_ready():
    flight = SimulatedFlight(Learner(loop_route(), learn_in_flight=False))
    flight.learning.paused = True
    flight.mission.start(2)
    flight.run_until(lambda: flight.learning.jobs)
    flight.run_for(10)
    assert flight.speed_m_s == pytest.approx(2, abs=0.4)
    flight.learning.paused = False
    flight.learning.drain()
    flight.finish()
    assert flight.results[1].trace.speed_m_s.max() > 3
    assert stayed_inside(flight, LOOP)


def test_a_failing_disk_does_not_interrupt_the_flight():
    class FullDisk:
        def record(self, *_):
            pass

        def flush(self):
            raise VipError("No space left on device")

    flight = SimulatedFlight(Learner(loop_route()), journal=FullDisk())
    flight.fly(3)
    assert [lap.status for lap in flight.results] == ["complete"] * 3
    assert "No space" in flight.mission.worker.save_error


def test_the_start_is_approached_from_outside():
    flight = SimulatedFlight(Learner(open_route()), start_m=(-5, 4, 0))
    flight.fly(1)
    assert "approach" in flight.states
    assert (flight.results[0].status, flight.results[0].left_tube) == ("complete", False)


def test_a_distant_start_is_refused():
    flight = SimulatedFlight(Learner(open_route()), start_m=(-30, 0, 3))
    flight.fly(1)
    flight.run_for(2)
    assert "30.0 m away" in flight.mission.stop_reason
    assert np.abs(flight.commands).max() < 0.3


def test_a_stop_brakes_inside_the_tube_and_holds_until_the_next_start():
    flight = at_speed()
    flight.mission.stop("cancelled")
    flight.finish()
    flight.run_for(10)
    assert (flight.mission.reported_state, flight.mission.stop_reason) == ("stopped", "cancelled")
    assert flight.speed_m_s < 0.4
    flight.fly(1)
    assert [lap.status for lap in flight.results] == ["aborted", "complete"]
    assert stayed_inside(flight, LOOP)


FAULTS = {
    "stale": lambda sample: None,
    "not finite": lambda sample: sample._replace(velocity_m_s=(0.0, np.nan, 0.0)),
    "backwards": lambda sample: sample._replace(time_s=sample.time_s - 0.5),
    "skipped": lambda sample: sample._replace(time_s=sample.time_s + 5),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_unusable_odometry_gets_a_stop_that_outlasts_it(fault):
    flight = at_speed()
    healthy, flight.tamper = flight.tamper, FAULTS[fault]
    flight.run_for(0.34)
    assert not flight.command.velocity_m_s.any()
    flight.tamper = healthy
    flight.run_for(15)
    assert flight.mission.reported_state == "stopped"
    assert fault in flight.mission.stop_reason
    assert flight.speed_m_s < 0.5
    assert np.isfinite(flight.commands).all()
    assert flight.results[-1].status == "aborted"


def test_odometry_that_repeats_one_stamp_is_stale():
    flight = at_speed()
    frozen = flight.mission.odometry.latest
    flight.tamper = lambda _: frozen
    flight.run_for(0.34)
    assert "stale" in flight.mission.stop_reason


def test_a_position_jump_is_not_chased():
    flight = at_speed()
    flight.tamper = lambda s: s._replace(position_m=add(s.position_m, (0.0, 2.5, 1.0), 1.0))
    flight.finish()
    flight.run_for(5)
    assert "jumped by 2." in flight.mission.stop_reason
    assert stayed_inside(flight, LOOP)


def test_a_tube_exit_stops_the_flight_and_a_new_start_leads_back_in():
    flight = SimulatedFlight(Learner(open_route()))
    flight.mission.start(3)
    flight.run_until(lambda: flight.vehicle.body.position_m[0] > 6)
    for _ in range(15):
        body = flight.vehicle.body
        flight.vehicle.body = body._replace(velocity_m_s=(2.0, 5.0, 0.0))
        flight.step()
    flight.finish()
    assert "left the tube" in flight.mission.stop_reason
    assert flight.results[0].left_tube
    flight.fly(1)
    assert (flight.results[1].status, flight.results[1].left_tube) == ("complete", False)


@pytest.mark.parametrize("velocity_m_s", [(5.0, 6.0, 0.0), (-2.0, 7.0, 0.0)])
def test_a_blow_is_braked_for_at_once_and_is_not_taken_for_the_vehicles_response(velocity_m_s):
    flight = at_speed(open_route())
    before, since = flight.learner.vehicle_model, len(flight.positions)
    flight.vehicle.body = flight.vehicle.body._replace(velocity_m_s=velocity_m_s)
    flight.finish()
    assert "left the tube" in flight.mission.stop_reason
    moved_m = np.subtract(flight.positions[since:], flight.positions[since])
    blown_m_s = np.linalg.norm(velocity_m_s)
    stopping_m = blown_m_s * (0.5 + blown_m_s / (2 * PX4.horizontal_m_s2))  # within half a second
    assert np.linalg.norm(moved_m, axis=1).max() < stopping_m
    after = flight.learner.vehicle_model
    assert after.rate_per_s == pytest.approx(before.rate_per_s, rel=0.2)
    assert after.max_acceleration_m_s2 < 1.1 * before.max_acceleration_m_s2


@pytest.mark.parametrize("route", [loop_route, open_route])
def test_a_lower_speed_cap_is_applied_at_rest_and_the_laps_go_on(route):
    flight = at_speed(route())
    lowered = flight.learner.settings.changed(max_speed_m_s=3.0)
    flight.mission.change("new parameters", lambda learner: learner.configure(lowered))
    flight.run_until(lambda: flight.results)
    since = len(flight.commands)
    flight.finish()
    assert [lap.status for lap in flight.results] == ["aborted"] + ["complete"] * 5
    assert np.linalg.norm(flight.commands[since:], axis=1).max() <= 3.0 + 1e-9
    assert stayed_inside(flight, LOOP if route is loop_route else DOG_LEG)


def test_a_roll_back_in_flight_undoes_the_update_before_it():
    flight = at_speed()
    *kept, undone = flight.learner.history
    flight.mission.change("roll back", Learner.roll_back)
    flight.run_until(lambda: flight.results)
    history = flight.learner.history  # the lap that was cut short may have added one more
    assert (history[: len(kept)], undone in history) == (kept, False)
    assert (flight.learner.learned.memory.effort <= kept[-1].memory.effort).all()


def test_flying_until_converged_ends_early():
    flight = SimulatedFlight(Learner(open_route(), 4.0))
    flight.fly(30, until_converged=True)
    assert flight.results[-1].converged
    assert len(flight.results) < 12


def test_an_update_that_fails_stops_the_flight():
    flight = SimulatedFlight(Learner(loop_route(), energy=lambda trace: [1 / 0]))
    flight.fly(5)
    assert "learning failed: division by zero" in flight.mission.stop_reason
