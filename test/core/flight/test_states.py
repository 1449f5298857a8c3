import re

import pytest

from support.flying import SimulatedFlight
from support.places import ROOT
from support.shapes import open_route
from vip_core import Learner
from vip_core.flight.states import IN_FLIGHT, TRANSITIONS, Cause, Event, State


def after(state, *events):
    for event in events:
        state = TRANSITIONS[state].get(event, state)
    return state


@pytest.mark.parametrize("state", State)
def test_a_stop_ends_at_rest_from_any_state_and_only_a_new_goal_lifts_it(state):
    stopping = after(state, Event.STOP)
    assert (stopping in IN_FLIGHT) == (state in IN_FLIGHT)
    assert after(stopping, Event.REST) is State.STOPPED
    others = set(Event) - {Event.START}
    assert {after(stopping, event) for event in others} <= {stopping, State.STOPPED}


@pytest.mark.parametrize("state", IN_FLIGHT)
def test_only_coming_to_rest_ends_a_leg(state):
    assert {after(state, event) for event in set(Event) - {Event.REST}} <= set(IN_FLIGHT)


def test_the_diagram_in_the_manual_is_the_table():
    page = (ROOT / "docs/diagrams/states.dot").read_text("utf-8")
    drawn = {
        (State[before], Event[event.upper().replace(" ", "_")], State[then])
        for before, then, events in re.findall(r'(\w+) -> (\w+) \[label=" (.+)"', page)
        for event in events.split(", ")
    }
    assert drawn == {(state, *each) for state, row in TRANSITIONS.items() for each in row.items()}


def test_a_flight_passes_through_its_states_and_keeps_the_first_cause_of_a_stop():
    flight = SimulatedFlight(Learner(open_route()))
    mission, seen = flight.mission, []

    def note():
        seen.extend([mission.state] if mission.state not in seen[-1:] else [])
        return mission.worker.learner.laps == 1 and flight.speed_m_s > 1.5

    mission.start(2)
    flight.run_until(note)
    body = flight.vehicle.body
    flight.vehicle.body = body._replace(velocity_m_s=(*body.velocity_m_s[:2], -6.0))
    flight.run_until(lambda: mission.stopped)
    mission.stop("the operator")
    flight.run_until(lambda: (note(), mission.done)[1])
    assert [state.name for state in seen] == [
        *("READY", "FLYING", "HOLDING", "FLYING", "STOPPING", "STOPPED")
    ]
    assert mission.stopped.cause is Cause.LEFT_TUBE
