"""The graphs of the shipped launch files, read without `launch`."""

from __future__ import annotations

import runpy
from pathlib import Path

from vip_bringup.graph import Graph, share_directory


def _read(path: Path) -> Graph:
    names = runpy.run_path(str(path))  # a name with a dot in it cannot be imported
    return Graph(names["ARGUMENTS"], names["nodes"])


GRAPHS = {
    path.name.removesuffix(".launch.py"): _read(path)
    for path in sorted(share_directory().glob("launch/*.launch.py"))
}
