"""Throw a seeded sequence of events at the flight logic, and check how it ends.

`python -m support.random_events FIRST LAST`, from `test`, runs more seeds than the tests do.
"""

import math
import random
import sys
from functools import cache

import numpy as np

from support.flying import PX4, ManualExecutor
from support.px4 import model
from support.px4.bench import AnsweringWire, Wire
from support.shapes import circle
from vip_core import Learner, Route
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.flight.route_switch import Prepared, RouteSwitch
from vip_core.flight.tasks.job import JobTask
from vip_core.flight.tasks.laps import Laps
from vip_core.flight.wind_down import WindDown
from vip_core.flight.worker import LearningWorker
from vip_core.geometry.vector import ZERO, add
from vip_core.px4.link import Link
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, LinkSettings, Settings
from vip_core.sim.vehicle import Vehicle

# Short routes and a brisk first lap, so that a few seconds hold whole laps.
SETTINGS = Settings(6.0, 3.0, 1.5, first_lap_speed_m_s=4.0, first_lap_acceleration_m_s2=2.5)
EVENTS = 10
AT_REST_M_S = 0.6
_DURATIONS_S = (0.02, 0.1, 0.25, 0.5, 1.5, 4.0)
_GAPS_S = (0.0, 0.02, 0.06, 0.3, 1.0, 2.0, 4.0, 7.0)
_LONGEST_GOAL_S = 150.0


@cache
def routes():
    return [
        Route.from_points(np.add(circle(3, 24), (-2, 0, 3)), 1.5, True),
        Route.from_points([(0, 0, 3), (4, 1, 3), (8, 0, 3.5)], 1.5),
        Route.from_points([(1, 2, 2.8), (1, -5, 2.8)], 1.2),
    ]


class Journal:
    def __init__(self):
        self.recorded, self.saved, self.failure = [], [], None

    def record(self, learner, what, result=None):
        self.recorded += [result] * (result is not None)

    def keep(self, logbook):
        pass

    def flush(self):
        if self.failure:
            raise self.failure
        self.saved = list(self.recorded)


