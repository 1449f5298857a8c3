"""What `vip doctor` checks. It imports each module for real, and opens no connection."""

from __future__ import annotations

import os
import platform
import shutil
import subprocess
import sys
from collections.abc import Sequence
from typing import NamedTuple

from vip_core import __version__

LIBRARIES = (
    *("numpy", "scipy", "numba", "charset_normalizer", "dateutil", "defusedxml", "filelock"),
    *("jinja2", "laspy", "lz4", "matplotlib", "mcap", "plotly", "pydantic", "pymap3d"),
    *("pymavlink", "pypcd4", "pyulog", "rich", "rosbags", "yaml", "zstandard"),
)
_INSTALL = "Run tools/install-dependencies in VIP's source."
_ROSDEP = "Run `rosdep install --from-paths src --ignore-src` in your workspace."
# A library that was built for another NumPy can crash the process that imports it.
_PROBE = """
import importlib, sys
for name in sys.argv[1:]:
    try:
        importlib.import_module(name)
        print("probed", flush=True)
    except Exception as error:
        print("probed", *(str(error) or repr(error)).split()[:30], flush=True)
"""


class Check(NamedTuple):
    name: str
    finding: str
    remedy: str = ""  # empty if all is well
    failed: bool = False  # something that is needed is missing


def checks(link: str | None) -> list[Check]:
    """ROS is needed only for a `link`."""
    system = f"{__version__} on Python {platform.python_version()}, {platform.machine()}"
    libraries = _modules("libraries", LIBRARIES, "all can be imported", _INSTALL, True)
    found = [Check("vip", system), libraries, *([] if libraries.failed else [_cache()])]
    flies, distribution = link is not None, os.environ.get("ROS_DISTRO", "installed")
    sourcing = "To fly, install ROS 2 Humble or Jazzy, and source its setup.bash."
    found.append(ros := _modules("ROS 2", ["rclpy"], distribution, sourcing, flies))
    if ros.remedy:
        return found
    workspace = ["vip_msgs.msg", "vip_ros", "vip_bringup"]
    building = "Run `colcon build` in your workspace, and source install/setup.bash."
    cloning = (
        "For link:=dds, build the px4_msgs branch that matches your firmware in the workspace."
    )
    return [
        *found,
        _modules("VIP's nodes", workspace, "built", building, flies),
        _modules("launch", ["launch_ros"], "installed", _ROSDEP, flies),
        _modules("tf2", ["tf2_ros"], "installed", _ROSDEP, False),
        _modules("px4_msgs", ["px4_msgs.msg"], "built", cloning, link == "dds"),
        _agent(),
        _modules("serial ports", ["serial"], "pyserial is installed", _INSTALL, False),
    ]


def import_errors(modules: Sequence[str]) -> dict[str, str]:
    done = subprocess.run(
        [sys.executable, "-c", _PROBE, *modules], capture_output=True, errors="replace", check=False
    )
    lines = done.stdout.splitlines()
    said = [line.removeprefix("probed").strip() for line in lines if line.startswith("probed")]
    said.append("importing it crashes Python")  # of the first that gave no answer, if any
    return {name: error for name, error in zip(modules, said, strict=False) if error}


def _modules(name: str, modules: Sequence[str], well: str, remedy: str, needed: bool) -> Check:
    if not (errors := import_errors(modules)):
        return Check(name, well)
    causes = (each if "No module named" in each else f"{k}: {each}" for k, each in errors.items())
    return Check(name, "; ".join(causes), remedy, needed)


def _cache() -> Check:
    from vip_core import compiled, precompile

    if compiled.stamp_directory() is None:
        return Check("compile cache", "every start compiles", compiled.NO_CACHE, True)
    if parts := precompile.uncompiled(precompile.EVERYTHING):
        return Check("compile cache", f"lacks {', '.join(parts)}", "Run `vip compile`.")
    return Check("compile cache", "complete")


def _agent() -> Check:
    """It is never required, since it may run in a container or on another computer."""
    if any(map(shutil.which, ("MicroXRCEAgent", "micro-xrce-dds-agent"))):
        return Check("DDS agent", "installed")
    remedy = "For link:=dds, install the Micro XRCE-DDS agent, unless it runs elsewhere."
    return Check("DDS agent", "MicroXRCEAgent is not on the PATH", remedy)
