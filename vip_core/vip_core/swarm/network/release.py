"""What tells one release of VIP from another."""

from __future__ import annotations

import hashlib
from functools import cache
from pathlib import Path

import vip_core


@cache
def release() -> str:
    """The version, and a digest of the source: a checkout changes without a new version."""
    digest, package = hashlib.sha256(), Path(vip_core.__file__).parent
    for path in sorted(package.rglob("*.py")):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return f"{vip_core.__version__}+{digest.hexdigest()[:8]}"


def refusal(who: str, theirs: str) -> str:
    return f"{who} runs VIP {theirs[:40]}, and this node {release()}; install one release on all"
