"""Check this installation, and say how to mend what is missing."""

from __future__ import annotations

import argparse
from typing import Any

from vip_core.cli.options import Arguments
from vip_core.cli.output import say

EXAMPLE, COMMON = "vip doctor --link dds", ("--link",)


def add_arguments(arguments: Arguments) -> None:
    arguments.add(
        "--link",
        choices=("dds", "mavlink"),
        help="Fail unless PX4 can be flown over this link. Without it, only `vip` has to work.",
    )


def run(args: argparse.Namespace) -> dict[str, Any]:
    from vip_core.cli.installation import checks

    found = checks(args.link)
    for check in found:
        verdict = "FAILED" if check.failed else "absent" if check.remedy else "ok"
        say(args, f"{verdict:7}{check.name:15}{check.finding}")
        if check.remedy:
            say(args, f"{'':22}{check.remedy}")
    facts = [check._asdict() for check in found]
    return {"ok": not any(check.failed for check in found), "checks": facts}
