"""The supervisor, the link and the stand-in wired together, with no ROS and no wall clock."""

import math

import numpy as np

from support.flying import ManualExecutor
from support.px4 import model
from support.shapes import room_in_corridor
from vip_core import Learner, Route
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.tasks.job import JobTask
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.geodesy import Origin
from vip_core.px4.link import Link
from vip_core.px4.supervisor import Supervisor
from vip_core.px4.transport import (
    Answer,
    Battery,
    Elevation,
    Estimate,
    ItemCount,
    Mode,
    Parameter,
    StoredItem,
    Validity,
)
from vip_core.settings import AutopilotSettings, FlightSettings, LinkSettings

_ANGLE = np.linspace(0, 2 * np.pi, 48, endpoint=False)
# In ENU. Longer east than north, off the origin and sloping, so that no swap or sign is harmless.
LOOP = np.c_[
    9 - 8 * np.cos(_ANGLE), 2 + 4.5 * np.sin(_ANGLE) + np.sin(2 * _ANGLE), 4 - np.cos(_ANGLE)
]


def inside_the_loop(positions_ned_m):
    north, east, down = np.transpose(positions_ned_m)
    corridor = np.vstack([LOOP, LOOP[:1]])
    return room_in_corridor(np.c_[east, north, -down], corridor, 1.0).min() > 0


class Wire:
    """A transport that behaves as DDS does."""

    sender = (1, 191)

    def __init__(self, px4):
        self.px4, self.inbox, self.connected, self.streamed_s = px4, [], True, -math.inf

    def deliver(self):
        px4 = self.px4
        if self.connected:
            flags = px4.mode == model.OFFBOARD, px4.mode == model.HOLD, px4.failsafe
            self.inbox.append(Mode(px4.armed, px4.airborne, *flags, not px4.on_wing))
            self.inbox.append(Validity(px4.position_valid))
            if px4.global_position:
                self.inbox += [Origin(*px4.origin_deg), Elevation(model.ABOVE_SEA_M)]
            self.inbox.append(Battery(px4.battery))
            for command, result, component in px4.payload.due_answers(px4.time_s):
                self.inbox.append(Answer(command, result, component != 1))
            if px4.estimating:
                self.inbox.append(Estimate(*px4.estimate(), px4.resets, px4.position_variance_m2))

    def receive(self):
        items, self.inbox = self.inbox, []
        return items

    def stream(self, setpoint, offboard):
        if self.connected:
            self.streamed_s = self.px4.time_s
            self.px4.on_signal()
            if offboard:
                self.px4.on_setpoint([math.nan] * 3, *setpoint)

    def vehicle_command(self, vehicle_command):
        if self.connected:
            self.px4.on_vehicle_command(*vehicle_command, self.px4.system_id)

    def order(self, order):
        if self.connected:
            self.px4.payload.on_order(self.px4, *order)

    def explain_silence(self):
        return "PX4 is silent"

    def close(self):
        self.connected = False


class AnsweringWire(Wire):
    """It also reads parameters and lists, as MAVLink does. `loses` says which answers are lost."""

    def __init__(self, px4):
        super().__init__(px4)
        self.loses = lambda name: False

    def request_parameter(self, name):
        if self.connected and name in self.px4.parameters and not self.loses(name):
            self.inbox.append(Parameter(name, self.px4.parameters[name]))

    def request_items(self, kind, number):
        if not self.connected:
            return
        if number is None:
            self.inbox.append(ItemCount(kind, len(self.px4.lists[kind])))
        elif row := self.px4.stored_item(kind, number):
            self.inbox.append(StoredItem(kind, number, *row[:2], tuple(row[2]), True))

    def end_download(self, kind):
        pass

    def tell(self, text):
        self.px4.texts.append(text)


class Bench:
    """With `tuning`, a dictionary of PX4's parameters, the link can read them."""

    def __init__(self, height_m=0.0, points=LOOP, closed=True, yaw="auto", tuning=None, **options):
        self.px4 = model.Px4(height_m=height_m, **tuning or {})
        self.wire = (Wire if tuning is None else AnsweringWire)(self.px4)
        self.start_nodes(yaw, **options)
        learner = Learner(Route.from_points(points, 1.0, closed), max_descent_m_s=1.5)
        self.vip.take_route(LearningWorker(learner, None, ManualExecutor(), ManualExecutor()))
        self.vip_runs, self.transform = True, None
        self.odometry = lambda pose: pose
        self.turned = lambda vector: vector
        self.results, self.states, self.path = [], [], []

    def start_nodes(self, yaw="auto", **options):
        self.link = Link(self.wire, LinkSettings(yaw=yaw))
        self.vip = Flight(FlightSettings(), JobTask(), Supervisor(AutopilotSettings(**options)))

    def step(self):
        self.px4.step()
        self.wire.deliver()
        now_s, vip, link = self.px4.time_s, self.vip, self.link
        poses = filter(None, map(self.odometry, link.receive(now_s)))
        if self.vip_runs:
            vip.autopilot.on_status(vip, now_s, link.autopilot(now_s), self.transform)
            samples = [Odometry(*pose[:3]) for pose in poses]
            if self.transform is not None:
                samples = [each.through(self.transform) for each in samples]
            commands = [vip.on_odometry(now_s, each) for each in samples]
            for command in filter(None, [*commands, vip.on_tick(now_s)]):
                push = (
                    (0.0,) * 3 if command.acceleration_m_s2 is None else command.acceleration_m_s2
                )
                wanted = (self.turned(tuple(v)) for v in (command.velocity_m_s, push))
                link.on_command(now_s, *wanted)
            link.on_request(now_s, vip.autopilot.request)
            link.face(vip.autopilot.heading_rad)
            link.errands.on_request(dict(vip.task.outbox.waiting), vip.autopilot.text(vip))
            self.results += [job.result for job in vip.take_job_results() if job.result]
        link.on_tick(now_s)
        if vip.reported_state not in self.states[-1:]:
            self.states.append(vip.reported_state)
        if vip.reported_state in ("lap", "stopping"):
            self.path.append(self.px4.position_m)

    def run_for(self, duration_s):
        for _ in range(round(duration_s / model.STEP_S)):
            self.step()

    def run_until(self, condition, most_s=300):
        end_s = self.px4.time_s + most_s
        while not condition():
            assert self.px4.time_s < end_s, (
                self.vip.reported_state,
                self.vip.stop_reason,
                self.vip.waiting_for,
            )
            self.step()

    def fly(self, laps):
        self.vip.start(laps)
        self.run_until(lambda: self.vip.done)


def at_full_speed(global_position=True, **tuning):
    """10 m/s on a long straight, with no laps to learn first."""
    bench = Bench(height_m=6.0, tuning=tuning)
    bench.px4.global_position = global_position
    route = Route.from_points([(0, 0, 6), (180, 240, 6)], 3.0)
    learner = Learner(route, first_lap_speed_m_s=10.0, first_lap_acceleration_m_s2=3.0)
    bench.vip.take_route(LearningWorker(learner, None, ManualExecutor(), ManualExecutor()))
    bench.vip.start(1)
    bench.run_for(0.5)
    bench.px4.switch_to(model.OFFBOARD)
    bench.run_until(lambda: bench.px4.speed_m_s > 9.8)
    bench.run_for(2)
    return bench
