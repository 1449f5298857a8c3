"""Each robot on a PX4 stand-in of its own, whose local frame begins at its pad."""

import numpy as np

from support.px4 import model
from support.px4.bench import AnsweringWire, Wire
from support.swarm_bench import COORDINATOR, STEP_S, SwarmBench, bend_learner
from vip_core import Route, SwarmLearner
from vip_core.flight.flight import Flight
from vip_core.flight.odometry import Odometry
from vip_core.geometry.frames import Transform
from vip_core.px4.link import Link
from vip_core.px4.supervisor import Supervisor
from vip_core.settings import AutopilotSettings, FlightSettings, LinkSettings, MemberSettings
from vip_core.swarm.member import Member

PADS_M = np.array([(1.0, 1.3, 0.0), (1.5, -1.2, 0.0), (3.4, 0.2, 0.0)])


class Px4Swarm(SwarmBench):
    def __init__(self, pads_m=PADS_M, wire=Wire):
        self.pads_m, self.px4s = pads_m, [model.Px4() for _ in pads_m]
        self.wires = [wire(px4) for px4 in self.px4s]
        self.links = [Link(wire, LinkSettings()) for wire in self.wires]
        super().__init__(bend_learner(planar=True), pads_m)
        self.ahead_s = dict.fromkeys(range(len(pads_m)), 0.0) | {COORDINATOR: 500.0}

    def new_member(self, robot):
        supervisor = Supervisor(AutopilotSettings(takeoff=True))
        return Flight(FlightSettings(), Member(MemberSettings(robot)), supervisor)

    @property
    def time_s(self):
        return self.px4s[0].time_s

    @property
    def positions_m(self):
        return self.pads_m + [(e, n, -d) for n, e, d in (px4.position_m for px4 in self.px4s)]

    def command_of(self, robot, member):
        now_s, link = self.time_s, self.links[robot]
        self.wires[robot].deliver()
        poses, join = link.receive(now_s), Transform((0, 0, 0, 1), tuple(self.pads_m[robot]))
        member.autopilot.on_status(member, now_s, link.autopilot(now_s))
        commands = [member.on_odometry(now_s, Odometry(*pose[:3]).through(join)) for pose in poses]
        for command in filter(None, [*commands, member.on_tick(now_s)]):
            push = np.zeros(3) if command.acceleration_m_s2 is None else command.acceleration_m_s2
            link.on_command(now_s, tuple(command.velocity_m_s), tuple(push))
        link.on_request(now_s, member.autopilot.request)
        link.on_tick(now_s)

    def advance(self):
        for px4 in self.px4s:
            for _ in range(round(STEP_S / model.STEP_S)):
                px4.step()


def test_they_take_off_from_their_own_origins_learn_and_land():
    swarm = Px4Swarm()
    swarm.fly(2)
    assert [lap.status for lap in swarm.results] == ["complete"] * 2
    swarm.run_until(lambda: not any(px4.armed for px4 in swarm.px4s), most_s=30)
    assert swarm.referee.apart_m > 0.7
    assert swarm.positions_m[:, 0].min() > 40
    assert [px4.violations for px4 in swarm.px4s] == [set()] * 3


def test_a_robot_keeps_to_its_own_px4s_speed_limit_and_the_others_keep_clear_of_it():
    swarm, asked_m_s = Px4Swarm(wire=AnsweringWire), []
    swarm.px4s[2].parameters["MPC_XY_VEL_MAX"] = 1.5
    swarm.coordinator.start(1)
    while not swarm.coordinator.done:
        swarm.step()
        asked_m_s += [swarm.px4s[2].setpoint[1]] if swarm.px4s[2].setpoint else []
    assert [lap.status for lap in swarm.results] == ["complete"]
    assert np.linalg.norm(asked_m_s, axis=1).max() <= 1.5 + 1e-9
    assert swarm.referee.apart_m > 0.7


def test_pads_too_close_together_are_refused_before_anyone_arms():
    swarm = Px4Swarm(np.array([(1.0, 0.4, 0), (1.0, -0.4, 0), (3.4, 0.2, 0)]))
    swarm.fly(1)
    swarm.run_for(5)
    assert "robots 0 and 1 start in conflict" in swarm.coordinator.stop_reason
    assert not any(px4.armed for px4 in swarm.px4s)


def test_nobody_arms_after_the_flight_was_cancelled():
    swarm = Px4Swarm()
    for px4 in swarm.px4s:
        px4.refuses_to_arm = True
    swarm.coordinator.start(1)
    swarm.run_for(5)
    assert {member.autopilot.request for member in swarm.members} == {"engage"}
    swarm.coordinator.stop("the goal was cancelled")
    swarm.run_for(1)
    for px4 in swarm.px4s:
        px4.refuses_to_arm = False
    swarm.run_for(10)
    assert not any(px4.armed for px4 in swarm.px4s)


def test_after_a_low_take_off_a_robot_waits_aloft_for_the_others():
    swarm = Px4Swarm()
    low = SwarmLearner(Route.from_points([(0, 0, 1.6), (30, 0, 1.6)], 3.0), 3, planar=True)
    swarm.restart(low)
    swarm.px4s[2].refuses_to_arm = True
    swarm.coordinator.start(1)
    swarm.run_for(30)
    assert swarm.positions_m[:2, 2].min() > 1.0


def test_one_robot_may_leave_the_ground_later_than_the_others():
    swarm = Px4Swarm()
    swarm.px4s[2].refuses_to_arm = True
    swarm.coordinator.start(1)
    swarm.run_for(12)
    swarm.px4s[2].refuses_to_arm = False
    swarm.run_until(lambda: swarm.coordinator.done)
    assert (swarm.coordinator.stop_reason, len(swarm.results)) == ("", 1)


def test_a_flight_that_goes_well_gives_no_false_advice_and_no_warning():
    swarm, said = Px4Swarm(), set()
    swarm.coordinator.start(1)
    while not swarm.coordinator.done:
        swarm.step()
        assert [member.notes for member in swarm.members] == [()] * 3
        said |= {member.waiting_for for member in swarm.members}
    assert not [text for text in said if "by hand" in text]
    for member in swarm.members:  # as the graph does while they land
        member.release("interrupted")
    swarm.run_for(0.5)
    assert [member.waiting_for for member in swarm.members] == [""] * 3


def test_a_robot_is_not_armed_while_it_is_less_sure_of_its_place_than_the_clearance():
    swarm = Px4Swarm()
    swarm.px4s[1].position_variance_m2 = [0.6, 0.6, 1.0]
    swarm.coordinator.start(1)
    swarm.run_for(10)
    assert "uncertain by 1.1 m" in swarm.members[1].waiting_for
    assert not swarm.px4s[1].armed
