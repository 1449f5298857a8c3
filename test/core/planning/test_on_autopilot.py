"""The planner and the explorer on the PX4 stand-in, which begins on the ground."""

import math

import numpy as np
import pytest

from support.exploring import BODY_M, SCAN_STEPS, VIEW_RAD, act_on
from support.flying import PX4
from support.following import follower
from support.px4 import model
from support.px4.bench import Bench
from vip_core.flight.flight import Flight
from vip_core.planning.replanner import ARRIVED, NO_ROUTE, Replanner
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import (
    AutopilotSettings,
    FlightSettings,
    SensorSettings,
    Settings,
    TubeSettings,
)
from vip_core.sim.airframes import model_of
from vip_core.sim.forest import random_forest


class Px4Explorer(Bench):
    def __init__(self, seed, tuning=None):
        super().__init__(tuning=tuning)
        self.forest = forest = random_forest("small", seed)
        self.pad_m = np.array([*forest.start_m[:2], 0.0])
        self.odometry = lambda pose: (pose[0], tuple(self.pad_m + pose[1]), pose[2])
        task = follower(Settings(5.0, 3.0, 1.5), model_of(PX4), height_m=forest.start_m[2])
        self.vip = Flight(FlightSettings(), task, Supervisor(AutopilotSettings(takeoff=True)))
        self.planner = Replanner(forest.box_m, TubeSettings(), SensorSettings(), seed)
        self.planner.head_for(forest.goal_m)
        self.outlook, self.flown_m, self.rng = None, [], np.random.default_rng(seed)
        self.vip.start(1)

    @property
    def arrived(self):
        return self.outlook is not None and self.outlook.state == ARRIVED

    def step(self):
        super().step()
        north, east, down = self.px4.position_m
        self.flown_m.append(position_m := np.add(self.pad_m, (east, north, -down)))
        if len(self.flown_m) % SCAN_STEPS == 0 and (at := self.vip.odometry.latest):
            act_on(self.outlook, self.vip, self.planner)
            range_m = SensorSettings.sensor_range_m
            hits_m = self.forest.scan(tuple(position_m), range_m, VIEW_RAD, self.rng)
            self.outlook = self.planner.on_scan(hits_m, at.position_m, *at)
            assert self.outlook.state != NO_ROUTE, self.outlook.reason


def test_it_takes_off_crosses_the_forest_and_hands_the_vehicle_back():
    bench = Px4Explorer(seed=2)
    bench.run_until(lambda: bench.vip.reported_state == "lap", most_s=20)
    assert "takeoff" in bench.states
    aloft = len(bench.flown_m)
    bench.run_until(lambda: bench.arrived, most_s=60)
    bench.vip.release("interrupted")
    bench.run_until(lambda: bench.vip.done, most_s=10)
    assert (bench.px4.mode, bench.px4.violations) == (model.HOLD, set())
    assert np.linalg.norm(bench.flown_m[-1] - bench.forest.goal_m) < 0.5
    assert bench.forest.distance_m(np.array(bench.flown_m[aloft:])).min() > BODY_M


def test_tubes_are_planned_within_px4s_speed_limit():
    bench = Px4Explorer(seed=4, tuning={"MPC_XY_VEL_MAX": 1.5})
    bench.run_until(lambda: bench.vip.reported_state == "lap", most_s=20)
    assert bench.vip.task.profile.speed_m_s.max() <= 1.5


def test_once_the_pilot_has_taken_over_no_new_tube_moves_it():
    bench = Px4Explorer(seed=4)
    bench.run_until(
        lambda: bench.vip.reported_state == "lap" and bench.px4.speed_m_s > 1, most_s=30
    )
    bench.px4.switch_to(model.POSITION)
    bench.run_for(3)
    bench.px4.switch_to(model.OFFBOARD)
    for _ in range(100):
        bench.step()
        assert bench.vip.reported_state == "stopped"
    assert bench.px4.setpoint_s == pytest.approx(bench.px4.time_s, abs=0.1)
    assert math.hypot(*bench.px4.setpoint[1]) < 0.3  # it only holds its place
    assert bench.px4.violations == set()
