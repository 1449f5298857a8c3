import re
import shlex

import pytest

from support.commands import vip
from support.places import ROOT
from vip_bringup.graphs import GRAPHS
from vip_core.cli.main import build_parser

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def test_the_parameter_page_is_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    import reference

    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make docs`"


def test_links_lead_somewhere():
    links = [
        (p, t) for p in PAGES for t in re.findall(r"\]\((?!http)([^)#]+)", p.read_text("utf-8"))
    ]
    assert links
    assert [(page.name, to) for page, to in links if not (page.parent / to).exists()] == []


def test_the_python_examples_run(capsys):
    for page in PAGES:
        names = {}
        for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S):
            exec(code, names)
    assert "complete" in capsys.readouterr().out


def shell_lines(page):
    """Each command, and whether its block needs a flight of the user's own by then."""
    for block in re.findall(r"```sh\n(.*?)```", page.read_text("utf-8"), re.S):
        flown = False
        for line in block.replace("\\\n", " ").splitlines():
            words = shlex.split(line, comments=True)
            flown |= words[:1] == ["ros2"] or "replay" in words or ".ulg" in " ".join(words)
            yield words, flown


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if "```sh" in page.read_text("utf-8")],
    ids=lambda page: page.name,
)
def test_the_commands_run(page, tmp_path, monkeypatch):
    """Those that need a user's own flight are only parsed, and a graph's arguments only checked."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vip_bringup").symlink_to(ROOT / "vip_bringup")
    for words, needs_a_flight in shell_lines(page):
        if words[:1] == ["vip"]:
            build_parser().parse_args(words[1:])
            status, _, error = (0, "", "") if needs_a_flight else vip(*words[1:])
            assert status == 0, error
        elif words[:3] == ["ros2", "launch", "vip_bringup"]:
            graph = GRAPHS[words[3].removesuffix(".launch.py")]
            names = {word.partition(":=")[0] for word in words[4:]}
            assert names <= {argument.name for argument in graph.arguments}
