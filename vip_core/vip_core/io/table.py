"""Tables of numbers in text, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from vip_core.arrays import Floats
from vip_core.errors import VipError
from vip_core.io.columns import is_unit

_COMMENT_MARKS = ("#", "//", "%")
_SEPARATORS = ("\t", ";", "|", ",", " ")
_SNIFFED_LINES = 200
_SPARE_LINES = 1000  # for headers and comments
_LONGEST_LINE = 100_000
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|nan|inf|infinity)", re.I | re.ASCII)
# A spreadsheet's #DIV/0! or #N/A at the start of a row of numbers is not a comment.
_ERROR_CELL = re.compile(r'#([A-Z¡¿Ü/0]{2,12}[!?]?|#{2,})"?[,;|\t ] *"?[-+.\d#]')
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}")
_GROUPED_DIGITS = re.compile(r"[+-]?\d{1,3}([.,'’\s]\d{3})+([.,]\d+)?")
_UNIT_AFTER_SPACE = re.compile(r"(?<=[^\s)\]])\s+(?=[(\[])")
# How programs and spreadsheets write that a cell has no value.
_NO_VALUE = {"", "-", "--", "?", "na", "n/a", "#n/a", "#nv", "null", "none", "nil", "-nan(ind)"}


@dataclass(frozen=True)
class Table:
    """Rows of text. Only the columns asked for become numbers; the others may hold anything."""

    path: Path
    headers: list[list[str]]  # rows above the data that could name its columns, nearest first
    lines: list[str]
    line_numbers: list[int]
    separator: str
    width: int

    def columns(self, wanted: dict[str, int], optional: Iterable[str] = ()) -> dict[str, Floats]:
        """The numbers of each named column. No value is NaN in an `optional` column."""
        cells = self.cells(wanted)
        numbers = {name: self._numbers(name, cells[name], name in optional) for name in wanted}
        self._check_decimal_marks(cells)
        return numbers

    def cells(self, wanted: dict[str, int]) -> dict[str, list[str]]:
        cells: dict[str, list[str]] = {name: [] for name in wanted}
        for line, number in zip(self.lines, self.line_numbers, strict=True):
            row = split_row(line, self.separator)
            if len(row) > self.width and any(row[self.width :]):
                raise self.error(number, self._too_many(len(row)))
            for name, index in wanted.items():
                cells[name].append(row[index] if index < len(row) else "")
        return cells

    def row(self, index: int) -> list[str]:
        return split_row(self.lines[index], self.separator)

    def last_row_is_short(self) -> bool:
        return len(list(filter(None, self.row(-1)))) < self.width

    def without_last_row(self) -> Table:
        return replace(self, lines=self.lines[:-1], line_numbers=self.line_numbers[:-1])

    def only(self, rows: Sequence[int]) -> Table:
        numbers = [self.line_numbers[row] for row in rows]
        return replace(self, lines=[self.lines[row] for row in rows], line_numbers=numbers)

    def error(self, line_number: int, cause: str) -> VipError:
        return VipError(f"{self.path}: line {line_number}: {cause}")

    def _too_many(self, count: int) -> str:
        hint = " (decimal commas need another separator)" if self.separator == "," else ""
        return f"{count} values where {self.width} were expected{hint}"

    def _numbers(self, name: str, cells: list[str], optional: bool) -> Floats:
        values = np.full(len(cells), np.nan)
        for index, cell in enumerate(cells):
            if _NUMBER.fullmatch(cell):
                values[index] = float(cell.replace(",", "."))
            elif not (optional and cell.lower() in _NO_VALUE):
                cause = f"{name} is {cell[:40]!r}, not a number" if cell else f"{name} is missing"
                hint = "; save it with no grouping" if _GROUPED_DIGITS.fullmatch(cell) else ""
                raise self.error(self.line_numbers[index], cause + hint)
        return values

    def _check_decimal_marks(self, cells: dict[str, list[str]]) -> None:
        """Refuse a comma that might group thousands."""
        commas = [
            (number, cell)
            for column in cells.values()
            for number, cell in zip(self.line_numbers, column, strict=True)
            if "," in cell and _NUMBER.fullmatch(cell)
        ]
        if not commas:
            return
        has_points = any("." in cell for column in cells.values() for cell in column)
        if has_points or (self.separator != ";" and all(_GROUPED.fullmatch(c) for _, c in commas)):
            number, cell = min(commas)
            raise self.error(
                number,
                f"the comma in {cell!r} could be a decimal mark or could group thousands; "
                "save the file with decimal points and no grouping",
            )


def require_rows(path: Path, text: str, most_rows: int) -> None:
    """Before the text is split, since a short row takes thirty times its size in memory."""
    if (lines := text.count("\n")) > most_rows + _SPARE_LINES:
        raise VipError(f"{path}: {lines:,} lines; the limit is {most_rows:,} rows")


def parse_table(path: Path, text: str, most_rows: int) -> Table:
    """Find the separator, the data and the rows above it. Comments and empty rows are skipped."""
    require_rows(path, text, most_rows)
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    for number, line in numbered:
        if len(line) > _LONGEST_LINE:
            raise VipError(f"{path}: line {number}: longer than {_LONGEST_LINE:,} characters")
    separator = _separator(list(islice(_uncommented(numbered), _SNIFFED_LINES)))
    records = _records(path, numbered, separator) if '"' in text else numbered
    numbered = [(n, line) for n, line in records if line.strip(' \t,;|"')]
    first = next(
        (n for n, line in _uncommented(numbered) if _is_data(split_row(line, separator))), None
    )
    if first is None:
        cause = "holds no rows of numbers" if numbered else "is empty"
        raise VipError(f"{path}: {cause}")
    above = [(n, line) for n, line in numbered if n < first]
    data = [(n, line) for n, line in _uncommented(numbered) if n >= first]
    headers = [_header(line, separator) for _, line in reversed(above[-_SNIFFED_LINES:])]
    if above and not _is_comment(above[-1][1]) and _is_damaged_data(headers[0]):
        data.insert(0, above[-1])
        headers.pop(0)
    headers = _with_units_row(headers)
    rows = [split_row(line, separator) for _, line in data[:_SNIFFED_LINES]]
    filled = (max((at for at, cell in enumerate(row, 1) if cell), default=0) for row in rows)
    width = Counter(filled).most_common(1)[0][0]
    return Table(path, headers, [line for _, line in data], [n for n, _ in data], separator, width)


def _records(
    path: Path, numbered: list[tuple[int, str]], separator: str
) -> Iterator[tuple[int, str]]:
    """A quoted cell may hold line breaks. Each record comes with the number of its first line."""
    lines = ("" if _is_comment(line) else line for _, line in numbered)
    reader, first = csv.reader(lines, delimiter=separator, skipinitialspace=True), 0
    with suppress(csv.Error):  # a cell of more than its limit
        for _ in reader:
            parts = [line for _, line in numbered[first : reader.line_num]]
            rows_inside = any(_is_data(part.split(separator)) for part in parts[1:-1])
            if len(parts) > 1 and (rows_inside or "".join(parts).count('"') % 2):
                break
            yield numbered[first][0], " ".join(parts)
            first = reader.line_num
    if first < len(numbered):
        raise VipError(f"{path}: line {numbered[first][0]}: a quotation mark is not closed")


def _is_comment(line: str) -> bool:
    line = line.lstrip(' \t"')
    return line.startswith(_COMMENT_MARKS) and not _ERROR_CELL.match(line)


def _uncommented(numbered: list[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in numbered if not _is_comment(line))


def split_row(line: str, separator: str) -> list[str]:
    line = line.replace("\u2212", "-")
    if '"' in line:
        text = line.strip() if separator == " " else line
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    else:
        line = line.partition(" # ")[0]
        cells = line.split() if separator == " " else line.split(separator)
    return [cell.strip() for cell in cells]


def _header(line: str, separator: str) -> list[str]:
    line = line.lstrip(" #/%")
    return split_row(_UNIT_AFTER_SPACE.sub("", line) if separator == " " else line, separator)


def _with_units_row(headers: list[list[str]]) -> list[list[str]]:
    """A row of units belongs to the names above it."""
    cells = [cell for cell in headers[0] if cell.strip("()[]- ")] if len(headers) > 1 else []
    if not cells or len(cells) > len(headers[1]) or 2 * sum(map(is_unit, cells)) <= len(cells):
        return headers
    units = [cell.strip("()[]- ") for cell in headers[0]]
    pairs = zip_longest(headers[1], units, fillvalue="")
    return [[f"{name} ({unit})" if unit else name for name, unit in pairs], *headers[2:]]


def _is_data(cells: list[str]) -> bool:
    return sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) >= 2


def _is_damaged_data(cells: list[str]) -> bool:
    """A first row with one bad cell is to be reported, not skipped as a title."""
    return len(cells) > 1 and bool(_NUMBER.fullmatch(cells[0]) or _NUMBER.fullmatch(cells[1]))


def _separator(numbered: list[tuple[int, str]]) -> str:
    """The first that cuts most rows into numbers. Commas come late, as they may be decimal."""

    def clean_rows(separator: str) -> int:
        rows = [split_row(line, separator) for _, line in numbered]
        # "1,5 2,5 3,5" is not to be cut at its commas.
        return sum(
            _is_data(row) and not any(re.fullmatch(r"\d+ +-?\d+", cell) for cell in row)
            for row in rows
        )

    return max(_SEPARATORS, key=clean_rows)
