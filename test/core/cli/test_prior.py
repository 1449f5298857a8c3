import pytest

from support.commands import vip, vip_json
from support.places import EXAMPLES, ROOT
from vip_core.io.run import Run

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
    (lap,) = vip_json("learn", KIDNEY, *options)["laps"]
    assert (lap["left_tube"], lap["time_s"] < 30) == (False, True)
    assert "circuit" in Run(tmp_path / "run").events[0]["prior"]["evidence"]["flights"][0]
    assert "the prior is not used" in vip("learn", KIDNEY, *options)[1]


@pytest.mark.parametrize("run", EARLIER_RUNS, ids=lambda path: "/".join(path.parts[-3:]))
def test_any_stored_run_is_a_safe_prior(run, tmp_path):
    (lap,) = vip_json("learn", KIDNEY, "--out", tmp_path, "--prior", run, "--laps", 1)["laps"]
    assert (lap["status"], lap["left_tube"]) == ("complete", False)
    assert lap["time_s"] < 70  # with none, over 100 s


def test_a_prior_that_did_not_hold_is_named_in_the_output_the_run_and_the_report(learned, tmp_path):
    options = "--out", tmp_path, "--prior", learned, "--laps", 1, "--vehicle", "heavy"
    assert "the prior was set aside" in vip("learn", KIDNEY, *options)[1]
    assert "set aside" in next(Run(tmp_path).lap_results()).notes[0]
    assert "the prior was set aside" in (tmp_path / "report.html").read_text("utf-8")


def test_a_missing_prior_leaves_no_run_behind(tmp_path):
    status, _, err = vip("learn", KIDNEY, "--out", tmp_path / "run", "--prior", tmp_path / "no")
    assert (status, "no such model file" in err, (tmp_path / "run").exists()) == (2, True, False)


def test_another_vehicle_in_a_run_that_learns_in_flight_starts_as_on_a_new_route(tmp_path):
    vip_json("learn", KIDNEY, "--out", tmp_path, "--learn-in-flight", "--laps", 2)
    vip_json("learn", KIDNEY, "--out", tmp_path, "--vehicle", "heavy", "--laps", 1)
    laps = list(Run(tmp_path).lap_results())
    assert [lap.planned_m_s[0] <= 2 for lap in laps] == [True, False, True]
    assert all(lap.time_s < 50 and not lap.left_tube for lap in laps)
