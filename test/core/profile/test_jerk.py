import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from support.shapes import loop_route, open_route
from vip_core import Route
from vip_core.profile.caps import steady_speed
from vip_core.profile.jerk import jerk_limited_speed
from vip_core.profile.caps import Effort, flyable_speed, traversal_time_s


def bang_bang(route, acceleration_m_s2=8.0):
    curvature = np.linalg.norm(route.curvature_per_m, axis=1)
    ceiling = np.minimum(steady_speed(curvature, 0.0, acceleration_m_s2), 12.0)
    effort = Effort(acceleration_m_s2, 0.0)
    return flyable_speed(route, ceiling, effort, effort)


def peak_jerk_m_s3(route, speed_m_s):
    """From the velocity in time, which owes nothing to the solver's own differences."""
    time_s = np.r_[0, np.cumsum(2 * route.track.spacing_m / (speed_m_s[1:] + speed_m_s[:-1]))]
    clock_s = np.arange(0, time_s[-1], 0.01)
    velocity = (route.track.tangents * speed_m_s[:, None]).T
    even = np.array([np.interp(clock_s, time_s, axis) for axis in velocity])
    jerk = np.diff(gaussian_filter1d(even, 15, axis=1), 2) / 0.01**2
    return np.linalg.norm(jerk, axis=0)[70:-70].max()


@pytest.mark.parametrize("route", [open_route(), loop_route()], ids=["open", "closed"])
@pytest.mark.parametrize("jerk_m_s3", [3.0, 9.0])
def test_the_limit_is_kept_and_used(route, jerk_m_s3):
    ceiling = bang_bang(route)
    speed = jerk_limited_speed(route, ceiling, jerk_m_s3)
    assert peak_jerk_m_s3(route, ceiling) > 1.5 * jerk_m_s3
    assert (speed <= ceiling).all()
    assert peak_jerk_m_s3(route, speed) == pytest.approx(jerk_m_s3, rel=0.15)


def test_a_circle_is_flown_at_the_speed_that_turns_its_acceleration_at_the_limit():
    angle = np.linspace(0, 2 * np.pi, 300, endpoint=False)
    route = Route.from_points(4 * np.c_[np.cos(angle), np.sin(angle)], 1.0, closed=True)
    speed = jerk_limited_speed(route, np.full(len(route.radius_m), 9.0), 5.0)
    best_m_s = (5.0 * 4**2) ** (1 / 3)  # the jerk is v³ / r²
    assert traversal_time_s(route, speed) == pytest.approx(route.length_m / best_m_s, rel=0.03)


def test_a_profile_within_the_limit_is_left_alone():
    route = open_route()
    gentle = bang_bang(route, 1.0)
    assert jerk_limited_speed(route, gentle, 50.0) is gentle
