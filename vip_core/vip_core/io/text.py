"""Read a text file, however it was saved."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import VipError, naming

MAX_TEXT_BYTES = 200_000_000
# Which code page a file has matters only to names and comments, never to a number.
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
_ANY_MESS = 100.0  # a table of numbers is no prose, and must not be turned down for that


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
    from charset_normalizer import from_bytes

    text = str(from_bytes(data, threshold=_ANY_MESS, cp_isolation=_ENCODINGS).best())
    text = text.lstrip("\ufeff").rstrip("\0\x1a")  # what a power loss and DOS leave
    if "\0" in text:
        raise VipError(
            "holds binary data of a kind that VIP does not read; save a route or a flight as CSV, "
            "and a map as PCD, PLY or LAS"
        )
    return text.replace("\r\n", "\n").replace("\r", "\n")
