"""PX4's time as ROS time, with and without a simulator."""

import math

import numpy as np
import pytest

from vip_core.px4.timebase import SimulatorClock, Stamper

STEP_S, BOOTED_S = 0.02, 40.0


@pytest.mark.parametrize("drift", [-1e-4, 0, 1e-4])
def test_stamps_stay_even_and_on_the_machines_clock_for_an_hour(drift):
    px4_s = np.arange(0, 3600, 0.1)
    true_s = 500 + px4_s * (1 + drift)
    late_s = np.random.default_rng(0).exponential(0.01, len(px4_s))
    late_s[0] = 0.1
    stamper = Stamper()
    stamps_s = np.array(
        [stamper.stamp(*each, True) for each in zip(px4_s, true_s + late_s, strict=True)]
    )
    assert np.diff(stamps_s) == pytest.approx(0.1, rel=0.0051)
    assert abs(stamps_s - true_s)[300:].max() < 0.01


def test_what_a_slow_px4_has_lost_is_made_up_only_on_the_ground():
    stamper = Stamper()
    stamps_s = [stamper.stamp(each, 2 * each, True) for each in range(11)]
    assert (stamps_s[-1], stamper.behind_s) == pytest.approx((10, 10), abs=0.01)
    assert stamper.stamp(11, 22, False) == 22


class Simulation:
    """Links in one world. What one publishes is heard by all, a step later."""

    def __init__(self, links, factor=1.0):
        self.clocks = [SimulatorClock(n / links) for n in range(links)]
        self.factor, self.wall_s, self.time_s, self.heard_ns = factor, 0.0, BOOTED_S, 0
        self.published = []

    def run(self, duration_s, silent=(), bridged=False, paused=False):
        """The links that published in its last second."""
        self.published = []
        for _ in range(round(duration_s / STEP_S)):
            self.wall_s += STEP_S / self.factor
            self.time_s += STEP_S * (not paused)
            heard_ns = self.heard_ns
            for number, clock in enumerate(self.clocks):
                clock.hear(self.wall_s, heard_ns)
                if paused or number in silent:
                    continue
                if (
                    clock_ns := clock.on_estimate(self.time_s + 7 * number, self.time_s)
                ) is not None:
                    self.heard_ns = clock_ns
                    self.published.append((self.wall_s, number))
            if bridged:
                self.heard_ns = round(1e9 * self.time_s)
        return {number for at_s, number in self.published if at_s > self.wall_s - 1}


@pytest.mark.parametrize("factor", [0.2, 1, 2])
def test_a_link_makes_the_clock_of_px4s_time_and_a_pause_sets_off_no_time_out(factor):
    world = Simulation(1, factor)
    assert world.run(5) == {0}
    (clock,) = world.clocks
    before_s = clock.elapsed_s
    world.run(30, paused=True)
    world.run(2)
    assert clock.elapsed_s - before_s == pytest.approx(2)
    assert world.heard_ns / 1e9 == pytest.approx(world.time_s)


def test_until_px4_is_heard_time_outs_run_on_the_wall_clock():
    (world := Simulation(1, 0.5)).run(3, paused=True)
    assert math.isnan(world.clocks[0].time_s)
    assert world.clocks[0].elapsed_s == pytest.approx(6, abs=0.1)


def test_a_bridge_has_the_clock_for_as_long_as_it_publishes():
    world = Simulation(1)
    world.run(5, bridged=True)
    assert not world.published
    assert world.run(2) == {0}
    assert world.heard_ns / 1e9 == pytest.approx(world.time_s, abs=2 * STEP_S)
    assert world.run(2, bridged=True) == set()


def test_one_of_several_links_has_the_clock_and_the_next_takes_over():
    world = Simulation(3)
    (first,) = world.run(5)
    before_s = world.clocks[first].elapsed_s
    (second,) = world.run(3, silent=[first])
    assert second != first
    assert world.clocks[first].elapsed_s - before_s == pytest.approx(3, abs=0.1)  # so it notices
    assert world.heard_ns / 1e9 == pytest.approx(world.time_s, abs=0.1)
