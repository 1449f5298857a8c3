import numpy as np
import pytest

from vip_core import Route, VehicleModel
from vip_core.profile.memory import RouteMemory
from vip_core.profile.speed import speed_profile
from vip_core.profile.window import ProfileWindow
from vip_core.settings import Settings
from vip_core.sliced import finished

SETTINGS = Settings()
WEAK, STRONG = (VehicleModel(max_acceleration_m_s2=each) for each in (2.5, 9.0))


def wavy(closed):
    angle = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    reach_m = 70 + 7 * np.sin(13 * angle) + 9 * np.sin(2 * angle + 1)
    return Route.from_points(np.c_[reach_m * np.cos(angle), reach_m * np.sin(angle)], 1.5, closed)


def whole(route, vehicle):
    free = RouteMemory.of(np.full_like(route.radius_m, np.inf))
    return speed_profile(vehicle, free, route, SETTINGS)


@pytest.mark.parametrize("closed", [False, True])
def test_the_record_is_each_models_whole_profile_where_that_model_was_in_force(closed):
    route = wavy(closed)
    slow_m_s = np.minimum(whole(route, WEAK), 1.0)
    window = ProfileWindow(route, slow_m_s, np.full_like(slow_m_s, np.inf))
    for arc_m in np.arange(0, route.length_m, 2.0):
        if window.stale_at(arc_m) or arc_m == 200:
            finished(window.replanning(arc_m, STRONG if arc_m >= 200 else WEAK, np.inf, SETTINGS))
    wanted_m_s = np.where(route.arc_length_m < 200, whole(route, WEAK), whole(route, STRONG))
    # A window knows nothing of the speed before it, which the governor keeps to by itself.
    planned_m_s = window.planned_m_s()
    assert (planned_m_s > 0.999 * wanted_m_s)[:-1].all()
    assert np.mean(np.isclose(planned_m_s, wanted_m_s, rtol=0.01)) > 0.85


def test_a_window_that_is_never_renewed_brakes_to_the_slow_profile():
    route = wavy(False)
    slow_m_s = np.minimum(whole(route, WEAK), 1.0)
    window = ProfileWindow(route, slow_m_s, np.full_like(slow_m_s, np.inf))
    finished(window.replanning(0.0, STRONG, np.inf, SETTINGS))
    assert window.speed_m_s.max() > 8
    assert (window.speed_m_s[route.arc_length_m > 100] <= 1).all()
    assert (-np.diff(window.speed_m_s**2) / (2 * route.track.spacing_m)).max() < 10
