import re

from support.places import ROOT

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
