import numpy as np
import pytest

from support.commands import vip_json
from support.places import EXAMPLES
from vip_core.sim.airframes import AIRFRAMES
from vip_core.sim.vehicle import Vehicle

CALM = AIRFRAMES["wing"]._replace(
    gust_m_s=0, drift_m_s=0, horizontal_m_s2=9.0, unknown_lift_share=0
)


def cruising(airframe):
    vehicle = Vehicle(airframe, (0, 0, 30))
    for _ in range(1500):
        vehicle.advance((14, 0, 0))
    return vehicle


def test_the_wing_lifts_drags_and_banks_no_further_than_its_limit():
    lift_m_s2 = CALM.wing_per_m * 14**2
    thrust_m_s2 = cruising(CALM._replace(unknown_lift_share=0.5)).body.thrust_m_s2
    drag_m_s2 = 0.04 * 14 + 0.006 * 14**2 + 0.12 * lift_m_s2
    assert thrust_m_s2 == pytest.approx((drag_m_s2, 0, -0.5 * lift_m_s2), abs=0.05)
    vehicle, sideways_m_s2 = cruising(CALM), []
    for _ in range(100):
        velocity_m_s = np.array(vehicle.body.velocity_m_s)
        left = np.array([-velocity_m_s[1], velocity_m_s[0], 0]) / np.linalg.norm(velocity_m_s)
        vehicle.advance(velocity_m_s, 8.5 * left)
        sideways_m_s2.append(left @ vehicle.body.thrust_m_s2)
    assert max(sideways_m_s2) == pytest.approx(9.81 * np.tan(np.radians(30)), rel=0.06)


def test_the_example_learns_on_the_nominal_wing_and_carries_on_with_a_mismatched_one(tmp_path):
    run = ("learn", EXAMPLES / "bow_tie.csv", "--out", tmp_path)
    start = ("--max-speed", 16, "--first-lap-speed", 8, "--first-lap-acceleration", 2)
    vip_json(*run, "--vehicle", "wing", "--no-learn-in-flight", *start)
    laps = vip_json(*run, "--vehicle", "wing-mismatched", "--transfer-share", 0.9, "--laps", 2)[
        "laps"
    ]
    assert {(lap["status"], lap["left_tube"]) for lap in laps} == {("complete", False)}
    first_s, *_, nominal_s, transferred_s, last_s = (lap["time_s"] for lap in laps)
    assert first_s / nominal_s > 1.65
    assert last_s < transferred_s < 1.2 * nominal_s
