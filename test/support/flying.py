"""Fly laps and missions with no ROS and no wall clock."""

from concurrent.futures import Executor, Future

import numpy as np

from vip_core import Learner
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.laps import Laps
from vip_core.flight.worker import LearningWorker
from vip_core.settings import FlightSettings
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.rollout import learn_laps
from vip_core.sim.vehicle import Vehicle

PX4 = AIRFRAMES["px4"]


def trained(route, laps=5, airframe=PX4, **settings):
    learner = Learner(route, **settings)
    return learner, list(learn_laps(learner, airframe, laps))


def step_through(lap, vehicle, until=lambda: False):
    """The loop that the README shows."""
    while not lap.finished and not until():
        command = lap.step(vehicle.time_s, *vehicle.odometry())
        vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)


class ManualExecutor(Executor):
    """Runs jobs at once, or holds them back while `paused`."""

    def __init__(self):
        self.paused, self.jobs = False, []

    def submit(self, function, *args):
        self.jobs.append((future := Future(), function, args))
        self.drain()
        return future

    def drain(self):
        while self.jobs and not self.paused:
            future, function, args = self.jobs.pop(0)
            future.set_result(function(*args))


class SimulatedFlight:
    """A mission and a vehicle in a loop. `tamper` may spoil or drop each odometry sample."""

    def __init__(self, learner, start_m=None, journal=None, airframe=PX4, **settings):
        self.learner, self.learning, self.saving = learner, ManualExecutor(), ManualExecutor()
        self.mission = Flight(FlightSettings(**settings), Laps())
        self.mission.take_route(LearningWorker(learner, journal, self.learning, self.saving))
        self.vehicle = Vehicle(airframe, learner.route.points_m[0] if start_m is None else start_m)
        self.tamper = lambda sample: sample
        self.results, self.states, self.positions, self.commands = [], [], [], []
        self.command = None

    @property
    def speed_m_s(self):
        return float(np.linalg.norm(self.vehicle.body.velocity_m_s))

    def step(self):
        now_s = self.vehicle.time_s
        sample = self.tamper(Odometry(now_s, *self.vehicle.odometry()))
        answer = None if sample is None else self.mission.on_odometry(now_s, sample)
        self.command = self.mission.on_tick(now_s) or answer or self.command
        self.results += [job.result for job in self.mission.take_job_results() if job.result]
        if self.mission.reported_state not in self.states[-1:]:
            self.states.append(self.mission.reported_state)
        self.commands.append(self.command.velocity_m_s)
        self.vehicle.advance(self.command.velocity_m_s, self.command.acceleration_m_s2)
        self.positions.append(self.vehicle.body.position_m)

    def run_for(self, duration_s):
        for _ in range(round(duration_s / self.vehicle.step_s)):
            self.step()

    def run_until(self, condition, most_s=600):
        end_s = self.vehicle.time_s + most_s
        while not condition():
            assert self.vehicle.time_s < end_s, f"still {self.mission.reported_state}"
            self.step()

    def fly(self, laps, **options):
        self.mission.start(laps, **options)
        self.finish()

    def finish(self):
        self.run_until(lambda: self.mission.done)
