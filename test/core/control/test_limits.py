import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.flying import trained
from vip_core import Route
from vip_core.control.saturation import steering_first, within_limits
from vip_core.geometry.tables import along_route
from vip_core.profile.caps import Limits, braked_speed, traversal_time_s
from vip_core.sim.airframes import AIRFRAMES

LIMITS = Limits(speed_m_s=7.0, climb_m_s=2.0, descent_m_s=0.8)
vectors = st.tuples(*[st.floats(-30, 30)] * 3)


def assert_within(commands, limits):
    commands = np.atleast_2d(commands)
    assert np.linalg.norm(commands, axis=1).max() <= limits.speed_m_s + 1e-9
    assert commands[:, 2].max() <= limits.climb_m_s + 1e-9
    assert commands[:, 2].min() >= -limits.descent_m_s - 1e-9


@given(vectors)
def test_saturation_holds_every_cap_and_keeps_the_direction(velocity):
    limited = within_limits(velocity, LIMITS)
    assert_within(limited, LIMITS)
    assert np.cross(limited, velocity) == pytest.approx(0, abs=1e-9)
    assert_within(steering_first(velocity, (0.6, 0.0, 0.8), LIMITS), LIMITS)


def test_progress_is_given_up_before_steering():
    limited = steering_first((9.0, 3.0, 0.0), (1.0, 0.0, 0.0), LIMITS)
    assert limited == pytest.approx((np.sqrt(49 - 9), 3, 0))


@pytest.mark.parametrize(
    "options",
    [{}, {"acceleration_feedforward": False}, {"law": "paper", "paper_step_m_s": 2.0}],
    ids=["guarded", "velocity only", "paper"],
)
def test_caps_hold_on_every_command_and_are_braked_for(options):
    points = [(0, 0, 0), (30, 0, 0), (45, 0, 0), (75, 0, 14), (105, 0, 0), (125, 0, 0)]
    route = Route.from_points(points, 1.5, speed_cap_m_s=[np.inf, 2.5, *[np.inf] * 4])
    caps = {"max_speed_m_s": 7.0, "max_climb_m_s": 2.0, "max_descent_m_s": 0.8}
    _, laps = trained(
        route, 7, AIRFRAMES["paper" if "law" in options else "px4"], **caps, **options
    )
    for lap in laps:
        trace = lap.trace
        slow = (trace.position_m[:, 0] >= 30) & (trace.position_m[:, 0] <= 45)
        assert_within(trace.command_m_s, LIMITS)
        east, _, up = (along_route(route, trace.arc_length_m, t) for t in route.track.tangents.T)
        forward = east * trace.command_m_s[:, 0] + up * trace.command_m_s[:, 2]
        assert forward[slow].max() <= 2.5 + 1e-3
        assert trace.speed_m_s[slow].max() < 2.5 + 0.5
    assert laps[-1].trace.speed_m_s.max() > 6
    assert laps[-1].trace.command_m_s[:, 2].max() > 1.7


@pytest.mark.parametrize("feedforward", [True, False])
def test_a_crawling_stretch_leaves_the_whole_cap_for_holding_the_tube(feedforward):
    route = Route.from_points([(0, 0, 3), (6, 8, 3), (12, 16, 3)], 1.0, speed_cap_m_s=[0.1, 9, 9])
    windy = AIRFRAMES["px4"]._replace(drift_m_s=0.15, gust_m_s=1.2)
    _, laps = trained(route, 3, windy, acceleration_feedforward=feedforward)
    for lap in laps:
        assert (lap.status, lap.left_tube) == ("complete", False)
        crawl_s = np.ptp(lap.trace.time_s[lap.trace.arc_length_m < 9])
        assert 9 / crawl_s == pytest.approx(0.1, rel=0.15)


def test_the_backward_pass_matches_constant_braking_on_a_straight():
    route = Route.from_points([(0, 0), (90, 0)])
    speed = braked_speed(route, np.full(len(route.radius_m), 50.0), 4.0)
    assert speed[0] == pytest.approx(np.sqrt(2 * 4.0 * 90), rel=0.01)
    assert traversal_time_s(route, speed) == pytest.approx(speed[0] / 4, rel=0.01)
