"""The states of a flight, the events that change them, and the reasons for a stop."""

from __future__ import annotations

from enum import Enum, auto
from typing import NamedTuple


class State(Enum):
    IDLE = auto()  # there is no goal
    READY = auto()  # there is one, and nothing has moved for it yet: a fault only delays it
    TAKEOFF = auto()
    HOLDING = auto()  # at rest between two legs: a fault stops the flight
    FLYING = auto()  # a leg: a lap, or the way to its start
    BRAKING = auto()  # the leg is cut short, and the goal stands
    STOPPING = auto()  # the same, and the goal is given up
    STOPPED = auto()  # at rest until the next goal


class Event(Enum):
    START = auto()  # a goal was accepted
    TAKE_OFF = auto()
    COMMIT = auto()  # VIP has taken the vehicle over in the air
    FLY = auto()
    BRAKE = auto()
    REST = auto()  # the leg or the climb is over
    FINISH = auto()  # no lap is left to fly
    STOP = auto()


# An event that is not listed for a state leaves it as it is.
TRANSITIONS: dict[State, dict[Event, State]] = {
    State.IDLE: {Event.START: State.READY, Event.STOP: State.STOPPED},
    State.READY: {
        Event.TAKE_OFF: State.TAKEOFF,
        Event.COMMIT: State.HOLDING,
        Event.FLY: State.FLYING,
        Event.FINISH: State.IDLE,
        Event.STOP: State.STOPPED,
    },
    State.TAKEOFF: {Event.REST: State.HOLDING, Event.STOP: State.STOPPED},
    State.HOLDING: {
        Event.START: State.READY,
        Event.TAKE_OFF: State.TAKEOFF,
        Event.FLY: State.FLYING,
        Event.FINISH: State.IDLE,
        Event.STOP: State.STOPPED,
    },
    State.FLYING: {
        Event.BRAKE: State.BRAKING,
        Event.REST: State.HOLDING,
        Event.STOP: State.STOPPING,
    },
    State.BRAKING: {Event.FLY: State.FLYING, Event.REST: State.HOLDING, Event.STOP: State.STOPPING},
    State.STOPPING: {Event.START: State.BRAKING, Event.REST: State.STOPPED},
    State.STOPPED: {Event.START: State.READY},
}
IN_FLIGHT = (State.FLYING, State.BRAKING, State.STOPPING)

# What `Status.state` reports. In flight it is the name of the leg.
LAP, APPROACH, RETURN, JOB = "lap", "approach", "return", "job"
WAITING, IDLE, LANDING, STOPPING, STOPPED = "waiting", "idle", "landing", "stopping", "stopped"
REPORTED = {
    State.TAKEOFF: "takeoff",
    State.BRAKING: STOPPING,
    State.STOPPING: STOPPING,
    State.STOPPED: STOPPED,
}


class Cause(Enum):
    REQUEST = auto()
    SHUTDOWN = auto()
    ODOMETRY = auto()
    INPUT = auto()  # the route or its transform changed, or failed
    START = auto()  # the start could not be reached
    LEFT_TUBE = auto()
    LAP = auto()  # it ended by itself, short of its end
    LEARNING = auto()
    AUTOPILOT = auto()
    BATTERY = auto()
    JOB = auto()  # one of its actions failed
    SWARM = auto()  # another robot, the coordinator, or a link to either


class JobProgress(NamedTuple):
    """All zero unless a plan's legs are being flown."""

    item: int = 0  # that is flown to, as the plan's editor numbers it
    waypoint: int = 0  # the same place, counted from 1 within this lap
    waypoints: int = 0


class Stop(NamedTuple):
    cause: Cause
    text: str  # for the operator
