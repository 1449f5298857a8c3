import re

import numpy as np
import pytest

from support.commands import vip_json
from support.places import EXAMPLES
from support.shapes import DOG_LEG, write_csv
from vip_core import Route, SwarmLearner, VipError
from vip_core.io.routes import read_route
from vip_core.settings import RouteOptions
from vip_core.sim.airframes import AIRFRAMES
from vip_core.swarm.simulation import learn_swarm_laps

STRAIGHT = Route.from_points([(0, 0, 5), (80, 0, 5)], 6.0)
HUDDLE_M = np.array([(30, 0, 5), (31, 0.4, 5.2), (30.5, -1, 4.6), (33, 0.8, 5), (29, 0.5, 5.9)])


@pytest.mark.parametrize("cap_m_s", [2.0, 8.0], ids=["saturated", "unsaturated"])
def test_the_command_is_the_printed_field(cap_m_s):
    learner = SwarmLearner(STRAIGHT, 5, cap_m_s, law="paper")
    lap, still = learner.start_lap(field=True), np.zeros((5, 3))
    lap.step(0.0, HUDDLE_M, still)
    field_m_s = learner.density(HUDDLE_M).regulation_m_s + np.array([2.0, 0, 0])
    kappa = np.minimum(cap_m_s / np.linalg.norm(field_m_s, axis=1, keepdims=True), 1)
    assert (kappa.min() < 1) == (cap_m_s == 2.0)
    assert lap.step(0.02, HUDDLE_M, still).velocity_m_s == pytest.approx(kappa * field_m_s)


def test_the_field_spreads_a_swarm_inside_the_tube_and_the_law_speeds_it_up():
    learner = SwarmLearner(Route.from_points(2 * DOG_LEG, 3.0), 8, 6.0, law="paper")
    laps = list(learn_swarm_laps(learner, AIRFRAMES["paper"], 4, field=True))
    assert {(lap.status, lap.left_tube) for lap in laps} == {("complete", False)}
    assert laps[-1].time_s < 0.75 * laps[0].time_s
    energy = laps[0].density_energy
    assert np.nanmedian(energy) < 0.6 * energy[~np.isnan(energy)][0]


def test_the_guarded_law_does_not_fly_it():
    with pytest.raises(VipError, match="paper or the model-based law"):
        SwarmLearner(STRAIGHT, 5).start_lap(field=True)


def test_a_shift_that_cannot_be_found_is_said_under_a_printed_law():
    route = read_route(EXAMPLES / "swarm_planar.csv").route(RouteOptions())
    laps = {}
    for law in ("guarded", "paper"):
        learner = SwarmLearner(route, 30, 6.0, law=law, planar=True)
        (laps[law],) = learn_swarm_laps(learner, AIRFRAMES["paper"], 1)
    learner.reset()
    found = [learner.density(each_m).shift_found for each_m in laps["paper"].history_m[::4]]
    said = re.search(r"no forward shift met .* at (\d+) of (\d+)", laps["paper"].line())
    assert 0.1 < int(said[1]) / int(said[2]) == pytest.approx(1 - np.mean(found), abs=0.1)
    assert laps["guarded"].notes == ()


def test_the_command_flies_it(tmp_path):
    route = write_csv(tmp_path / "a.csv", DOG_LEG)
    options = ("--law", "paper", "--vehicle", "paper", "--radius", 3, "--laps", 1)
    field, lanes = (
        vip_json("swarm", route, "--out", tmp_path / name, *options, *flags)["laps"][0]
        for name, flags in (("field", ["--field"]), ("lanes", []))
    )
    assert field["status"] == "complete"
    assert field["peak_error_m"] > 3 * lanes["peak_error_m"]  # it keeps to no lane
