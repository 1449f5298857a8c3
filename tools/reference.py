"""`make docs`: write docs/parameters.md from the declarations."""

from __future__ import annotations

from pathlib import Path

from vip_bringup.graph import NodeSpec
from vip_bringup.graphs import GRAPHS
from vip_core.parameters import Declaration, Parameters
from vip_core.settings import Settings
from vip_ros.options import NODE_PARAMETERS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
_INTRODUCTION = """\
# Parameters

`make docs` writes this page from the declarations in the code.

The name is the ROS parameter and, for learning, the keyword of `Learner`. The short name is the
launch argument (`max_speed:=8`) and, with dashes, the option of `vip` (`--max-speed 8`).

## The defaults of each graph

The defaults further down are those of `vip`, of the Python interface and of a node that is started
alone. A graph first reads `vip_bringup/config/vip.yaml`, then your own `params:=FILE`, and then its
launch arguments. With no arguments, it differs from those defaults only as this table says.
"""


def _shown(value: object) -> str:
    text = str(value).lower() if isinstance(value, bool) else str(value) or '""'
    return f"`{text}`"


def _graph_defaults() -> list[str]:
    lines = ["| Graph | Node | Parameters |", "|---|---|---|"]
    for name, graph in GRAPHS.items():
        rows: dict[str, str] = {}  # a swarm's robots differ only in their numbers
        for node in (part for part in graph.parts({}) if isinstance(part, NodeSpec)):
            groups = NODE_PARAMETERS[node.executable]
            usual = {each.name: each.default for group in groups for each in group.declarations()}
            own = (each for each in node.parameters.items() if each[1] != usual.get(each[0], False))
            rows.setdefault(node.executable, ", ".join(f"`{k}` = {_shown(v)}" for k, v in own))
        lines += [f"| `{name}` | `{node}` | {text} |" for node, text in rows.items() if text]
    return [*lines, ""]


def _row(declaration: Declaration) -> str:
    cells = [f"`{declaration.name}`", f"`{declaration.short_name}`", _shown(declaration.default)]
    return "| " + " | ".join([*cells, declaration.allowed, declaration.help]) + " |"


def _title(group: type[Parameters]) -> str:
    return "“" + str(group.__doc__).split(".")[0] + ".”"


def page() -> str:
    lines = [_INTRODUCTION, *_graph_defaults()]
    listed: set[type[Parameters]] = set()
    for node, groups in NODE_PARAMETERS.items():
        lines += [f"## Node `{node}`", ""]
        if repeated := [group for group in groups if group in listed]:
            lines += ["Also these, as above: " + " ".join(map(_title, repeated)), ""]
        for group in (group for group in groups if group not in repeated):
            listed.add(group)
            when = "Can be changed while the node runs." if group is Settings else "Read at start."
            lines += [f"{group.__doc__} {when}", ""]
            lines += ["| Name | Short name | Default | Takes | Meaning |", "|---|---|---|---|---|"]
            lines += [*map(_row, group.declarations()), ""]
    return "\n".join(lines)


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
