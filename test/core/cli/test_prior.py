import json

import pytest

from support.commands import vip, vip_json
from support.flying import PX4
from support.places import EXAMPLES, ROOT
from support.shapes import write_csv
from vip_core import VehicleModel
from vip_core.runs.models import read_prior
from vip_core.runs.run import Run

KIDNEY = EXAMPLES / "kidney.csv"
EARLIER_RUNS = sorted(path.parent for path in (ROOT / "test").rglob("run.json"))


@pytest.fixture(scope="module")
def learned(tmp_path_factory):
    run = tmp_path_factory.mktemp("prior") / "circuit"
    vip_json("learn", EXAMPLES / "circuit.csv", "--out", run, "--laps", 6)
    vip_json("fit", run)
    return run


@pytest.mark.parametrize("name", ["", "model.json"])
def test_a_run_or_its_model_file_makes_a_first_lap_quick(learned, tmp_path, name):
    options = "--out", tmp_path / "run", "--prior", learned / name, "--laps", 1
    (lap,) = vip_json("learn", KIDNEY, *options, "--no-learn-in-flight")["laps"]
    assert (lap["left_tube"], lap["time_s"] < 30) == (False, True)
    assert "circuit" in Run(tmp_path / "run").events[0]["prior"]["evidence"]["flights"][0]
    assert "the prior is not used" in vip("learn", KIDNEY, *options)[1]


@pytest.mark.parametrize("run", EARLIER_RUNS, ids=lambda path: "/".join(path.parts[-3:]))
def test_any_stored_run_is_a_safe_prior(run, tmp_path):
    options = "--prior", run, "--laps", 1, "--no-learn-in-flight"
    (lap,) = vip_json("learn", KIDNEY, "--out", tmp_path, *options)["laps"]
    assert (lap["status"], lap["left_tube"]) == ("complete", False)
    assert lap["time_s"] < 70  # with none, over 100 s


def test_a_prior_that_did_not_hold_is_named_in_the_output_the_run_and_the_report(learned, tmp_path):
    options = "--out", tmp_path, "--prior", learned, "--laps", 1, "--vehicle", "heavy"
    said = "the vehicle answers commands otherwise than the prior says"
    assert said in vip("learn", KIDNEY, *options)[1]
    lap = next(Run(tmp_path).lap_results())
    assert (said in lap.notes, lap.left_tube) == (True, False)
    assert said in (tmp_path / "report.html").read_text("utf-8")


def test_thrust_that_only_a_prior_promised_is_not_passed_on_as_shown(learned, tmp_path):
    figures = json.loads((learned / "model.json").read_text()) | {"max_acceleration_m_s2": 30.0}
    (prior := tmp_path / "bold.json").write_text(json.dumps(figures))
    route = write_csv(tmp_path / "straight.csv", [(0, 0, 2), (20, 0, 2)])
    options = "--prior", prior, "--laps", 2, "--max-speed", 2
    vip_json("learn", route, "--out", tmp_path / "run", *options)
    assert read_prior(tmp_path / "run").max_acceleration_m_s2 < PX4.horizontal_m_s2


def test_a_missing_prior_leaves_no_run_behind(tmp_path):
    status, _, err = vip("learn", KIDNEY, "--out", tmp_path / "run", "--prior", tmp_path / "no")
    assert (status, "no such model file" in err, (tmp_path / "run").exists()) == (2, True, False)


def test_another_vehicle_in_a_run_that_learns_in_flight_starts_as_on_a_new_route(tmp_path):
    vip_json("learn", KIDNEY, "--out", tmp_path, "--laps", 2)
    vip_json("learn", KIDNEY, "--out", tmp_path, "--vehicle", "heavy", "--laps", 1)
    laps = list(Run(tmp_path).lap_results())
    assert [each.untried for each in Run(tmp_path).history()] == [True, False]
    assert not Run(tmp_path).history()[0].belief.responds
    assert all(lap.time_s < 50 and not lap.left_tube for lap in laps)


def test_a_simulated_model_has_the_thrust_that_its_evidence_allows(tmp_path):
    evidence = {"basis": {"max_acceleration_m_s2": "at least"}, "allowed_m_s2": 9.0}
    content = VehicleModel(max_acceleration_m_s2=1.4).figures | {"evidence": evidence}
    (model := tmp_path / "model.json").write_text(json.dumps(content))
    options = "--model", model, "--prior", model, "--laps", 1
    assert "less than the prior's" not in vip("learn", KIDNEY, "--out", tmp_path / "a", *options)[1]
    assert 6 < Run(tmp_path / "a").learned().belief.thrust_m_s2 < 10
