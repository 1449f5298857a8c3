"""Set the checkout up in .build: a virtual environment, ROS 2 and the colcon workspace.

Each step is skipped while its inputs are unchanged. Only the standard library is used.
"""

from __future__ import annotations

import fcntl
import hashlib
import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
import sysconfig
from collections.abc import Callable, Iterable
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
BUILD = ROOT / ".build"
VENV = BUILD / "venv"
PYTHON = VENV / "bin" / "python"
PACKAGES = ("vip_msgs", "vip_core", "vip_ros", "vip_bringup")
_WHEEL_PYTHONS = ((3, 10), (3, 13))
_TOOLS = {"cmake": "cmake", "c++": "g++", "make": "make"}


class SetupError(Exception):
    pass


def ros_source() -> str:
    """Where ROS comes from: "sourced", "wheels", or "" if it cannot be had."""
    if os.environ.get("VIP_NO_ROS"):
        return ""
    if os.environ.get("ROS_DISTRO") and not os.environ.get("VIP_ROS_WHEELS"):
        return "sourced"
    oldest, newest = _WHEEL_PYTHONS
    fits = platform.system() == "Linux" and platform.machine() == "x86_64"
    return "wheels" if fits and oldest <= sys.version_info[:2] <= newest else ""


def prepare() -> None:
    if sys.version_info < (3, 10):  # noqa: UP036 - this is what tells users of an older one
        raise SetupError("Python 3.10 or newer is needed; name one in VIP_PYTHON")
    ros = ros_source()
    BUILD.mkdir(exist_ok=True)
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        facts = [str(ROOT), sys.version, ros, os.environ["ROS_DISTRO"] if ros == "sourced" else ""]
        _step("venv", "creating the virtual environment", facts, [], lambda: _create_venv(ros))
        lists = [ROOT / "pyproject.toml", *(ROOT / "tools").glob("requirements-*.txt")]
        _step("pip", "installing Python packages", facts, lists, lambda: _install(ros))
        if ros:
            _step("colcon", "building with colcon", facts, _workspace_files(), lambda: _build(ros))
        _step("numba", "compiling the hot loops", facts, ROOT.glob("vip_core/**/*.py"), _compile)
        _write_environment(ros)


def _step(
    name: str, doing: str, facts: list[str], files: Iterable[Path], work: Callable[[], None]
) -> None:
    digest = hashlib.sha256(repr(facts).encode())
    for path in sorted(files):
        digest.update(str(path).encode() + path.read_bytes())
    stamp = BUILD / f"{name}.done"
    if not stamp.exists() or stamp.read_text() != digest.hexdigest():
        print(f"set-up: {doing}", file=sys.stderr, flush=True)
        stamp.unlink(missing_ok=True)
        work()
        stamp.write_text(digest.hexdigest())


def _run(*words: str | Path, **variables: str) -> str:
    done = subprocess.run(
        words, cwd=ROOT, env=os.environ | variables, text=True, capture_output=True, check=False
    )
    if done.returncode:
        tail = "\n".join((done.stdout + done.stderr).splitlines()[-40:])
        raise SetupError(f"`{shlex.join(map(str, words))}` failed:\n{tail}")
    return done.stdout


def _require_system_tools(ros: str) -> None:
    missing = {}
    if importlib.util.find_spec("ensurepip") is None:
        missing["Python's venv module"] = "python3-venv"
    if ros:
        missing |= {tool: package for tool, package in _TOOLS.items() if not shutil.which(tool)}
        if not Path(sysconfig.get_paths()["include"], "Python.h").exists():
            missing["Python's headers"] = "python3-dev"
    if missing:
        raise SetupError(
            f"missing: {', '.join(missing)}. On Debian or Ubuntu:\n"
            f"    sudo apt-get install {' '.join(missing.values())}"
        )


