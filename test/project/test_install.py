"""What a user gets from a fresh clone."""

import json
import os
import re
import shutil
import subprocess
import sys
from importlib import metadata

import pytest

from support.commands import assert_learned
from support.places import ROOT
from vip_core import __version__
from vip_core.runs.run import Run


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_wheel_works_outside_the_checkout_with_no_ros(tmp_path):
    clean = {k: v for k, v in os.environ.items() if not re.search("PYTHONPATH|ROS|AMENT|LD_LIB", k)}
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "-w", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", tmp_path / "venv", env=clean)
    run(tmp_path / "venv/bin/pip", "install", "--no-compile", *tmp_path.glob("*.whl"), env=clean)
    vip, options = tmp_path / "venv/bin/vip", {"cwd": tmp_path, "env": clean}
    learned = run(vip, "learn", "climb", "--out", "run", "--json", **options)
    assert_learned(json.loads(learned)["laps"])
    run(vip, "report", "run", "--picture", "run.png", **options)
    run(vip, "plan", "forest:small", "--out", "tube.csv", **options)
    run(vip, "fit", "run", **options)
    assert re.search("^absent ROS 2 .*rclpy", run(vip, "doctor", **options), re.M)


def assert_demonstrated(folder):
    assert_learned(Run(folder / "run").laps)
    first, second = Run(folder / "run-unseen").laps
    assert not first["left_tube"]
    assert first["time_s"] < min(1.15 * second["time_s"], 30)


def test_the_demo_flies_over_dds_and_names_the_report(tmp_path):
    pytest.importorskip("rclpy", reason="ROS 2 is not available")
    lines = run(sys.executable, ROOT / "tools/demo.py", tmp_path / "run").splitlines()
    assert "over DDS" in lines[0]
    assert sum(line.startswith("lap ") for line in lines) == 10
    assert f"report: {tmp_path / 'run/report.html'}" in lines
    assert_demonstrated(tmp_path)


def test_without_ros_the_demo_says_so_and_learns_in_process(tmp_path):
    hidden = "import runpy, sys; sys.modules['rclpy'] = None; del sys.argv[0]; "
    hidden += "runpy.run_path(sys.argv[0], run_name='__main__')"
    lines = run(sys.executable, "-c", hidden, ROOT / "tools/demo.py", tmp_path / "run").splitlines()
    assert "ROS 2 is not available" in lines[0]
    assert lines[-1].startswith("report: ")
    assert_demonstrated(tmp_path)


def test_a_missing_system_tool_is_named_with_its_package(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    import prepare

    monkeypatch.setattr(shutil, "which", lambda tool: None if tool == "c++" else tool)
    with pytest.raises(prepare.SetupError, match=r"(?s)missing: c\+\+.*apt-get install g\+\+"):
        prepare._require_system_tools("wheels")


def test_all_packages_have_one_version():
    for path in [*ROOT.glob("vip_*/package.xml"), *ROOT.glob("vip_*/setup.py")]:
        assert re.search(rf'version(>|=")({re.escape(__version__)})[<"]', path.read_text()), path


def test_the_licence_is_given_in_the_form_that_ubuntu_22_04_can_build():
    assert re.search(r"^license = \{ text = ", (ROOT / "pyproject.toml").read_text(), re.M)


def test_rosdep_is_given_no_pip_key_and_users_no_bare_pip_command():
    """Both fail on Ubuntu 24.04, and on 22.04 pip can replace the NumPy that ROS needs."""
    for path in ROOT.glob("vip_*/package.xml"):
        assert "-pip</" not in path.read_text().replace(">python3-pip<", ""), path
    for path in [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("vip_*/vip_*/**/*.py")]:
        for line in re.findall(r".*pip install [\w.].*", path.read_text("utf-8")):
            assert "venv" in line, path


def test_dependencies_are_installed_around_the_numpy_and_scipy_that_are_there(tmp_path):
    (tmp_path / "pip.py").write_text(
        "import os, sys; print(os.environ['PIP_BREAK_SYSTEM_PACKAGES'], *sys.argv[1:])"
    )
    script, environment = ROOT / "tools/install-dependencies", os.environ | {"PYTHONPATH": tmp_path}
    consent, verb, *wanted = run(sys.executable, script, env=environment).split()
    assert (consent, verb, wanted[0]) == ("1", "install", "--prefer-binary")
    assert {f"{name}=={metadata.version(name)}" for name in ("numpy", "scipy")} <= set(wanted)
    names = {re.match(r"[\w-]+", each)[0] for each in wanted}
    assert {"numba", "plotly", "pymavlink", "pyserial", "pyulog", "rosbags"} <= names