class Trial:
    """What the VIP node does, on a simulated vehicle. A fault lasts until its time in `until_s`."""

    def __init__(self, seed):
        self.rng, self.log, self.until_s = random.Random(seed), [], {}
        self.session = self.build()
        self.switch = RouteSwitch(self.session, SETTINGS, self.rng.choice((0, 2, 2)))
        self.wind_down = WindDown(self.session, lambda: self.time_s)
        self.learning, self.saving, self.journal = ManualExecutor(), ManualExecutor(), Journal()
        self.offset_m, self.exited = ZERO, False
        self.flown, self.finished, self.reported = [], [], []
        if self.rng.random() < 0.8:
            self.route()
            self.goal()
            self.run_for(self.rng.choice((0.0, 3.0, 8.0)))

    def build(self):
        self.vehicle, self.command = Vehicle(PX4, (0, 0, 3), self.rng.randrange(1000)), None
        return Flight(FlightSettings(), Laps())

    @property
    def time_s(self):
        return self.vehicle.time_s

    @property
    def speed_m_s(self):
        return math.hypot(*self.vehicle.body.velocity_m_s)

    def has(self, fault):
        return self.time_s < self.until_s.get(fault, 0.0)

    def step(self):
        sample = Odometry(self.time_s, *self.vehicle.odometry())
        for command in self.node([sample]):
            self.command = command
        if self.command is None or self.exited:
            self.vehicle.hold()
        else:
            self.vehicle.advance(self.command.velocity_m_s, self.command.acceleration_m_s2)

    def node(self, samples):
        """One spin of the node. Returns its commands."""
        session, now_s, commands = self.session, self.time_s, []
        self.journal.failure = OSError("disk full") if self.has("full disk") else None
        self.learning.paused, self.saving.paused = self.has("slow update"), self.has("slow disk")
        self.learning.drain()
        self.saving.drain()
        if self.exited:
            return []
        for sample in filter(None, map(self.spoiled, samples)):
            self.wind_down.on_input()
            commands.append(session.on_odometry(now_s, sample))
        self.switch.advance()
        unplaced = "no transform" * self.has("no transform")
        if unplaced:
            session.abort(unplaced)
        refused = "route refused" * self.has("bad route")
        session.block(unplaced or refused or self.switch.trouble, placed=not unplaced)
        commands.append(session.on_tick(now_s))
        self.reported += [job.result for job in session.take_job_results() if job.result]
        if session.worker is not None and session.worker.save_error and not self.journal.failure:
            session.worker.save()
        if session.reported_state == "lap" and session.task.lap not in self.flown[-1:]:
            self.flown.append(session.task.lap)
        if self.wind_down.begun:
            self.wind_down.begin()
        self.exited = self.wind_down.advance()
        commands = list(filter(None, commands))
        assert all(np.isfinite(command.velocity_m_s).all() for command in commands)
        return commands

    def spoiled(self, sample):
        if self.has("no odometry"):
            return None
        if self.has("repeated odometry"):
            return self.session.odometry.latest
        position_m = (math.nan,) * 3 if self.has("NaN") else add(sample[1], self.offset_m, 1.0)
        return Odometry(sample.time_s - 3.0 * self.has("stamps set back"), position_m, sample[2])

    def run_for(self, duration_s):
        for _ in range(round(duration_s / model.STEP_S)):
            self.step()

    def run_until(self, condition, most_s, what):
        end_s, session = self.time_s + most_s, self.session
        while not condition():
            assert self.time_s < end_s, (what, session.reported_state, session.waiting_for)
            self.step()

    # The events.

    faults = (
        *("no odometry", "repeated odometry", "NaN", "stamps set back", "no transform"),
        *("bad route", "slow update", "slow disk", "full disk"),
    )
    events = (
        *("goal", "goal", "goal", "goal", "cancel", "parameters", "parameters", "service"),
        *("route", "jump", "gust", "fault", "fault", "fault", "signal"),
    )

    def fault(self):
        fault, duration_s = self.rng.choice(self.faults), self.rng.choice(_DURATIONS_S)
        self.until_s[fault] = self.time_s + duration_s
        return fault, duration_s

    def goal(self, laps=None):
        laps = laps or self.rng.choice((1, 1, 2))
        if not self.session.objection_to(laps):
            self.session.start(laps)

    def cancel(self):
        self.session.stop("the goal was cancelled")

    def parameters(self):
        change = self.rng.choice(
            [
                {"max_speed_m_s": self.rng.choice((2.0, 4.0, 8.0))},
                {"acceleration_feedforward": self.rng.random() < 0.5},
                {"error_share": self.rng.choice((0.3, 0.5))},
            ]
        )
        self.switch.configure(self.switch.settings.changed(**change))
        return change

    def service(self):
        change = self.rng.choice((Learner.roll_back, Learner.reset, Learner.freeze))
        self.session.change(change.__name__, change)
        return change.__name__

    def route(self):
        learner = Learner(self.rng.choice(routes()), **vars(SETTINGS))
        finish_lap = learner.finish_lap
        learner.finish_lap = lambda lap, **how: self.finished.append(lap) or finish_lap(lap, **how)
        self.switch.offer(
            Prepared(LearningWorker(learner, self.journal, self.learning, self.saving), "")
        )

    def jump(self):
        self.offset_m = add(self.offset_m, (self.rng.choice((-1, 1)), 0.5, 0.0), 1.5)

    def gust(self):
        body = self.vehicle.body
        self.vehicle.body = body._replace(velocity_m_s=add(body.velocity_m_s, (3, -4, 0), 1.0))

    def signal(self):
        if self.rng.random() < 0.4:
            self.wind_down.begin()
        return self.wind_down.begun

    # The end.

    def recover(self):
        """What an operator does to get a healthy vehicle flying again."""
        if not self.session.has_route:
            self.route()
            self.run_for(1)

    def run(self):
        for _ in range(EVENTS):
            if self.rng.random() < 0.5:
                self.set_off()
            event = self.rng.choice(self.events)
            self.log.append((round(self.time_s, 2), self.session.reported_state, event))
            self.log[-1] += (getattr(self, event)(),)
            self.run_for(self.rng.choice(_GAPS_S))
        self.run_until(lambda: not any(map(self.has, self.faults)), 5, "the faults pass")
        if not self.wind_down.begun:
            self.fly_once_more()
        self.wind_down.begin()
        self.run_until(lambda: self.exited, 20, "Ctrl-C ends the node")
        self.come_to_rest()
        flown = [lap for lap in self.flown if lap.progress.samples]
        assert all(lap in self.finished for lap in flown), "a lap was lost"
        assert self.reported == self.journal.recorded, "a lap was not reported"
        if not (self.session.worker and self.session.worker.save_error):
            assert self.journal.saved == self.journal.recorded, "a lap was not saved"

    def set_off(self):
        """Left to chance, most events would find the vehicle stopped."""
        if self.session.worker and not (self.session.in_flight or self.wind_down.begun):
            self.log.append((round(self.time_s, 2), self.session.reported_state, "set off"))
            self.goal()
            self.run_for(self.rng.uniform(0.5, 4))

    def fly_once_more(self):
        """Whatever happened, the present goal ends, and a new one is flown."""
        session = self.session
        self.run_for(1)
        self.recover()
        self.run_until(lambda: session.done, _LONGEST_GOAL_S, "the goal ends")
        self.come_to_rest()
        self.recover()
        before = len(self.reported)
        self.goal(1)
        self.run_until(lambda: session.done, _LONGEST_GOAL_S, "a new goal ends")
        if "max_start_distance_m" not in session.stop_reason:
            assert [lap.status for lap in self.reported[before:]][-1:] == ["complete"], (
                session.stop_reason
            )

    def come_to_rest(self):
        self.run_for(3)
        assert self.speed_m_s < AT_REST_M_S, "the vehicle is not at rest"


