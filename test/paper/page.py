"""What an experiment reports, and the Markdown that is made of it."""

import io
import textwrap
from typing import NamedTuple

from matplotlib.figure import Figure
from PIL import Image

from paper.modes import MODES, NAMES

_WIDTH, _PALETTE = 105, 96


class Finding(NamedTuple):
    figure: str
    met: bool
    why: str = ""  # printed only if it is not met


class Claim(NamedTuple):
    what: str  # with the test that decides it
    paper: str
    findings: dict[str, Finding]  # by mode


class Section(NamedTuple):
    title: str
    set_up: str
    figure: Figure
    blocks: list[str]  # tables and paragraphs
    claims: list[Claim]


def claim(what, paper, finding):
    """`finding(mode)` gives that mode's `Finding`."""
    return Claim(what, paper, {mode: finding(mode) for mode in MODES})


def panels(rows, columns, height_in, **options):
    figure = Figure(figsize=(10, height_in), dpi=90, constrained_layout=True)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def save(figure, path):
    """With a palette, which takes a third of the bytes."""
    figure.savefig(buffer := io.BytesIO(), format="png")
    Image.open(buffer).convert("RGB").quantize(_PALETTE, method=2).save(path, optimize=True)


def table(header, rows):
    lines = ["| " + " | ".join(map(str, row)) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|" + "---|" * len(header), *lines[1:]])


def paragraph(text, bullet=""):
    indents = {"initial_indent": bullet, "subsequent_indent": " " * len(bullet)}
    return textwrap.fill(" ".join(text.split()), _WIDTH, break_on_hyphens=False, **indents)


def summary(sections):
    def cell(finding):
        return f"{'Yes' if finding.met else '**No**'}: {finding.figure}"

    rows = []
    for section in sections:
        anchor = section.title.lower().replace(" ", "-")
        rows.append([f"[{section.title}](#{anchor})", *[""] * (1 + len(MODES))])
        rows += [
            [each.what, each.paper, *map(cell, each.findings.values())] for each in section.claims
        ]
    return table(["Is it reproduced?", "The paper", *MODES], rows)


def verdicts(claims):
    """One bullet for each claim, which says who meets it and why the others do not."""
    bullets = []
    for each in claims:
        met = [NAMES[mode] for mode, found in each.findings.items() if found.met]
        missed = {NAMES[mode]: found for mode, found in each.findings.items() if not found.met}
        said = [f"**{each.what}.**"]
        said += [f"This holds for {_listed(met)}."] if met else []
        said += [f"It fails for {_listed(missed)}."] if missed else []
        said += dict.fromkeys(found.why for found in missed.values())
        bullets.append(paragraph(" ".join(said), "- "))
    return "\n".join(bullets)


def _listed(names):
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last


def markdown(section, picture):
    blocks = (
        f"## {section.title}",
        paragraph(section.set_up),
        f"![{section.title}]({picture})",
        *(each if each.startswith("|") else paragraph(each) for each in section.blocks),
        verdicts(section.claims),
    )
    return "\n\n".join(blocks)
