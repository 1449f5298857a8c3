"""Writes that either happen whole or not at all, even across a power cut."""

from __future__ import annotations

import os
import shutil
from collections.abc import Mapping
from pathlib import Path

from vip_core.errors import VipError

UNFINISHED = ".unfinished"


def write_file(path: Path, data: bytes) -> None:
    draft = path.with_name(path.name + UNFINISHED)
    try:
        _write_durably(draft, data)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    _sync_directory(path.parent)


def write_output(path: Path, data: bytes) -> None:
    """A file that the user named."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_file(path, data)
    except OSError as error:
        raise VipError(f"{path}: cannot be written: {error.strerror}") from None


def write_directory(path: Path, files: Mapping[str, bytes]) -> None:
    """Create `path`, which must not exist, with all of `files` in it."""
    draft = path.with_name(path.name + UNFINISHED)
    shutil.rmtree(draft, ignore_errors=True)
    try:
        draft.mkdir(parents=True)
        for name, data in files.items():
            _write_durably(draft / name, data)
        _sync_directory(draft)
        draft.rename(path)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    _sync_directory(path.parent)


def _write_durably(path: Path, data: bytes) -> None:
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync_directory(path: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
