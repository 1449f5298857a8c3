import re
import shlex
import subprocess
import sys

import pytest

from support.commands import vip
from support.places import ROOT
from vip_bringup.graphs import GRAPHS
from vip_core.cli.parser import parse

TUTORIAL = ROOT / "docs/tutorial.md"  # which has the reader write field.csv
SMALL = {"learn": ["--laps", "2"], "swarm": ["--laps", "1", "--robots", "3"]}  # the last one counts
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def test_the_parameter_page_is_current(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "tools")
    import reference

    assert reference.PAGE.read_text("utf-8") == reference.page(), "run `make docs`"


def test_links_lead_somewhere():
    """The site does not hold the README."""
    links = [
        (p, t) for p in PAGES for t in re.findall(r"\]\((?!http)([^)#]+)", p.read_text("utf-8"))
    ]
    assert links
    assert [(page.name, to) for page, to in links if not (page.parent / to).exists()] == []


def test_the_site_builds_with_no_dead_link_or_anchor(tmp_path):
    words = [sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path]
    done = subprocess.run(words, cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_python_examples_run(capsys):
    for page in PAGES:
        names = {}
        for code in re.findall(r"```python\n(.*?)```", page.read_text("utf-8"), re.S):
            exec(code, names)
    assert "complete" in capsys.readouterr().out


def shell_lines(page):
    """Each command, and whether it needs a flight of the user's own."""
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
    table = re.search(r"```csv\n(.*?)```", TUTORIAL.read_text("utf-8"), re.S)[1]
    (tmp_path / "field.csv").write_text(table)
    for words, needs_a_flight in shell_lines(page):
        if words[:1] == ["vip"]:
            needs_a_flight |= "--link" in words  # which needs `launch`
            parse(words[1:])
            small = [*words[1:], *SMALL.get(words[1], ())]
            status, _, error = (0, "", "") if needs_a_flight else vip(*small)
            assert status == 0, error
        elif words[:3] == ["ros2", "launch", "vip_bringup"]:
            graph = GRAPHS[words[3].removesuffix(".launch.py")]
            names = {word.partition(":=")[0] for word in words[4:]}
            assert names <= {argument.name for argument in graph.arguments}


def test_the_readme_repeats_only_figures_that_the_benchmarks_give():
    comparison = PAGES[0].read_text("utf-8").partition("## How it compares")[2].partition("##")[0]
    figures = re.findall(r"\d+\.\d+", comparison)
    benchmarks = (ROOT / "docs/benchmarks.md").read_text("utf-8")
    assert figures
    assert [each for each in figures if each not in benchmarks] == []
