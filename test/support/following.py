"""A vehicle beneath a planner, with no ROS, and planners that publish as real ones do."""

import importlib.util
import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from support.flying import ManualExecutor
from support.places import shared
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.follow import Follow
from vip_core.geometry.smoothing import arc_lengths, resampled
from vip_core.geometry.waypoints import Waypoints
from vip_core.settings import FlightSettings, FollowSettings, Settings
from vip_core.sim.vehicle import Vehicle

RATES_HZ = (1, 3, 10)
_ALONG = np.linspace(0.0, 1.0, 400)
# Each is about 200 m long.
COURSES = {
    "corners": np.array(
        [
            (0, 0, 10),
            (45, 0, 10),
            (45, 30, 10),
            (75, 45, 13),
            (105, 30, 10),
            (105, 0, 10),
            (132, 0, 10),
        ],
        float,
    ),
    "slalom": np.column_stack([178 * _ALONG, 6 * np.sin(8 * np.pi * _ALONG), 10 + 0 * _ALONG]),
    "straight": np.array([(0, 0, 10), (200, 0, 10)], float),
}


@cache
def multicopter():
    spec = importlib.util.spec_from_file_location("multicopter", shared("checks/multicopter.py"))
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module


def path_of(points_m, radius_m=1.0, closed=False):
    return Waypoints.checked(points_m, radius_m, np.inf, closed)


def follower(settings=None, model=None, checked=False, height_m=2.5, **more):
    following = FollowSettings(takeoff_height_m=height_m)
    return Follow(settings or Settings(), following, ManualExecutor(), model, checked, **more)


def distance_m(line_m, points_m):
    """From each point to the nearest leg."""
    legs_m, off_m = np.diff(line_m, axis=0), np.atleast_2d(points_m)[:, None] - line_m[:-1]
    share = np.clip((off_m * legs_m).sum(2) / np.maximum((legs_m**2).sum(1), 1e-12), 0, 1)
    return np.linalg.norm(off_m - share[..., None] * legs_m, axis=2).min(axis=1)


class Window:
    """The part of a course that lies ahead of a vehicle.

    It `begins` a metre `behind` the vehicle, at the `vehicle` itself, `beside` it or `ahead` of it.
    With no `step_m` it has only the course's own points.
    """

    def __init__(self, course_m, begins="behind", step_m=0.25, reach_m=20.0):
        self.course_m, self.begins, self.step_m, self.reach_m = course_m, begins, step_m, reach_m
        self.arc_m, self.along_m = arc_lengths(course_m), 0.0
        self.rng = np.random.default_rng(0)

    def __call__(self, position_m):
        tried_m = np.minimum(self.along_m + np.arange(0, 12, 0.05), self.arc_m[-1])
        apart_m = np.linalg.norm(self.points_m(tried_m) - position_m, axis=1)
        self.along_m = tried_m[apart_m.argmin()]
        first_m = self.along_m + {"behind": -1.0, "beside": 0.0}.get(self.begins, 0.5)
        ends_m = np.clip([first_m, self.along_m + self.reach_m], 0.0, self.arc_m[-1])
        own_m = self.arc_m[slice(*self.arc_m.searchsorted(ends_m))]
        steps_m = np.arange(*ends_m, self.step_m) if self.step_m else []
        points_m = self.points_m(np.unique(np.concatenate([ends_m, own_m, steps_m])))
        if self.begins == "vehicle":
            return np.vstack([position_m, points_m[int(not self.step_m and len(points_m) > 1) :]])
        if self.begins == "beside":
            fading = np.clip(1 - arc_lengths(points_m) / 4, 0, 1)[:, None]
            return points_m + fading * (*self.rng.uniform(-0.25, 0.25, 2), 0)
        return points_m

    def points_m(self, arc_m):
        return resampled(self.course_m, self.arc_m, arc_m)


