"""`make docs`: write docs/parameters.md from the declarations."""

from __future__ import annotations

from pathlib import Path

from vip_core.parameters import Declaration, Parameters
from vip_core.settings import Settings
from vip_ros.options import NODE_PARAMETERS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"
_INTRODUCTION = """\
# Parameters

`make docs` writes this page from the declarations in the code.

The name is the ROS parameter and, for learning, the keyword of `Learner`. The short name is the
launch argument (`max_speed:=8`) and, with dashes, the option of `vip` (`--max-speed 8`). The
graphs also read [`vip.yaml`](../vip_bringup/config/vip.yaml), which lowers the climb and descent
caps to PX4's defaults.
"""


def _row(declaration: Declaration) -> str:
    default = declaration.default
    shown = str(default).lower() if isinstance(default, bool) else str(default) or '""'
    cells = [f"`{declaration.name}`", f"`{declaration.short_name}`", f"`{shown}`"]
    return "| " + " | ".join([*cells, declaration.allowed, declaration.help]) + " |"


def _title(group: type[Parameters]) -> str:
    return "“" + str(group.__doc__).split(".")[0] + ".”"


def page() -> str:
    lines = [_INTRODUCTION]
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
