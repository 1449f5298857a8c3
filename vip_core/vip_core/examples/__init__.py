"""The example routes, by name."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import VipError
from vip_core.spelling import suggestion

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def route_file(text: str) -> Path:
    """The example of this name, unless there is such a file. Any other text is a path."""
    return _FOLDER / f"{text}.csv" if text in names() and not Path(text).is_file() else Path(text)


def refuse_mistyped(path: Path) -> None:
    """Name the example that may have been meant. Any other missing file is left to its reader."""
    if not path.suffix and (hint := suggestion(str(path), names())) and not path.exists():
        raise VipError(f"{path}: there is no such file or example{hint}")
