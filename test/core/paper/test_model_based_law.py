import numpy as np
import pytest

from support.commands import vip_json
from support.shapes import DOG_LEG, write_csv
from vip_core import Learner, Route
from vip_core.paper.laws import energy_model
from vip_core.paper.laws.energy_model import couplings, gradient, roll_out, terms

SPACING_M, CAP_M_S = 0.25, 6.0
MODELS = {
    "single robot": energy_model.single_robot(8.0, CAP_M_S, 1.5, SPACING_M),
    "swarm": energy_model.swarm(1.5, 1.2, CAP_M_S, 1.5, SPACING_M),
}
both = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def recorded(points=160):
    """Speeds from a crawl to well past saturation, and an energy that rises and falls."""
    arc_m = SPACING_M * np.arange(points)
    speed_m_s = 3.9 + 3.5 * np.sin(arc_m / 4.3)
    return 0.02 + 0.3 * np.sin(arc_m / 3.1) ** 2 * (1 + np.cos(arc_m / 9)), speed_m_s


@pytest.mark.parametrize("push_m_s", [0.0, 0.4])
@pytest.mark.parametrize("speed_m_s", [1.0, 5.0])
@pytest.mark.parametrize("error_m", [0.1, 0.5, 1.5])
def test_a_robots_exponents_give_the_energy_slope_under_the_papers_command(
    error_m, speed_m_s, push_m_s
):
    """dV/dl = e·ė/l̇, when the velocity is the command plus a push away from the route.

    One ε has to explain the push at every error and speed. The largest error saturates.
    """
    route = Route.from_points([(0, 0), (100, 0)], 5.0)
    options = {"first_lap_speed_m_s": speed_m_s, "paper_gain_per_m_s": 8.0}
    lap = Learner(route, CAP_M_S, False, "paper", **options).start_lap()
    along_m_s, outward_m_s, _ = lap.step(0.0, (20, error_m, 0), (0, 0, 0)).velocity_m_s
    coupling = push_m_s * np.sqrt(2 / 8.0)
    slope = terms(MODELS["single robot"], error_m**2 / 2, speed_m_s, coupling).h2
    assert slope == pytest.approx(error_m * (outward_m_s + push_m_s) / along_m_s)


@pytest.mark.parametrize("ripple", [0.0, 0.25])
@pytest.mark.parametrize("speed_m_s", [1.0, 4.0])
@pytest.mark.parametrize("size", [0.02, 0.2])
def test_a_swarms_exponents_give_the_energy_slope_of_the_continuity_equation(
    size, speed_m_s, ripple
):
    """On a ring, with a density error φ whose gradient is φ/h, and a ripple in the desired density.

    One ε has to explain that ripple at every size of error and every speed.
    """
    regulation_m_s, bandwidth_m = 1.5, 1.2
    angle = np.linspace(0, 2 * np.pi, 2000, endpoint=False)

    def by_length(values):
        return (np.roll(values, -1) - np.roll(values, 1)) / (2 * bandwidth_m * angle[1])

    error = size * np.sin(angle)
    density = 1 + ripple * np.cos(angle) + error
    flow_m_s = speed_m_s - regulation_m_s * bandwidth_m * by_length(error) / density
    energy, energy_per_s = np.mean(error**2) / 2, np.mean(error * -by_length(density * flow_m_s))
    coupling = ripple / (np.sqrt(2) * regulation_m_s * bandwidth_m)
    slope = terms(MODELS["swarm"], energy, speed_m_s, coupling).h2
    assert slope == pytest.approx(energy_per_s / speed_m_s, rel=1e-4)


@both
def test_the_model_reproduces_the_rollout_that_it_was_fitted_to(model):
    energy, speed_m_s = recorded()
    found = roll_out(model, energy[0], speed_m_s, couplings(model, energy, speed_m_s))[0]
    assert found == pytest.approx(energy, rel=1e-8)


@both
def test_the_gradient_agrees_with_finite_differences(model):
    energy, speed_m_s = recorded()
    coupling = couplings(model, energy, speed_m_s)
    differences = [
        roll_out(model, energy[0], speed_m_s + nudge, coupling)[1]
        - roll_out(model, energy[0], speed_m_s - nudge, coupling)[1]
        for nudge in 1e-5 * np.eye(len(energy))
    ]
    slope = gradient(model, energy, speed_m_s, coupling)[0]
    assert slope == pytest.approx(np.array(differences) / 2e-5 / SPACING_M, rel=1e-4, abs=1e-6)
    assert slope.min() < 0 < slope.max()


@both
def test_the_cost_never_rises_for_a_small_step(model):
    energy, speed_m_s = recorded()
    coupling, costs = couplings(model, energy, speed_m_s), []
    for _ in range(150):
        energy, cost = roll_out(model, energy[0], speed_m_s, coupling)
        speed_m_s = speed_m_s - 0.03 * gradient(model, energy, speed_m_s, coupling)[0]
        costs.append(cost)
    assert (np.diff(costs) <= 0).all()
    assert costs[-1] < 0.8 * costs[0]


@both
def test_the_adjoint_is_positive_and_finite_over_kilometres(model):
    energy, speed_m_s = recorded(40_000)
    adjoint = gradient(model, energy, speed_m_s, couplings(model, energy, speed_m_s))[1]
    assert adjoint.min() >= 0
    assert 0 < adjoint.max() < 1e3


@pytest.mark.parametrize("command", [("learn",), ("swarm", "--robots", 4)])
def test_it_can_be_chosen_and_learns_on_the_papers_vehicle(tmp_path, command):
    route = write_csv(tmp_path / "a.csv", DOG_LEG)
    options = ("--law", "model-based", "--vehicle", "paper", "--radius", 2, "--max-speed", 5)
    laps = vip_json(*command, route, "--out", tmp_path / "run", *options)["laps"]
    assert {(lap["status"], lap["left_tube"]) for lap in laps} == {("complete", False)}
    assert laps[-1]["time_s"] < 0.7 * laps[0]["time_s"]


def test_a_swarms_recorded_saturation_takes_the_place_of_one_robots():
    energy, speed_m_s = recorded()
    saturation = np.tile([0.8, -0.05, -0.1], (len(energy), 1))
    model = MODELS["swarm"]._replace(saturation=saturation)
    at = terms(model, energy[5], speed_m_s[5], 0.0, 5)

    def time_per_m(energy_share, more_m_s):
        kappa = 0.8 - 0.05 * np.log(energy_share) - 0.1 * more_m_s
        return 1 / (kappa * (speed_m_s[5] + more_m_s))

    assert at.h1 == pytest.approx(time_per_m(1, 0) + 1.5 * energy[5])
    by_speed = (time_per_m(1, 1e-6) - time_per_m(1, 0)) / 1e-6
    by_energy = (time_per_m(1 + 1e-6, 0) - time_per_m(1, 0)) / (1e-6 * energy[5])
    assert (at.h1_by_speed, at.h1_by_energy) == pytest.approx((by_speed, by_energy + 1.5), rel=1e-4)
