"""Odometry that is stamped when it arrives, after a stall, seems to be behind the vehicle."""

import numpy as np
import pytest

from support.flying import PX4, step_through, trained
from support.shapes import loop_route
from vip_core.control.drift import Drift, observe_drift
from vip_core.geometry.vector import ZERO
from vip_core.sim.vehicle import Vehicle

REPORTED_M_S = (10.0, 0.0, 0.0)


def biases_m_s(flown_s, stamps_s, true_m_s):
    drift, found = Drift(ZERO, REPORTED_M_S, ZERO), []
    for time_s, step_s in zip(flown_s[1:], np.diff(stamps_s), strict=True):
        drift = observe_drift(drift, (true_m_s * time_s, 0.0, 0.0), REPORTED_M_S, step_s)
        found.append(drift.bias_m_s[0])
    return np.array(found)


def test_a_burst_is_not_taken_for_drift():
    flown_s = np.arange(150) * 0.02
    stamps_s = flown_s.copy()
    stamps_s[50:58] = flown_s[57] + 2e-4 * np.arange(8)
    assert np.abs(biases_m_s(flown_s, stamps_s, 10.0)).max() < 0.15


def test_drift_along_the_velocity_is_still_found():
    flown_s = np.arange(150) * 0.02
    assert biases_m_s(flown_s, flown_s, 9.7)[-1] == pytest.approx(0.3, abs=0.01)


def test_a_late_sample_at_the_finish_line_does_not_restart_the_estimate():
    learner, _ = trained(loop_route(), 5)
    lap, vehicle = learner.start_lap(), Vehicle(PX4, learner.route.points_m[0])
    step_through(lap, vehicle)
    learner.finish_lap(lap)
    position_m, velocity_m_s = vehicle.odometry()
    assert 0.28 * np.linalg.norm(velocity_m_s) > learner.route.radius_m[0]
    (following := learner.start_lap()).step(vehicle.time_s + 0.28, position_m, velocity_m_s)
    assert following.carried_on