class PointMass:
    """VIP's own simulator, as the rigid bodies are flown."""

    def __init__(self, airframe, position_m, seed=0):
        self.vehicle = Vehicle(airframe, position_m, seed)
        self.advance = self.vehicle.advance

    def odometry(self):
        return [(self.vehicle.time_s, *self.vehicle.odometry())]


@dataclass
class Following:
    task: Follow
    plant: object
    at: Odometry = None
    samples: list = field(default_factory=list)
    commands_m_s: list = field(default_factory=list)
    states: list = field(default_factory=list)

    def __post_init__(self):
        self.flight = Flight(FlightSettings(), self.task)
        self.flight.start(1)
        self._command = np.zeros(3), None
        self.run_for(0.5)

    @property
    def path_m(self):
        return np.array([each.position_m for each in self.samples])

    @property
    def speed_m_s(self):
        return math.hypot(*self.at.velocity_m_s)

    def offer(self, points_m, radius_m=1.0, closed=False):
        """Whether it was taken at once."""
        before = self.task.lap
        self.task.offer(self.at.time_s, path_of(points_m, radius_m, closed))
        self.task.attend(self.flight)
        return self.task.lap is not before

    def step(self):
        for time_s, position_m, velocity_m_s in self.plant.odometry():
            self.at = Odometry(
                time_s, tuple(map(float, position_m)), tuple(map(float, velocity_m_s))
            )
            command = self.flight.on_odometry(time_s, self.at)
            self._command = command.velocity_m_s, command.acceleration_m_s2
            self.samples.append(self.at)
            self.commands_m_s.append(command.velocity_m_s)
            self.states.append(self.flight.reported_state)
            self.task.attend(self.flight)
        self.plant.advance(*self._command)

    def run_for(self, duration_s):
        for _ in range(round(duration_s / 0.02)):
            self.step()

    def run_until(self, condition, most_s=60):
        until_s = self.at.time_s + most_s
        while not condition():
            assert self.at.time_s < until_s, (self.at, self.task.refusal, self.flight.stop_reason)
            self.step()

    def fly_course(self, planner, goal_m, rate_hz, late_s=0.06, most_s=120):
        """The time to the goal. Each path is `late_s` old when it comes."""
        began_s = due_s = self.at.time_s
        while math.dist(self.at.position_m, goal_m) > 0.5:
            assert self.at.time_s < began_s + most_s, (
                self.at,
                self.task.refusal,
                self.flight.stop_reason,
            )
            if self.at.time_s >= due_s:
                points_m = planner(self.samples[-1 - round(late_s / 0.02)].position_m)
                due_s += 1 / rate_hz - 1e-9
                if len(points_m) > 1:
                    self.offer(points_m)
            self.step()
        return self.at.time_s - began_s


@cache
def prior_of(name):
    bodies = multicopter()
    craft, course = getattr(bodies, name), bodies.course("stadium", 1.0)
    bodies.fly(learner := bodies.learner_for(course, craft), course, craft, 3)
    return learner.vehicle_model


@cache
def whole_path_s(name, course):
    """As a first lap, which sees all of it at once."""
    bodies, points_m = multicopter(), COURSES[course]
    craft, route = getattr(bodies, name), bodies.Course(points_m, 1.0)
    learner = bodies.learner_for(route, craft, max_speed_m_s=8.0, prior=prior_of(name))
    (lap,) = bodies.fly(learner, route, craft, 1)
    return bodies.STEP_S * np.argmax(np.linalg.norm(lap.positions - points_m[-1], axis=1) < 0.5)


def replanned(name, course, begins, step_m, rate_hz):
    """A rigid body's time over that for the whole path, and how far from the course it came."""
    craft, points_m = getattr(multicopter(), name), COURSES[course]
    task = follower(Settings(8.0, craft.up_max, craft.down_max), prior_of(name), checked=True)
    flying = Following(task, multicopter().Plant(craft, points_m[0], 0))
    time_s = flying.fly_course(Window(points_m, begins, step_m), points_m[-1], rate_hz)
    return time_s / whole_path_s(name, course), distance_m(points_m, flying.path_m).max()
