"""Declare a parameter once; options, ROS parameters and the reference page derive from it."""

from __future__ import annotations

import contextlib
import dataclasses
import numbers
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar, cast

from vip_core.errors import ParameterError

Value = TypeVar("Value", bool, int, float, str)
Group = TypeVar("Group", bound="Parameters")


@dataclass(frozen=True)
class Declaration:
    """One parameter. Its type is the type of its default."""

    name: str
    default: Any
    help: str
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    short_name: str = ""  # as a command-line option and as a launch argument

    @property
    def allowed(self) -> str:
        """What the parameter takes, in words."""
        if self.choices:
            return "one of " + ", ".join(self.choices)
        if self.bounds:
            kind = "a whole number" if isinstance(self.default, int) else "a number"
            return f"{kind} from {self.bounds[0]:g} to {self.bounds[1]:g}"
        return "true or false" if isinstance(self.default, bool) else "text"

    def checked(self, value: Any, called: str = "") -> Any:
        """Return `value` as the parameter's own type, or say what is allowed."""
        kind = type(self.default)
        if self.bounds:
            family = numbers.Integral if kind is int else numbers.Real
            is_number = isinstance(value, (kind, family)) and not isinstance(value, bool)
            valid = is_number and self.bounds[0] <= value <= self.bounds[1]
        elif kind is bool:
            valid = value in (True, False)
        else:
            valid = isinstance(value, str) and (not self.choices or value in self.choices)
        if not valid:
            raise ParameterError(f"{called or self.name} must be {self.allowed}, not {value!r}")
        return kind(value)

    def parsed(self, text: str) -> Any:
        """The value of a launch argument."""
        value: Any = text
        if isinstance(self.default, bool):
            value = {"true": True, "false": False}.get(text.lower(), text)
        elif self.bounds:
            with contextlib.suppress(ValueError):
                value = type(self.default)(text)
        return self.checked(value, self.short_name)


def parameter(default: Value, text: str, **details: Any) -> Value:
    """A field of a `Parameters` dataclass; `details` are those of `Declaration`."""
    return dataclasses.field(default=default, metadata={"help": text, **details})


def numbers_in(name: str, text: str, form: str) -> list[float]:
    """Numbers that were typed with commas between them, as many as `form` has."""
    with contextlib.suppress(ValueError):
        values = [float(part) for part in text.strip("[]() ").split(",")]
        if len(values) == len(form.split(",")) and sum(map(abs, values)) < 1e9:
            return values
    raise ParameterError(f"{name} must be numbers in the form {form}, not {text!r}")


def coordinates(name: str, text: str) -> tuple[float, float, float]:
    x, y, z = numbers_in(name, text, "x,y,z")
    return x, y, z


@dataclass(frozen=True)
class Parameters:
    """Base of every group of parameters. An instance is always valid."""

    def __post_init__(self) -> None:
        for declaration in self.declarations():
            value = declaration.checked(getattr(self, declaration.name))
            object.__setattr__(self, declaration.name, value)

    @classmethod
    def declarations(cls) -> list[Declaration]:
        return list(_declarations_of(cast(Any, cls)))

    def changed(self: Group, **changes: Any) -> Group:
        """A copy with `changes`, all of which are checked before any is applied."""
        known = [declaration.name for declaration in self.declarations()]
        for name in changes:
            if name not in known:
                raise ParameterError(f"unknown parameter {name!r}; there are: {', '.join(known)}")
        return dataclasses.replace(self, **changes)


@cache  # each new instance checks itself against them
def _declarations_of(group: Any) -> list[Declaration]:
    fields = dataclasses.fields(group)
    return [Declaration(f.name, f.default, **f.metadata) for f in fields if f.metadata]
