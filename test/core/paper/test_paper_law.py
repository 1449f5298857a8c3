import numpy as np
import pytest
from scipy.optimize import brentq

from support.flying import trained
from support.shapes import circle, loop_route
from vip_core import Learner, Route
from vip_core.paper.laws.model_free import dead_band
from vip_core.sim.airframes import AIRFRAMES, Airframe
from vip_core.sim.rollout import learn_laps

PAPER = AIRFRAMES["paper"]


@pytest.mark.parametrize(("rate", "speed", "gain"), [(3.0, 6.0, 3.0), (5.0, 4.0, 8.0)])
def test_the_steady_offset_on_a_circle_is_the_closed_form(rate, speed, gain):
    """Without saturation, k_p·e²/2 = v_t² / (τ·(R + e))."""
    expected_m = brentq(lambda e: gain * e**2 / 2 - speed**2 / (rate * (10 + e)), 0, 5)
    route = Route.from_points(circle(10, 1000), 2.0, closed=True)
    learner = Learner(
        route, 20.0, False, "paper", first_lap_speed_m_s=speed, paper_gain_per_m_s=gain
    )
    learner.freeze()
    *_, lap = learn_laps(learner, Airframe(rate, rate), 3, step_s=0.002)
    assert lap.trace.error_m == pytest.approx(expected_m, rel=0.01)


def test_the_command_is_the_printed_one():
    route = Route.from_points([(0, 0), (100, 0)], 5.0)
    learner = Learner(route, 3.0, False, "paper", first_lap_speed_m_s=2.5, paper_gain_per_m_s=4.0)
    near = learner.start_lap().step(0.0, (20, 0.3, -0.4), (0, 0, 0))
    assert near.velocity_m_s == pytest.approx([2.5, -0.3, 0.4])
    far = learner.start_lap().step(0.0, (20, 2, 0), (0, 0, 0))
    assert far.velocity_m_s == pytest.approx(3 * np.array([2.5, -8, 0]) / np.hypot(2.5, 8))
    assert far.acceleration_m_s2 is None


def test_g_rises_and_is_zero_exactly_on_the_band():
    zeta = np.linspace(0, 3, 301)
    g = dead_band(zeta, 0.6)
    assert ((g == 0) == ((zeta >= 0.6) & (zeta <= 1))).all()
    assert (np.diff(g) >= 0).all()
    assert g[0] < 0 < g[-1]


@pytest.mark.parametrize("derivative_s", [0.0, 0.3])
def test_the_energy_is_brought_into_its_band_on_the_papers_vehicle(derivative_s):
    route = Route.from_points(circle(6), 1.0, closed=True)
    learner, laps = trained(route, 40, PAPER, law="paper", paper_derivative_s=derivative_s)
    zeta = [2 * lap.energy_m2 / (0.5 * route.radius_m) ** 2 for lap in (laps[0], laps[-1])]
    assert zeta[0].max() < 0.3
    # g fades to zero at the band's edge, so the last points only approach it.
    assert 0.6 <= np.median(zeta[1]) <= 1.0
    assert zeta[1].min() > 0.9 * 0.6
    assert zeta[1].max() < 1.0
    assert learner.converged
    assert laps[-1].time_s < 0.6 * laps[0].time_s


def test_too_fast_a_start_is_slowed_into_the_band():
    route = Route.from_points(circle(6), 1.0, closed=True)
    _, laps = trained(route, 30, PAPER, law="paper", first_lap_speed_m_s=8.0)
    assert laps[1].peak_error_m > 0.6
    assert 0.6 <= np.median(2 * laps[-1].energy_m2 / (0.5 * route.radius_m) ** 2) <= 1.0


@pytest.mark.parametrize("derivative_s", [0.0, 0.5])
def test_one_update_is_the_printed_one(derivative_s):
    """The paper leaves the shape of g open, so it is written out as docs/paper.md gives it."""
    route = loop_route()
    options = {
        "first_lap_speed_m_s": 4.0,
        "paper_step_m_s": 0.7,
        "paper_derivative_s": derivative_s,
    }
    learner, (lap,) = trained(route, 1, PAPER, law="paper", **options)
    trace = lap.trace
    energy = trace.error_m**2 / 2
    signal = energy + derivative_s * np.gradient(energy, trace.time_s)
    signal = np.interp(route.arc_length_m, trace.arc_length_m, signal)
    zeta = 2 * signal / (0.5 * route.radius_m) ** 2
    below, above = zeta < 0.6, zeta > 1
    g = np.select([below, above], [-np.tanh((0.6 - zeta) / 0.6), np.tanh(zeta - 1)], 0.0)
    expected = 4.0 - 0.7 * g
    assert all(part.any() for part in (below, ~below & ~above, above))
    assert np.ptp(expected) > 0.5
    assert learner.speed_profile_m_s[2:-2] == pytest.approx(expected[2:-2], abs=0.06)


@pytest.mark.parametrize(
    ("vehicle", "speed_m_s", "most_lost_s"), [("paper", 10, 0.5), ("px4", 5, 2), ("heavy", 5, 4)]
)
def test_it_stops_as_late_as_the_vehicle_can(vehicle, speed_m_s, most_lost_s):
    route = Route.from_points([(0, 0), (60, 0)], 1.2)
    learner = Learner(route, law="paper", first_lap_speed_m_s=speed_m_s, paper_gain_per_m_s=2.0)
    assert learner.speed_profile_m_s == pytest.approx(speed_m_s)
    (lap,) = learn_laps(learner, AIRFRAMES[vehicle], 1)
    assert (lap.status, lap.left_tube) == ("complete", False)
    assert lap.trace.time_s[np.argmax(lap.trace.arc_length_m > 59)] < 59 / speed_m_s + most_lost_s


def test_a_cap_on_a_stretch_is_still_approached_gently():
    route = Route.from_points([(0, 0), (50, 0), (60, 0), (90, 0)], speed_cap_m_s=[9, 1, 9, 9])
    speed_m_s = Learner(route, law="paper", first_lap_speed_m_s=8.0).speed_profile_m_s
    at_m_s = np.interp([10, 46, 55, 90], route.arc_length_m, speed_m_s)
    assert at_m_s == pytest.approx([8, np.sqrt(1 + 2 * 2 * 4), 1, 8], abs=0.3)


@pytest.mark.parametrize(
    ("law", "name", "bound"),
    # With little energy, F is -1/v² and F_m is 2/v³. At 2 m/s and g = -tanh(1), μ is 1/(4·tanh(1)).
    [("model-based", "model_gain", 8.0), ("paper", "paper_step_m_s", 2 / np.tanh(1))],
)
def test_a_step_over_the_theorems_bound_is_named(law, name, bound):
    route = Route.from_points(circle(60), 2.0, closed=True)
    small, large = (
        trained(route, 1, PAPER, law=law, **{name: share * bound})[1][0] for share in (0.85, 1.15)
    )
    assert small.notes == ()
    assert large.notes[0].startswith(f"{name.removesuffix('_m_s')} is over the paper's bound")


def test_too_large_a_derivative_term_is_named_where_the_command_saturates():
    route = Route.from_points(circle(6), 1.0, closed=True)
    for cap_m_s, named in ((6.0, True), (20.0, False)):
        options = {"first_lap_speed_m_s": 6.0, "paper_derivative_s": 10.0, "max_speed_m_s": cap_m_s}
        (lap,) = trained(route, 1, PAPER, law="paper", **options)[1]
        assert any("paper_derivative" in note for note in lap.notes) == named
