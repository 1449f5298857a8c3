"""Each experiment at a small size, from its flights to its page."""

import re

import numpy as np
import pytest

from benchmarks.bench_ablation import VARIANTS
from benchmarks.peers import min_snap, trial
from paper import page, run
from paper.modes import DEFAULT, ENERGY, MODES, PRINTED
from support.flying import PX4
from vip_core import Learner, Route
from vip_core.sim.forest import Forest, ForestKind
from vip_core.sim.rollout import learn_laps

_EAST_M = np.arange(46.0)
BENDS = Route.from_points(np.c_[_EAST_M, 2 * np.sin(_EAST_M / 4), 5 + 0 * _EAST_M], 2.0)
_KIND = ForestKind((7.0, 6.0, 3.0), 1, (0.3, 0.3), 1.0, 0.1)
COPSE = Forest(_KIND, np.array([(3.5, 5.0, 0.3)]), (1.5, 3.0, 1.5), (5.0, 3.0, 1.5))
_BRISK = {"first_lap_speed_m_s": 6.0, "first_lap_acceleration_m_s2": 3.0}
SMALL_CASES = {
    "forests": [(mode, 0) for mode in MODES],
    "comparison": [(60, 0)],
    "tight": [("slalom", 4)],
    "planning_time": [((50, 100), 1)],
    "wing": [(mode, 1) for mode in MODES],
    "swarms": [("planar", mode, 1) for mode in MODES],
    "band": [(mode, 2) for mode in MODES],
    "descent": [(law, 2) for law in (*MODES, "Model-based law")],
}


def shrink(name, module, monkeypatch):
    short = Route.from_points(BENDS.points_m[:50], 2.0)
    if name == "forests":
        monkeypatch.setattr(module, "random_forest", lambda *_: COPSE)
    elif name == "comparison":
        monkeypatch.setattr(module.receding, "VIEW_M", 10.0)
        monkeypatch.setattr(module, "tube_through", lambda *_: short)
    elif name == "tight":
        monkeypatch.setattr(module.bench_peers, "route_named", lambda _: short)
        monkeypatch.setattr(module, "_GRIDS", {mode: {"error_share": (0.5,)} for mode in MODES})
    elif name == "wing":
        monkeypatch.setattr(module, "_PRINTED_GAINS", module._PRINTED_GAINS[-1:])
    elif name == "swarms":
        monkeypatch.setitem(module.SWARMS, "planar", module.Swarm("Two robots", 2, 6.0, _BRISK))


@pytest.mark.parametrize("name", run.NAMES)
def test_an_experiment_makes_its_section(name, tmp_path, monkeypatch):
    if name in ("comparison", "tight", "band", "descent"):
        pytest.importorskip("osqp")
        pytest.importorskip("toppra")
    module = run.experiment(name)
    shrink(name, module, monkeypatch)
    results = {case: module.measure(*case) for case in SMALL_CASES[name]}
    text = run.write({name: results}, tmp_path, 0.0).read_text("utf-8")
    assert re.search(r"\| (Yes|\*\*No\*\*): ", text)
    assert not re.search(r"\b(nan|inf)\b", text)
    assert (tmp_path / re.search(r"!\[.*\]\((.*)\)", text)[1]).read_bytes().startswith(b"\x89PNG")


def test_a_reason_is_given_only_for_what_fails():
    found = page.claim("It holds", "", lambda mode: page.Finding("", mode == DEFAULT, f"<{mode}>"))
    text = " ".join(page.verdicts([found]).split())
    assert "holds for the default. It fails for the printed law and the energy-only mode." in text
    assert re.findall("<(.*?)>", text) == [PRINTED, ENERGY]


def test_the_polynomial_uses_its_limits_and_keeps_them():
    _, velocity_m_s, acceleration_m_s2 = min_snap.trajectory(
        BENDS, trial.limits_for(PX4, 7.0), 6.0, 4.0
    )
    assert np.linalg.norm(velocity_m_s, axis=1).max() == pytest.approx(7.0, rel=0.01)
    assert np.linalg.norm(acceleration_m_s2, axis=1).max() == pytest.approx(6.0, rel=0.01)
    assert velocity_m_s[[0, -1]] == pytest.approx(0, abs=1e-6)


def test_identification_only_ignores_the_band():
    def speeds(variant, error_share):
        with VARIANTS[variant]() as settings:
            learner = Learner(BENDS, error_share=error_share, **settings)
            list(learn_laps(learner, PX4, 4))
        return learner.speed_profile_m_s

    assert np.array_equal(speeds("identification only", 0.05), speeds("identification only", 0.5))
    assert speeds("default", 0.05).mean() < 0.9 * speeds("default", 0.5).mean()
