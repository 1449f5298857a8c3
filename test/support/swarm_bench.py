"""A coordinator, its robots and their vehicles wired together, with no ROS and no wall clock."""

from functools import partial

import numpy as np

from support.flying import PX4, ManualExecutor
from support.lossy_network import LossyNetwork
from support.random_swarms import Referee
from vip_core import Route, SwarmLearner
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.worker import LearningWorker
from vip_core.settings import FlightSettings, MemberSettings
from vip_core.sim.vehicle import Vehicle
from vip_core.swarm.coordinator import Coordinator
from vip_core.swarm.member import Member
from vip_core.swarm.network.coordinator_endpoint import CoordinatorEndpoint
from vip_core.swarm.network.links import COORDINATOR
from vip_core.swarm.network.robot_endpoint import RobotEndpoint

BEND = np.array([(0, 0, 4), (12, 0, 4), (22, 3, 4.5), (30, 9, 5), (44, 12, 5)], float)
STEP_S = 0.04
_WATCHDOG_S = 0.22  # for which a link keeps sending the last command


def bend_learner(radius_m=3.0, robots=3, **settings):
    return SwarmLearner(Route.from_points(BEND, radius_m), robots, 6.0, headway_s=0.4, **settings)


def _failsafe(vehicle, command):
    """PX4's defaults: the last setpoint for 1 s, then Hold, which brakes at 3 m/s² after 0.6 s.

    In SITL, Hold took over up to 0.2 s after the time-out.
    """
    for _ in range(round(1.2 / STEP_S)):
        yield vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
    aim_m, velocity_m_s = map(np.array, vehicle.odometry())
    speed_m_s = np.linalg.norm(velocity_m_s[:2])
    heading, began_s = velocity_m_s * (1, 1, 0) / speed_m_s, vehicle.time_s
    while True:
        braking_m_s2 = 3.0 * (vehicle.time_s - began_s > 0.6 and speed_m_s > 0)
        speed_m_s = max(speed_m_s - braking_m_s2 * STEP_S, 0.0)
        aim_m += speed_m_s * STEP_S * heading
        wanted_m_s = speed_m_s * heading + 0.95 * (aim_m - vehicle.odometry()[0])
        yield vehicle.advance(wanted_m_s, -braking_m_s2 * heading)


class SwarmBench:
    """A packet takes at least one step over `network`, and each node has a clock of its own.

    Robots in `dead` do nothing at all, and their links stop them. `airframe` may be a list.
    """

    def __init__(self, learner, start_m=None, airframe=PX4, journal=None, **member_settings):
        self.robots, self._member_settings = learner.swarm.robots, member_settings
        start_m = learner.formation.start_grid() if start_m is None else start_m
        airframes = airframe if isinstance(airframe, list) else [airframe] * self.robots
        self.vehicles = [Vehicle(airframes[k], at_m, k, STEP_S) for k, at_m in enumerate(start_m)]
        self.members, self.endpoints = [None] * self.robots, {}
        self.ahead_s = {COORDINATOR: 500.0} | {k: 470.0 + 21.7 * k for k in range(self.robots)}
        self.referee, self.results, self.states = Referee(learner.route), [], []
        self.dead, self.network, self._commands = set(), LossyNetwork(), {}
        for robot in range(self.robots):
            self.restart_robot(robot)
        self.restart(learner, journal)

    def new_member(self, robot):
        return Flight(FlightSettings(), Member(MemberSettings(robot, **self._member_settings)))

    def restart_robot(self, robot):
        self.members[robot] = self.new_member(robot)
        self.endpoints[robot] = RobotEndpoint(self.members[robot])

    def restart(self, learner, journal=None):
        self.coordinator = Coordinator(self.robots)
        self.coordinator.worker = LearningWorker(
            learner, journal, ManualExecutor(), ManualExecutor()
        )
        self.endpoints[COORDINATOR] = CoordinatorEndpoint(self.coordinator)

    def clock_s(self, node):
        return self.time_s + self.ahead_s[node]

    @property
    def time_s(self):
        return self.vehicles[0].time_s

    @property
    def positions_m(self):
        return np.array([vehicle.body.position_m for vehicle in self.vehicles])

    @property
    def speeds_m_s(self):
        return np.linalg.norm([vehicle.body.velocity_m_s for vehicle in self.vehicles], axis=1)

    def step(self):
        inboxes = {node: [] for node in self.endpoints}
        for packet in self.network.arrivals(self.time_s):
            inboxes[packet.receiver].append(packet)
        for robot in range(self.robots):
            if robot not in self.dead:
                self.step_robot(robot, inboxes[robot])
        if self.coordinator is not None:
            self._step_coordinator(inboxes[COORDINATOR])
        self.advance()
        self.referee.watch(self.positions_m)

    def step_robot(self, robot, inbox):
        now_s, member, endpoint = self.clock_s(robot), self.members[robot], self.endpoints[robot]
        for packet in inbox:
            endpoint.receive(now_s, packet)
        member.task.on_tick(member, now_s)
        self._commands[robot] = self.time_s, self.command_of(robot, member)
        self.network.send(self.time_s, endpoint.outgoing(now_s))

    def _step_coordinator(self, inbox):
        now_s, coordinator = self.clock_s(COORDINATOR), self.coordinator
        for packet in inbox:
            self.endpoints[COORDINATOR].receive(now_s, packet)
        coordinator.on_tick(now_s)
        self.network.send(self.time_s, self.endpoints[COORDINATOR].outgoing(now_s))
        self.results += [job.result for job in coordinator.take_job_results() if job.result]
        if coordinator.reported_state not in self.states[-1:]:
            self.states.append(coordinator.reported_state)

    def command_of(self, robot, member):
        # Each autopilot stamps by a clock of its own.
        sample = Odometry(self.time_s + 7.3 * robot, *self.vehicles[robot].odometry())
        return member.on_odometry(self.clock_s(robot), sample)

    def advance(self):
        now_s = self.time_s
        for robot, vehicle in enumerate(self.vehicles):
            given_s, command = self._commands.get(robot, (-np.inf, None))
            if now_s - given_s <= _WATCHDOG_S:
                vehicle.advance(command.velocity_m_s, command.acceleration_m_s2)
            else:
                vehicle.hold()

    def lose_computer(self, robot):
        """No link is left to stop it, so PX4's failsafe does."""
        self.dead.add(robot)
        vehicle, (_, command) = self.vehicles[robot], self._commands.pop(robot)
        vehicle.hold = partial(next, _failsafe(vehicle, command))

    def run_for(self, duration_s):
        for _ in range(round(duration_s / STEP_S)):
            self.step()

    def run_until(self, condition, most_s=400):
        end_s = self.time_s + most_s
        while not condition():
            leader = self.coordinator
            assert self.time_s < end_s, leader and (leader.reported_state, leader.waiting_for)
            self.step()

    def fly(self, laps):
        self.coordinator.start(laps)
        self.run_until(lambda: self.coordinator.done)

    def fly_until(self, arc_m, laps=5):
        """Until the front robot has come this far on a lap."""
        self.coordinator.start(laps)
        self.run_until(lambda: self.coordinator.reported_state == "lap")
        self.run_for(0.5)
        self.run_until(lambda: max(report.arc_m for report in self.coordinator.reports) > arc_m)
