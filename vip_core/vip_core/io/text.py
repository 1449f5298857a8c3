"""Read a text file, however it was saved."""

from __future__ import annotations

import codecs
from pathlib import Path

from vip_core.errors import VipError, naming

MAX_TEXT_BYTES = 200_000_000
# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with every kind of line end turned into a newline."""
    try:
        with path.open("rb") as file:
            too_big = path.stat().st_size > most_bytes
            data = b"" if too_big else file.read(most_bytes + 1)
    except OSError as error:
        raise VipError(f"{path}: cannot be read: {error.strerror}") from None
    if too_big or len(data) > most_bytes:
        raise VipError(f"{path}: larger than the limit of {most_bytes / 1e6:g} MB for such a file")
    with naming(path):
        return text_of(data)


def head_of(path: Path, count: int = 4096) -> bytes:
    """The first bytes, which tell what kind of file it is."""
    try:
        with path.open("rb") as file:
            return file.read(count)
    except OSError as error:
        raise VipError(f"{path}: cannot be read: {error.strerror}") from None


def text_of(data: bytes) -> str:
    try:
        text = _decoded(data)
    except UnicodeDecodeError as error:
        raise VipError(f"byte {error.start}: damaged {error.encoding} text") from None
    text = text.rstrip("\0")  # what a power loss leaves
    if "\0" in text:
        raise VipError("holds binary data, not text")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _decoded(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > 0.8 * len(zeros) > 0:
            return data.decode(encoding)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # Some code page. Which one matters only to names and comments, never to a number.
        return data.decode("cp1252", errors="replace")
