"""Compile everything now, so that no later command or flight has to wait."""

from __future__ import annotations

import argparse
from typing import Any

from vip_core.cli.options import Arguments
from vip_core.cli.output import say
from vip_core.errors import VipError

EXAMPLE, COMMON = "vip compile", ()


def add_arguments(arguments: Arguments) -> None:
    """It has none of its own."""


def run(args: argparse.Namespace) -> dict[str, Any]:
    from vip_core import compiled, precompile
    from vip_core.cli.progress import compile_with_progress

    if compiled.stamp_directory() is None:
        raise VipError(compiled.NO_CACHE)
    compile_with_progress(precompile.EVERYTHING)
    say(args, f"everything is compiled, in {compiled.cache_directory()}")
    return {"cache": compiled.cache_directory()}
