"""The graphs of the shipped launch files, read without `launch`."""

from __future__ import annotations

from pathlib import Path
from types import ModuleType

from vip_bringup.graph import Graph, share_directory


def _read(path: Path) -> Graph:
    module = ModuleType(path.stem)  # a name with a dot in it cannot be imported
    exec(compile(path.read_bytes(), path, "exec"), vars(module))
    return Graph(module.ARGUMENTS, module.nodes)


GRAPHS = {
    path.name.removesuffix(".launch.py"): _read(path)
    for path in sorted(share_directory().glob("launch/*.launch.py"))
}
