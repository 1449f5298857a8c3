"""`make docs`: write docs/parameters.md from the declarations."""

from __future__ import annotations

import re
from collections import defaultdict
from pathlib import Path

from vip_core.parameters import Declaration
from vip_core.settings import Settings
from vip_ros.options import NODE_PARAMETERS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
_INTRODUCTION = """\
# Parameters

`make docs` writes this page from the code. The name is the ROS parameter and, for learning, the
keyword of `Learner`. Without its unit, or as given in brackets, it is the launch argument
(`max_speed:=8`) and the option of `vip` (`--max-speed 8`). A value out of range is refused.

A graph reads `vip_bringup/config/vip.yaml`, then your `params:=FILE`, and then its arguments.
Only the parameters of learning can be changed while a node runs.
"""
_UNIT = re.compile(r"(_per)?(_m)?(_s[23]?)?(_deg|_hz)?$")


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value) or '""'
    return f"`{text}`"


def _row(declaration: Declaration) -> str:
    name = f"`{declaration.name}`"
    if declaration.short_name != _UNIT.sub("", declaration.name, count=1):
        name += f" (`{declaration.short_name}`)"
    unnamed = [f"`{each}`" for each in declaration.choices if f"`{each}`" not in declaration.help]
    choices = f" Takes {', '.join(f'`{each}`' for each in declaration.choices)}." if unnamed else ""
    return f"| {name} | {_shown(declaration.default)} | {declaration.help}{choices} |"


def page() -> str:
    """One table for each set of nodes that share parameters."""
    nodes_of = defaultdict(list)
    for node, groups in NODE_PARAMETERS.items():
        for group in groups:
            nodes_of[group].append(f"`{node}`")
    rows = defaultdict[str, list[str]](list)
    for group, nodes in nodes_of.items():
        learning = "Learning: " if group is Settings else ""
        rows[learning + ", ".join(nodes)] += map(_row, group.declarations())
    lines = [_INTRODUCTION]
    for title, table in rows.items():
        lines += [f"## {title}", "", "| Name | Default | Meaning |", "|---|---|---|", *table, ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
