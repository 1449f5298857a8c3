"""Help, hints, the examples' names and `vip doctor`."""

import json
import re
import shlex
from importlib import metadata

import pytest

from support.commands import vip, vip_json
from support.places import ROOT
from support.shapes import write_csv
from vip_core.cli import installation
from vip_core.cli.parser import parse

COMMANDS = "learn replay swarm plan fit inspect report export doctor compile".split()  # noqa: SIM905


def exit_of(capsys, *words):
    with pytest.raises(SystemExit) as ended:
        parse(words)
    return ended.value.code, "".join(capsys.readouterr())


@pytest.mark.parametrize("command", COMMANDS)
def test_help_begins_with_an_example_that_parses(capsys, command):
    status, text = exit_of(capsys, command, "--help")
    example = shlex.split(re.search(r"example:\n(.*)", text)[1])
    assert (status, example[:2]) == (0, ["vip", command])
    parse(example[1:])


def test_help_gives_a_few_options_and_the_whole_help_each_option_once(capsys):
    few, listed = (
        re.findall(r"^  (--[\w-]+)", exit_of(capsys, "learn", option)[1], re.M)
        for option in ("-h", "--help-all")
    )
    assert few[:3] == listed[:3] == ["--out", "--laps", "--radius"]
    assert len(few) < 10
    assert listed.count("--max-speed") == listed.count("--paper-step") == 1


@pytest.mark.parametrize(
    ("line", "meant"),
    [
        ("learn circuit --ot run", "--out"),
        ("learn circuit --out run --max_speed=3", "--max-speed"),
        ("swarm circuit --out run --robot 3", "--robots"),
        ("lern circuit", "learn"),
    ],
)
def test_a_mistyped_name_gets_a_suggestion(capsys, line, meant):
    status, text = exit_of(capsys, *line.split())
    assert status == 2
    assert text.endswith(f"did you mean {meant}?\n")


def test_a_name_that_is_like_none_gets_none_and_a_file_may_begin_with_dashes(capsys):
    assert exit_of(capsys, "inspect", "a", "--zzz")[1].endswith("there is no option --zzz\n")
    assert parse(["inspect", "--", "--zzz"]).path.name == "--zzz"


def test_an_example_is_found_by_name_unless_a_file_has_that_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert vip_json("inspect", "circuit")["closed"]
    write_csv(tmp_path / "circuit", [(0, 0, 2), (7, 0, 2)])
    assert vip_json("inspect", "circuit")["length_m"] == 7


@pytest.mark.parametrize("words", [("inspect",), ("learn", "--out", "run")])
def test_only_a_missing_name_that_is_like_an_example_gets_a_suggestion(
    tmp_path, monkeypatch, words
):
    monkeypatch.chdir(tmp_path)
    assert vip(*words, "circut")[2].endswith("did you mean circuit?\n")
    assert vip(*words, "circuit.csv")[2].endswith("No such file or directory\n")
    write_csv(tmp_path / "circut", [(0, 0, 2), (7, 0, 2)])
    assert vip(*words, "circut")[0] == 0


def test_a_run_may_be_named_after_its_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for laps in (1, 2):
        assert len(vip_json("learn", "climb", "--laps", 1, "--out", "climb")["laps"]) == laps
    assert len(vip_json("inspect", "climb")["laps"]) == 2


def test_the_doctor_imports_every_library_that_is_required():
    def normal(name):
        return re.match(r"[\w-]+", name)[0].lower().replace("_", "-")

    listed = re.search(
        r"^dependencies = \[(.*?)^\]", (ROOT / "pyproject.toml").read_text(), re.S | re.M
    )
    required = set(map(normal, re.findall('"(.+)"', listed[1])))
    homes = metadata.packages_distributions()
    # Before 3.11, Python knows the modules only of the libraries that list them.
    probed = {normal(home) for name in installation.LIBRARIES for home in homes.get(name, [name])}
    assert required <= probed


def with_module(tmp_path, monkeypatch, name, source):
    (tmp_path / f"{name}.py").write_text(source)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))


def test_the_doctor_names_a_broken_library_and_the_mend(tmp_path, monkeypatch):
    with_module(tmp_path, monkeypatch, "pyulog", "raise ImportError('built for another NumPy')")
    status, out, _ = vip("doctor")
    assert status == 1
    assert re.search("FAILED libraries +pyulog: built for another NumPy\n.*install-depend", out)


def test_a_library_that_crashes_does_not_take_the_doctor_with_it(tmp_path, monkeypatch):
    with_module(tmp_path, monkeypatch, "crashing", "import os; os._exit(139)")
    errors = installation.import_errors(["json", "crashing", "re"])
    assert errors == {"crashing": "importing it crashes Python"}


@pytest.mark.parametrize(("words", "expected"), [((), 0), (("--link", "mavlink"), 1)])
def test_ros_is_required_only_for_a_link(tmp_path, monkeypatch, words, expected):
    with_module(tmp_path, monkeypatch, "rclpy", "raise ImportError('no ROS')")
    monkeypatch.setattr(installation, "LIBRARIES", ("numpy",))
    status, out, _ = vip("doctor", "--json", *words)
    (ros,) = (check for check in json.loads(out)["checks"] if check["name"] == "ROS 2")
    assert (status, ros["failed"]) == (expected, bool(expected))
    assert "setup.bash" in ros["remedy"]
