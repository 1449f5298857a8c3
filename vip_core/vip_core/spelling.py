"""Suggestions for a mistyped name."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches

MISSPELT = 0.8  # a name that is this like a known one was meant to be that one


def suggestion(name: str, known: Iterable[str], least_likeness: float = 0.7) -> str:
    """A clause to end a message with, or nothing. The default allows one slip in four letters."""
    options = list(known)
    close = get_close_matches(name.replace("_", "-"), options, 1, least_likeness)
    close = get_close_matches(name, options, 1, least_likeness) or close
    return f"; did you mean {close[0]}?" if close else ""