class Px4Trial(Trial):
    """The same through the link, on the stand-in, with a pilot."""

    def build(self):
        takeoff = self.rng.random() < 0.5
        self.px4 = model.Px4(height_m=0.0 if takeoff else 3.0)
        self.px4.global_position = self.rng.random() < 0.8
        self.wire = self.rng.choice((Wire, AnsweringWire))(self.px4)
        self.link = Link(self.wire, LinkSettings())
        self.wanted_mode = None if takeoff else model.OFFBOARD
        finish = self.rng.choice(("auto", "hold", "land") if takeoff else ("auto", "hold"))
        return Flight(
            FlightSettings(), JobTask(), Supervisor(AutopilotSettings(True, takeoff, finish))
        )

    @property
    def vehicle(self):
        return self.px4.vehicle

    @property
    def time_s(self):
        return self.px4.time_s

    @property
    def speed_m_s(self):
        """A landing counts as rest."""
        return math.hypot(
            *self.vehicle.body.velocity_m_s[: 2 if self.px4.mode == model.LAND else 3]
        )

    def step(self):
        px4, wire = self.px4, self.wire
        px4.step()
        px4.position_valid, px4.low_battery = not self.has("invalid position"), self.has("failsafe")
        px4.position_variance_m2[0] = 9.0 if self.has("uncertain position") else 0.02
        px4.estimating, wire.connected = not self.has("no estimate"), not self.has("no cable")
        if self.wanted_mode and self.time_s - wire.streamed_s < 0.1:
            px4.switch_to(self.wanted_mode)
            self.wanted_mode = None
        if self.link is None and not self.has("no link") and not self.wind_down.begun:
            self.link = Link(wire, LinkSettings())
        if (link := self.link) is None:
            self.node([])
            return
        wire.deliver()
        self.exchange(link, link.receive(self.time_s))
        if self.exited:
            link.leave(self.time_s)
        link.on_tick(self.time_s)
        if link.may_exit:
            assert px4.mode != model.OFFBOARD or self.speed_m_s < 1 or self.was_cut_off
            self.link, self.until_s["no link"] = None, self.time_s + 1.0

    @property
    def was_cut_off(self):
        """The link cannot brake a vehicle that it does not reach, or that a gust has just hit."""
        causes = ("no cable", "no link", "no estimate", "gust", "pilot")
        return any(self.time_s < self.until_s.get(cause, -99) + 5 for cause in causes)

    def exchange(self, link, poses):
        now_s, session = self.time_s, self.session
        if self.has("hung node"):
            return
        if not self.exited and not self.has("no reports"):
            session.autopilot.on_status(session, now_s, link.autopilot(now_s))
        commands = self.node([Odometry(*pose[:3]) for pose in poses])
        if self.has("no commands"):
            return
        for command in commands:
            push = ZERO if command.acceleration_m_s2 is None else tuple(command.acceleration_m_s2)
            link.on_command(now_s, tuple(command.velocity_m_s), push)
        link.on_request(now_s, session.autopilot.request)

    faults = (
        *Trial.faults,
        *("hung node", "no commands", "no reports", "no cable", "no estimate", "failsafe"),
        *("invalid position", "uncertain position"),
    )
    events = (*Trial.events, "fault", "fault", "pilot", "pilot", "reset", "end_link", "retune")

    def gust(self):
        if self.px4.airborne:
            super().gust()
            self.until_s["gust"] = self.time_s

    def pilot(self):
        self.wanted_mode = self.rng.choice(
            (model.OFFBOARD, model.OFFBOARD, model.HOLD, model.POSITION)
        )
        self.until_s["pilot"] = self.time_s
        return self.wanted_mode

    def reset(self):
        self.px4.resets += 1

    def end_link(self):
        killed = self.rng.random() < 0.5
        if killed:
            self.link, self.until_s["no link"] = None, self.time_s + self.rng.choice(_DURATIONS_S)
        elif self.link is not None:
            self.link.leave(self.time_s)
        return killed

    def retune(self):
        self.px4.parameters["MPC_XY_VEL_MAX"] = self.rng.choice((5.0, 12.0))

    def signal(self):
        if super().signal() and self.link is not None and self.rng.random() < 0.5:
            self.link.leave(self.time_s)
        return self.wind_down.begun

    def recover(self):
        """The pilot takes over, flies the vehicle up if it is down, and hands it back."""
        super().recover()
        self.run_until(
            lambda: self.link is not None and not self.link.autopilot(self.time_s).leaving,
            25,
            "the link",
        )
        if self.session.autopilot.status.obeys and self.px4.airborne and self.px4.heading_final:
            return
        self.wanted_mode = None
        self.px4.switch_to(model.POSITION)
        self.px4.fly_by_hand_to((0, 0, 3))
        self.run_for(1)
        self.wanted_mode = model.OFFBOARD
        self.run_for(0.5)

    def set_off(self):
        if self.px4.armed and self.px4.mode != model.OFFBOARD:
            self.wanted_mode, self.until_s["pilot"] = model.OFFBOARD, self.time_s
        super().set_off()

    def come_to_rest(self):
        assert not self.px4.violations
        self.run_for(2)
        self.run_until(lambda: self.speed_m_s < AT_REST_M_S, 6, "the vehicle comes to rest")
        if self.exited:
            self.run_until(lambda: self.link is None, 20, "the link exits")


def run(kind, seed):
    trial = kind(seed)
    try:
        trial.run()
    except Exception as error:
        events = "\n".join(map(str, trial.log))
        raise AssertionError(
            f"{kind.__name__} {seed} at {trial.time_s:.2f} s: {error!r}\n{events}"
        ) from error
    return trial


if __name__ == "__main__":
    failures = 0
    for seed in range(*map(int, sys.argv[1:])):
        for kind in (Trial, Px4Trial):
            try:
                run(kind, seed)
            except AssertionError as error:
                failures += 1
                print(error, flush=True)
    sys.exit(f"{failures} failed" if failures else 0)
