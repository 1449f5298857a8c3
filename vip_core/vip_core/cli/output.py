"""Text for people. With `--json` it goes to standard error, out of the object's way."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from typing import TextIO


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(args: argparse.Namespace, *lines: str) -> None:
    _print(sys.stderr if args.json else sys.stdout, lines)


def warn(args: argparse.Namespace, *warnings: str) -> None:
    """Each goes to standard error once, and into the object's `warnings`."""
    new = [each for each in dict.fromkeys(warnings) if each not in args.warnings]
    args.warnings += new
    _print(sys.stderr, (f"warning: {each}" for each in new))


def _print(stream: TextIO, lines: Iterable[str]) -> None:
    for line in lines:
        print(printable(line), file=stream, flush=True)
