"""Text for people. With `--json` it goes to standard error, out of the object's way."""

from __future__ import annotations

import argparse
import sys


def printable(text: str) -> str:
    """Names come from users' files, and must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def say(args: argparse.Namespace, *lines: str) -> None:
    stream = sys.stderr if args.json else sys.stdout
    encoding = stream.encoding or "utf-8"
    for line in lines:
        print(printable(line).encode(encoding, "replace").decode(encoding), file=stream, flush=True)
