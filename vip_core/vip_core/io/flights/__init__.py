"""Read a recorded flight of any supported kind. The content decides, not the name."""

from __future__ import annotations

from pathlib import Path

from vip_core.errors import VipError, naming
from vip_core.io.flights.cleaning import cleaned
from vip_core.io.flights.recording import Recording
from vip_core.settings import CommandOptions, LogOptions

_BAG_MARKS = (b"\x89MCAP", b"#ROSBAG", b"SQLite format 3", b"\x28\xb5\x2f\xfd")


def binary_kind(path: Path) -> str:
    """Either "bag" or "ulog"; empty for what can only be text."""
    if path.is_dir() or path.name == "metadata.yaml":
        return "bag"
    try:
        with path.open("rb") as file:
            head = file.read(16)
    except OSError as error:
        raise VipError(f"{path}: cannot be read: {error.strerror}") from None
    return "ulog" if head.startswith(b"ULog") else "bag" if head.startswith(_BAG_MARKS) else ""


def read_flight(
    path: Path, options: LogOptions, commands: CommandOptions | None = None
) -> Recording:
    """With `commands`, also what the vehicle was told to do, if the log holds that."""
    kind = binary_kind(path)
    with naming(path):
        if kind == "bag":
            from vip_core.io.flights.bag import read_bag

            return cleaned(read_bag(path, options, commands))
        if kind == "ulog":
            from vip_core.io.flights.ulog import read_ulog

            return cleaned(read_ulog(path, options, with_controls=commands is not None))
        from vip_core.io.flights.table import read_table

        return cleaned(read_table(path, options))
