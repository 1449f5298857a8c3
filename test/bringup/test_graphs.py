import dataclasses
import json
import shutil

import pytest

from support.commands import assert_learned
from support.places import EXAMPLES, shared
from vip_bringup.__main__ import main
from vip_bringup.graphs import GRAPHS
from vip_core import VipError
from vip_core.runs.run import Run
from vip_core.settings import FlightSettings, Settings
from vip_core.sim.airframes import AIRFRAMES, model_of

SLOW_FIRST = {"learn_in_flight": "false"}  # so that later laps have something to be measured by


def vip_parameters(graph="sim", **arguments):
    return GRAPHS[graph].parts(arguments)[0].parameters


@pytest.mark.statistical
def test_the_sim_graph_learns_a_real_track_over_dds(world, tmp_path):
    route = shared("data/routes/Oschersleben_centerline.csv")
    graph = world.start_graph(
        "sim", route=route, laps=3, rate=20, out=tmp_path / "run", **SLOW_FIRST
    )
    assert world.exit_status(graph, 300) == 0, world.log
    assert_learned(Run(tmp_path / "run").laps, count=3)


def test_an_open_example_is_flown_back_and_resumed(world, tmp_path):
    out = tmp_path / "2024: Höhe"
    for _ in range(2):
        graph = world.start_graph(
            "sim", route="climb", laps=2, max_speed=6, rate=25, out=out, **SLOW_FIRST
        )
        assert world.exit_status(graph) == 0, world.log
    assert "return" in [status.state for status in world.statuses]
    assert_learned(Run(out).laps, count=4)


@pytest.mark.skipif(not shutil.which("ros2"), reason="ros2 launch has no wheel")
def test_ros2_launch_starts_the_same_graph(world, tmp_path):
    launcher = ("ros2", "launch", "vip_bringup")
    graph = world.start_graph(
        "sim.launch.py", launcher, route="circuit", laps=3, out=tmp_path / "7", **SLOW_FIRST
    )
    assert world.exit_status(graph) == 0, world.log
    assert_learned(Run(tmp_path / "7").laps, count=3)


def test_every_graph_has_a_launch_file_and_described_arguments():
    assert set(GRAPHS) == {"explore", "px4", "replay", "sim", "swarm"}
    for graph in GRAPHS.values():
        names = [argument.name for argument in graph.arguments if argument.description]
        # An explorer is given no route, and flies no laps.
        learning = set() if graph is GRAPHS["explore"] else {"route", "radius", "laps", "out"}
        assert {"max_speed", *learning} <= set(names)
        assert len(set(names)) == len(graph.arguments)


def test_arguments_override_the_users_file_which_overrides_the_shipped_one(tmp_path):
    params = tmp_path / "mine.yaml"
    params.write_text("vip:\n  ros__parameters:\n    max_speed_m_s: 4\n    max_climb_m_s: 1\n")
    found = vip_parameters(params=str(params), max_climb="2", route="circuit")
    assert [found[f"max_{cap}_m_s"] for cap in ("speed", "climb", "descent")] == [4.0, 2.0, 1.5]
    assert found["route"] == str(EXAMPLES / "circuit.csv")


def test_a_node_or_a_command_has_the_same_defaults_with_no_launch_file():
    defaults = dataclasses.asdict(Settings()) | dataclasses.asdict(FlightSettings())
    changed = {k for k, value in vip_parameters().items() if defaults.get(k, value) != value}
    assert changed == set()
    assert (defaults["max_climb_m_s"], defaults["max_descent_m_s"]) == (3.0, 1.5)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("vip: {ros__parameters: {max_sped: 3}}", "no parameter 'max_sped'"),
        ("vpi: {ros__parameters: {max_speed_m_s: 3}}", "'vpi' is none of"),
        ("vip: {max_speed_m_s: 3}", "ros__parameters"),
        ("vip: {ros__parameters: {max_speed_m_s: '3,5'}}", "must be a number"),
        ("vip: [", "not valid YAML"),
    ],
)
def test_a_mistake_in_a_parameter_file_is_refused(tmp_path, content, cause):
    (params := tmp_path / "mine.yaml").write_text(content)
    with pytest.raises(VipError, match=cause):
        vip_parameters(params=str(params))


@pytest.mark.parametrize("words", [["sim", "max_sped:=3"], ["sim", "laps:=2.5"], ["boat"], []])
def test_bad_arguments_exit_with_2(words):
    assert main(words) == 2


def test_rviz_and_the_recorder_are_optional_and_not_vital(monkeypatch):
    arguments = {"rviz": "true", "record": "my bag", "namespace": "uav"}
    monkeypatch.setattr(shutil, "which", lambda _: None)
    with pytest.raises(VipError, match="rviz2 is not installed"):
        GRAPHS["px4"].parts(arguments)
    monkeypatch.setattr(shutil, "which", lambda name: name)
    *_, view, rviz, recorder = parts = GRAPHS["px4"].parts(arguments)
    assert [part.vital for part in parts] == [True, True, False, False, False]
    assert (view.executable, rviz.words[-1]) == ("view", "__ns:=/uav")
    assert recorder.words[:5] == ["ros2", "bag", "record", "--output=my bag", "/uav/odom"]


def test_a_parameter_file_serves_several_namespaces(tmp_path):
    sections = {"/**/vip": "max_speed_m_s: 2", "/a/vip": "laps: 3", "/b/vip": "takeoff: true"}
    params = tmp_path / "fleet.yaml"
    params.write_text("".join(f"{k}:\n  ros__parameters:\n    {v}\n" for k, v in sections.items()))
    found = vip_parameters("px4", params=str(params), namespace="a")
    assert (found["max_speed_m_s"], found["laps"], found.get("takeoff")) == (2, 3, None)
    params.write_text("/b/vip: {ros__parameters: {max_speed_m_s: 2}}")
    with pytest.raises(VipError, match="is not for /a/vip"):
        vip_parameters("px4", params=str(params), namespace="a")


def test_a_prior_that_does_not_hold_is_named_in_the_status(world, tmp_path):
    prior = tmp_path / "agile.json"
    prior.write_text(json.dumps(model_of(AIRFRAMES["agile"]).figures))
    options = {"route": "climb", "laps": 0, "vehicle": "heavy", "out": tmp_path / "run"}
    world.start_graph("sim", prior=prior, **options)
    world.result(world.send_goal(1)[0].get_result_async())
    assert any("than the prior" in status.message for status in world.statuses)
    assert not Run(tmp_path / "run").laps[0]["left_tube"]


def test_an_included_graph_refuses_a_slip_but_not_the_including_files_own_arguments():
    from vip_bringup.graph import refuse_misspelt

    arguments = GRAPHS["px4"].arguments
    refuse_misspelt({"route": "a.csv", "route1": "a.csv", "world": "windy"}, arguments)
    for slip in ("max_sped", "max_speed_m_s"):
        with pytest.raises(VipError, match=f"{slip}.*did you mean max_speed"):
            refuse_misspelt({slip: "3"}, arguments)


@pytest.mark.parametrize(
    ("graph", "arguments"), [("px4", {}), ("swarm", {"link": "dds"}), ("swarm", {"link": "none"})]
)
def test_on_a_real_vehicle_the_route_decides_how_many_laps_are_flown(graph, arguments):
    assert vip_parameters(graph, **arguments)["laps"] == -1
    assert vip_parameters(graph, laps="3", **arguments)["laps"] == 3
