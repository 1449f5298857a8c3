"""The example routes, by name."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import VipError
from vip_core.spelling import suggestion

_FOLDER = Path(__file__).parent


def _files() -> dict[str, Path]:
    return {path.stem: path for path in _FOLDER.iterdir() if path.suffix in (".csv", ".plan")}


def names() -> list[str]:
    return sorted(_files())


def route_file(text: str) -> Path:
    """The example of this name, unless there is such a file. Any other text is a path."""
    return Path(text) if Path(text).is_file() else _files().get(text, Path(text))


def refuse_mistyped(path: Path) -> None:
    """Name the example that may have been meant. Any other missing file is left to its reader."""
    if not path.suffix and (hint := suggestion(str(path), names())) and not path.exists():
        raise VipError(f"{path}: there is no such file or example{hint}")
