"""The errors that bad input raises. A failed lap is a status, not an error."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pydantic import ValidationError


class VipError(ValueError):
    """Input that VIP refuses. The message names the cause."""


class RouteError(VipError):
    """Points, radii or a route file that do not describe a route."""


class ParameterError(VipError):
    """A parameter that is unknown, of the wrong type or out of range."""


class PlanError(VipError):
    """No tube leads from the start to the goal."""


class StoreError(VipError):
    """A run directory that cannot be read, or must not be written."""


def not_installed(packages: str) -> str:
    """A bare `pip install` fails on Ubuntu 24.04, and on 22.04 can replace the NumPy of ROS."""
    return f"{packages}, which `tools/install-dependencies` in VIP's source installs"


def cause_of(error: "ValidationError") -> str:
    first = error.errors()[0]
    where = ".".join(map(str, first["loc"]))
    return ": ".join(filter(None, (where, first["msg"].removeprefix("Value error, "))))


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name before any refusal that does not begin with it already."""
    try:
        yield
    except VipError as error:
        if str(error).startswith(str(path)):
            raise
        raise VipError(f"{path}: {error}") from None
