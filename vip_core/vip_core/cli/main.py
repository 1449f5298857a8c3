"""Parse the command line, run one command, and turn bad input into exit status 2."""

from __future__ import annotations

import io
import json
import os
import sys
from collections.abc import Sequence

from vip_core.cli.output import printable
from vip_core.cli.parser import parse
from vip_core.errors import VipError

CHECK_FAILED, BAD_INPUT, INTERRUPTED, PIPE_CLOSED = 1, 2, 130, 141


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal need not take every name
    args = parse(sys.argv[1:] if argv is None else argv)
    args.warnings = []
    try:
        result = args.run(args) | {"warnings": args.warnings}
        if args.json:
            print(json.dumps(result, indent=2, allow_nan=False))
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return PIPE_CLOSED
    except (VipError, OSError) as error:
        print(printable(f"vip: {error}"), file=sys.stderr)
        return BAD_INPUT
    except MemoryError:
        print("vip: the input needs more memory than this process may use", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        print("vip: interrupted; every finished lap is kept", file=sys.stderr)
        return INTERRUPTED
    return 0 if result.get("ok", True) else CHECK_FAILED