def _create_venv(ros: str) -> None:
    _require_system_tools(ros)
    for stamp in BUILD.glob("*.done"):
        stamp.unlink()
    shutil.rmtree(BUILD / "colcon", ignore_errors=True)
    shared = ["--system-site-packages"] if ros == "sourced" else []
    _run(sys.executable, "-m", "venv", "--clear", *shared, VENV)
    (BUILD / "interpreter").write_text(sys.executable)  # so that later commands use the same one


def _install(ros: str) -> None:
    words = ["-e", ".[test]", "-r", "tools/requirements-dev.txt"]
    if ros == "wheels":
        words += ["-r", "tools/requirements-ros.txt"]
    elif ros == "sourced":
        # The installation's message libraries were compiled against its own NumPy.
        version = _run(PYTHON, "-c", "import numpy; print(numpy.__version__)").strip()
        words += [f"numpy=={version}", "colcon-common-extensions"]
        # Ubuntu 22.04's pip lets the system's old packages into the builds of such an environment.
        _run(PYTHON, "-m", "pip", "install", "pip>=23.1")
    _run(PYTHON, "-m", "pip", "install", *words)
    if ros == "wheels":
        _point_wheels_at_this_python()


def _point_wheels_at_this_python() -> None:
    """The wheels' CMake files name include folders of the machine that built them."""
    numpy_include = _run(PYTHON, "-c", "import numpy; print(numpy.get_include())").strip()

    def local(match: re.Match[str]) -> str:
        return numpy_include if "numpy" in match[0] else sysconfig.get_paths()["include"]

    for path in (VENV / "share").rglob("*.cmake"):
        text = path.read_text("utf-8")
        mended = re.sub(r'/[^";\s]*cp3\d+-cp3\d+[^";\s]*/include[^";\s]*', local, text)
        if mended != text:
            path.write_text(mended, "utf-8")


def _workspace_files() -> list[Path]:
    """Python modules are left out: the environment imports them straight from the source."""
    return [
        path
        for package in PACKAGES
        for path in (ROOT / package).rglob("*")
        if path.is_file()
        and not path.is_relative_to(ROOT / package / package)
        and "__pycache__" not in path.parts
    ]


def _wheel_variables(ros: str) -> dict[str, str]:
    names = ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH")
    return dict.fromkeys(names, str(VENV)) | {"VIP_ROS_WHEELS": "1"} if ros == "wheels" else {}


def _build(ros: str) -> None:
    _require_system_tools(ros)
    base = BUILD / "colcon"
    _run(
        *(PYTHON, "-m", "colcon", "--log-base", base / "log", "build", "--base-paths", *PACKAGES),
        *("--build-base", base / "build", "--install-base", base / "install"),
        *("--cmake-args", "-DBUILD_TESTING=OFF", f"-DPython3_EXECUTABLE={PYTHON}"),
        PATH=f"{VENV / 'bin'}{os.pathsep}{os.environ['PATH']}",
        **_wheel_variables(ros),
    )


def _compile() -> None:
    _run(VENV / "bin" / "vip", "compile")


def _write_environment(ros: str) -> None:
    """The shell script that tools/ros-run sources."""
    lines = [f'export PATH={shlex.quote(str(VENV / "bin"))}:"$PATH"']
    for name, value in _wheel_variables(ros).items():
        lines.append(f"export {name}={shlex.quote(value)}${{{name}:+:${name}}}")
    if ros:
        lines.append(f". {shlex.quote(str(BUILD / 'colcon/install/local_setup.bash'))}")
    sources = os.pathsep.join(str(ROOT / package) for package in PACKAGES[1:])
    lines.append(f"export PYTHONPATH={shlex.quote(sources)}${{PYTHONPATH:+:$PYTHONPATH}}")
    draft = BUILD / "environment.draft"
    draft.write_text("\n".join(lines) + "\n")
    draft.replace(BUILD / "environment.sh")


if __name__ == "__main__":
    try:
        prepare()
    except SetupError as error:
        sys.exit(f"set-up failed: {error}")
