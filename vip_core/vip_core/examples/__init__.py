"""The example routes, by name."""

from __future__ import annotations

from pathlib import Path

_FOLDER = Path(__file__).parent


def names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.csv"))


def route_file(text: str) -> Path:
    """The example of this name, unless there is such a file. Any other text is a path."""
    return _FOLDER / f"{text}.csv" if text in names() and not Path(text).is_file() else Path(text)
