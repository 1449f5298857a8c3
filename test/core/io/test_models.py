"""Model files and priors."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from support.commands import vip_json
from vip_core import Learner, Route, VehicleModel
from vip_core.errors import VipError
from vip_core.estimator import state
from vip_core.estimator.belief import Belief
from vip_core.runs.models import read_model, read_prior
from vip_core.runs.run import Run
from vip_core.runs.store import RunStore, Source
from vip_core.vehicle.findings import evidence_of
from vip_core.vehicle.prior import belief_of

HERE = Path(__file__).parent
OLD_RUN, OLD_MODEL = HERE / "format_1", HERE / "format_1_model.json"
ROUTE = [(0, 0, 2), (4, 0, 2), (7, 3.5, 3)]


@pytest.mark.parametrize(
    "run", [OLD_RUN, HERE / "format_1_added_keys", HERE.parent / "swarm" / "format_1"]
)
def test_a_stored_run_is_a_prior_that_keeps_its_belief_and_names_itself(run):
    prior, learned = read_prior(run), Run(run).learned().vehicle
    assert prior.figures == learned.figures
    assert np.array_equal(prior.belief.covariance, learned.belief.covariance)
    assert prior.evidence.flights[0].startswith(f"{run.name}: ")
    assert set(prior.evidence.basis) >= set(prior.figures)
    assert prior.evidence.basis["rate_per_s"] == "measured"
    assert prior.evidence.allowed_m_s2 is None


def test_a_released_file_is_a_prior_whose_figures_are_only_stated():
    prior = read_prior(OLD_MODEL)
    assert prior == read_model(OLD_MODEL)
    assert prior.evidence.flights == (OLD_MODEL.name,)
    assert prior.evidence.basis == dict.fromkeys(prior.figures, "stated")


def test_a_fitted_file_has_one_more_key_and_every_reader_takes_it(tmp_path):
    run = shutil.copytree(OLD_RUN, tmp_path / "monday")
    fitted = vip_json("fit", run)
    file = Path(fitted["out"])
    content = json.loads(file.read_text())
    assert set(content) - set(fitted["model"]) == {"evidence"}
    assert read_model(file).figures == fitted["model"]
    assert read_model(file) == read_prior(file) == VehicleModel(**content)
    evidence = read_prior(file).evidence
    assert evidence == VehicleModel(**content).evidence
    assert evidence.basis == read_prior(run).evidence.basis
    assert evidence.basis["max_acceleration_m_s2"] == "at least"
    assert evidence.flights[0].startswith("monday: ")


def test_nothing_is_claimed_of_a_vehicle_that_never_flew():
    evidence = evidence_of(VehicleModel.believed(Belief()))
    assert set(evidence.basis.values()) == {"assumed"}
    assert (evidence.speed_cap_m_s, evidence.jerk_m_s3) == (None, None)


def test_limits_that_laps_met_are_measured():
    belief = Belief(thrust_m_s2=5.0, thrust_met=True, cap_m_s=(7.0, 2.0, 1.1), jerk_m_s3=8.5)
    evidence = evidence_of(VehicleModel.believed(belief.stating({state.SLUGGISH: 9.0**-2}, 0.1)))
    assert evidence.limits == pytest.approx(
        {"climb_m_s": 2.0, "descent_m_s": 1.1, "speed_cap_m_s": 7.0, "jerk_m_s3": 9.0}
    )
    assert {evidence.basis[k] for k in [*evidence.limits, "max_acceleration_m_s2"]} == {"measured"}


def test_what_a_file_only_assumes_is_not_believed():
    basis = {"climb_m_s": "assumed", "lag_s": "assumed", "square_drag_per_m": "assumed"}
    belief = belief_of(VehicleModel(evidence={"basis": basis, "climb_m_s": 2.5}))
    assert (belief.flown_m_s, belief.cap_m_s) == (Belief().flown_m_s, Belief().cap_m_s)
    assert (belief.responds, belief.measured(state.SQUARE_DRAG)) == (False, False)
    assert belief.figure(state.SQUARE_DRAG) == 0  # the linear drag holds all that was seen


def test_a_run_with_no_laps_is_refused(tmp_path):
    route = Route.from_points(ROUTE)
    with RunStore(tmp_path / "run", route, "corner") as store:
        store.learner(Learner(route).settings, Source(True, "px4"))
        store.flush()
    with pytest.raises(VipError, match="has no laps"):
        read_prior(tmp_path / "run")


@pytest.mark.parametrize(
    ("name", "content", "given", "message"),
    [
        ("a.json", b"", "b.json", "no such model file or run"),
        ("flight", b"ULog\x01\x125\x01" + bytes(200_000), "flight", "no topic with positions"),
        ("flight.csv", b"t,x,y,z\n0,0,0,0\n", "flight.csv", "no two rows"),
        ("bag/bag_0.db3", b"SQLite format 3", "bag", "damaged"),
        ("folder/notes.md", b"", "folder", "not a run directory"),
        ("list.json", b"[1]", "list.json", "one JSON object"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_prior_is_refused_with_its_name(tmp_path, name, content, given, message):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_bytes(content)
    with pytest.raises(VipError, match=message) as refusal:
        read_prior(tmp_path / given)
    assert str(refusal.value).startswith(str(tmp_path / given))


@pytest.mark.parametrize(
    "evidence",
    [[], {"flights": "one"}, {"basis": {"lag_s": "sure"}}, {"climb_m_s": -1}, {"jerk_m_s3": "9"}],
)
def test_damaged_evidence_is_refused(tmp_path, evidence):
    file = tmp_path / "model.json"
    file.write_text(json.dumps(json.loads(OLD_MODEL.read_text()) | {"evidence": evidence}))
    with pytest.raises(VipError, match="evidence"):
        read_prior(file)
