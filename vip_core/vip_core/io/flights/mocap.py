"""The tables that OptiTrack's Motive and Vicon's programs export, whose headers take many rows."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from pathlib import Path

from vip_core.errors import VipError
from vip_core.io.columns import LENGTHS, words_of
from vip_core.io.flights.recording import MAX_SAMPLES
from vip_core.io.table import Table, parse_table, require_rows, split_row

_MOTIVE = re.compile(r'^"?Frame"?\s*([,;\t])\s*"?Time \(Seconds\)', re.M)
_VICON = re.compile(r'^"?Frame"?\s*([,;\t])\s*"?Sub ?Frame.*\b[T]?X\b', re.M)
_MOST_ROWS_ABOVE = 12


@dataclass(frozen=True)
class Layout:
    """A table, and one plain name for each of its columns."""

    table: Table
    header: list[str]
    warnings: tuple[str, ...] = ()
    rate_hz: float = 0.0  # if its time is a count of frames
    y_up: bool = False


def mocap_layout(path: Path, text: str) -> Layout | None:
    require_rows(path, text, MAX_SAMPLES)
    if not (found := _MOTIVE.search(text) or _VICON.search(text)):
        return None
    lines = text[: found.start()].split("\n")[:-1]
    rows = [split_row(line, found[1]) for line in lines[-_MOST_ROWS_ABOVE:]]
    body = text[found.start() :]
    if found.re is _VICON:  # another section may follow
        body = re.split(r"\n[,;\t\" ]*\n(?=\"?[A-Z])", body, maxsplit=1)[0] + "\n"
    table = parse_table(path, "\n" * len(lines) + body, MAX_SAMPLES)
    if not table.headers:
        return None
    return (_motive if found.re is _MOTIVE else _vicon)(table, [row for row in rows if any(row)])


def _motive(table: Table, rows: list[list[str]]) -> Layout:
    axes = table.headers[-1]

    def row_with(*cells: str) -> list[str]:
        found = next((row for row in rows if set(cells) & set(row)), [])
        return found + [""] * len(axes)

    title, names = row_with("Length Units"), row_with("Name")
    kinds, types = row_with("Position", "Rotation"), row_with("Type")
    warnings = []
    unit = title[title.index("Length Units") + 1].lower() if any(title) else ""
    if unit not in LENGTHS:
        unit, warnings = "m", ["it does not say its unit of length, which is read as metres"]
    columns = [at for at, kind in enumerate(kinds) if kind == "Position"]
    if not any(kinds):
        # A body's rotation comes first, and has a W if it is a quaternion.
        run = "".join(axis[:1] or " " for axis in axes)
        found = re.search("XYZW?(XYZ)", run) or re.search("(XYZ)(?!W)", run)
        columns = list(range(*found.span(1))) if found else []
        warnings.append("its title rows are missing, so which columns are the position is a guess")
    columns = [at for at in columns if types[at] == "Rigid Body"] or columns
    header = ["", "time (s)", *[""] * (len(axes) - 2)]
    for at in columns[: len(axes)]:
        if at < len(axes):
            header[at] = f"{_plain(names[at])} position {axes[at]} ({unit})".strip()
    return Layout(replace(table, width=len(header)), header, tuple(warnings), y_up=True)


def _vicon(table: Table, rows: list[list[str]]) -> Layout:
    rates = [row[0] for row in rows if re.fullmatch(r"[1-9]\d*([.,]\d+)?", row[0])]
    if not rates:
        raise VipError("a Vicon export counts frames, and its line with their rate is missing")
    titles, names, name = table.headers[0], rows[-1] + [""] * len(table.headers[0]), ""
    header = ["time", *[""] * (len(titles) - 1)]
    for at, title in enumerate(titles):
        name = _plain(names[at].removeprefix("Global Angle ")) or name
        if axis := re.fullmatch(r"T?([XYZ])(?: \((\w+)\))?", title):
            header[at] = f"{name} position {axis[1]} ({axis[2] or 'mm'})".strip()
    rate_hz = float(rates[-1].replace(",", "."))
    return Layout(replace(table, width=len(header)), header, rate_hz=rate_hz)


def _plain(name: str) -> str:
    """As one word, so that no part of a body's name is taken for the name of a quantity."""
    return "".join(dict.fromkeys(words_of(name)))
