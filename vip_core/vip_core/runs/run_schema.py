"""What the files of a run must hold. Compiled code checks neither its indices nor its numbers.

Releases add keys, so unknown ones are allowed, except in the vehicle's own figures. A key with a
default is one that was added.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    AwareDatetime,
    BaseModel,
    ConfigDict,
    Field,
    ValidationInfo,
)

from vip_core.arrays import Floats
from vip_core.estimator.state import FIGURE_NAMES, HIGHEST, LOWEST

Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=0)]
_ROUNDING = 1e-6  # by which a variance may have fallen below 0
_ABSENT: Any = None  # the key may be left out, but may not be null


class _Schema(BaseModel):
    model_config = ConfigDict(
        strict=True, allow_inf_nan=False, arbitrary_types_allowed=True, defer_build=True
    )


class _Figures(_Schema):
    model_config = ConfigDict(extra="forbid")


class _Origin(_Figures):
    latitude_deg: float = Field(ge=-90, le=90)
    longitude_deg: float = Field(ge=-180, le=180)


class _Route(_Schema):
    name: str
    length_m: Positive
    closed: bool
    origin: _Origin | None = None


class Version(_Schema):
    format: Literal["vip-run"]
    version: int = Field(ge=1)


class Header(Version):
    route: _Route


class _Envelope(_Figures):
    shown_m_s2: Positive
    cornering_m_s2: Positive
    braking_m_s2: Positive
    probe_m_s2: Positive
    climb_m_s: Positive
    climb_found: bool
    descent_m_s: Positive
    descent_found: bool
    laps_at_limit: Count
    shown_m_s3: NonNegative = _ABSENT
    drag_brakes: bool = True


class _Response(_Figures):
    rate_per_s: Positive
    integral_per_s2: float
    feedforward: float
    drag_per_s: float
    lag_s: Positive
    measured: bool


class _Distortion(_Figures):
    frame_rad: float = 0.0
    heading_rad: float = 0.0
    speed_cap_m_s: Positive = _ABSENT
    jerk_m_s3: Positive = _ABSENT


class _Vehicle(_Schema):
    envelope: _Envelope
    horizontal: _Response
    vertical: _Response
    distortion: _Distortion = _ABSENT
    laps_since_cap: Count = 0


class _OldKnowledge(_Vehicle):
    """Of format 1."""

    noise_m: NonNegative | None
    untried: bool = False
    robots: tuple[_Vehicle, ...] = ()


def _possible(figures: dict[str, float]) -> dict[str, float]:
    if odd := sorted(set(figures) ^ set(FIGURE_NAMES)):
        raise ValueError(f"{odd[0]} is {'no figure' if odd[0] in figures else 'missing'}")
    for name, lowest, highest in zip(FIGURE_NAMES, LOWEST, HIGHEST, strict=True):
        if not lowest <= figures[name] <= highest:
            raise ValueError(f"{name} must be from {lowest:g} to {highest:g}")
    return figures


class _Belief(_Figures):
    figures: Annotated[dict[str, float], AfterValidator(_possible)]
    thrust_m_s2: NonNegative
    thrust_met: bool
    flown_m_s: tuple[Positive, Positive, Positive]
    cap_m_s: tuple[Positive | None, Positive | None, Positive | None]
    jerk_m_s3: NonNegative


class _Knowledge(_Schema):
    belief: _Belief
    robot_beliefs: tuple[_Belief, ...] = ()
    untried: bool
    remembered_laps: Count


class _Source(_Schema):
    simulated: bool
    vehicle: str


class _Link(_Schema):
    sender: int
    receiver: int
    loss: float
    mean_age_s: float
    peak_age_s: float


class _Lap(_Source):
    number: int = Field(ge=1)
    status: Literal["complete", "partial", "aborted"]
    reason: str
    time_s: NonNegative
    peak_error_m: NonNegative
    left_tube: bool
    converged: bool
    notes: tuple[str, ...] = ()
    contact: bool = False
    robot_distance_m: float | None = None
    wall_distance_m: float | None = None
    links: tuple[_Link, ...] = ()


class _Prior(_Schema):
    figures: dict[str, Any]
    evidence: dict[str, Any] | None = None


class EventVersion(_Schema):
    """Each event has its own, since a run that was begun in format 1 goes on in format 2."""

    version: int = Field(1, ge=1, le=2)


class _Event(_Schema):
    event: str
    source: _Source
    settings: dict[str, Any]  # their declarations check these two
    swarm: dict[str, Any] = _ABSENT
    depth: int = Field(ge=1)
    undone: Count = 0
    warnings: tuple[str, ...] = ()
    knowledge: _Knowledge = _ABSENT
    lap: _Lap = _ABSENT
    prior: _Prior = _ABSENT


class _OldEvent(_Event):
    knowledge: _OldKnowledge = _ABSENT  # type: ignore[assignment]


EVENTS: dict[int, type[BaseModel]] = {1: _OldEvent, 2: _Event}


_VALUES: dict[str, Callable[[Floats], Any]] = {
    "anything": lambda _: True,
    "finite": np.isfinite,
    "finite and above 0": lambda array: np.isfinite(array) & (array > 0),
    "finite and 0 or more": lambda array: np.isfinite(array) & (array >= 0),
    "0 or more, or NaN": lambda array: ~(array < 0) & ~np.isinf(array),
    "0 or more": lambda array: array >= 0,
    "those of covariances": lambda array: (
        np.isfinite(array).all()
        and np.allclose(array, array.swapaxes(1, 2))
        and np.linalg.eigvalsh(array) > -_ROUNDING
    ),
}


def _array(values: str, *shape: int | str) -> AfterValidator:
    """A name in the shape stands for one size throughout a file, or for one that was given."""

    def checked(array: Floats, info: ValidationInfo) -> Floats:
        sizes: Any = info.context
        for name, size in zip(shape, array.shape, strict=False):
            if isinstance(name, str):
                sizes.setdefault(name, size)
        if array.shape != (wanted := tuple(sizes.get(each, each) for each in shape)):
            raise ValueError(f"its shape is {array.shape}, not {wanted}")
        if not array.size and "nodes" in shape:
            raise ValueError("it is empty")
        if not np.all(_VALUES[values](array)):
            raise ValueError(f"its values must be {values}")
        return array

    return AfterValidator(checked)


Array = np.ndarray
_Speeds = Annotated[Array, _array("finite and 0 or more", "grid")]
_Ceilings = Annotated[Array, _array("0 or more", "grid")]
_Peaks = Annotated[Array, _array("anything", "grid")]
_Points = Annotated[Array, _array("finite", "grid", 3)]
_Samples = Annotated[Array, _array("finite", "samples")]
_Motion = Annotated[Array, _array("finite", "samples", 3)]
_Commands = Annotated[Array, _array("anything", "samples", 3)]


class RouteArrays(_Schema):
    given_points_m: Annotated[Array, _array("finite", "given", 3)]
    given_radius_m: Annotated[Array, _array("finite and above 0", "given")]
    given_speed_cap_m_s: Annotated[Array, _array("0 or more", "given")]
    points_m: _Points
    radius_m: Annotated[Array, _array("finite and above 0", "grid")]
    speed_cap_m_s: _Ceilings


class OldKnowledgeArrays(_Schema):
    """What is still read of format 1."""

    speed_m_s: _Speeds
    line_offset_m: _Points | None = None
    line_speed_m_s: _Speeds | None = None


class KnowledgeArrays(OldKnowledgeArrays):
    ceiling_m_s: _Ceilings
    effort: Annotated[Array, _array("finite and above 0", "nodes")]
    force_m_s2: Annotated[Array, _array("finite", "nodes", 3)]
    scatter_m_s2: Annotated[Array, _array("0 or more, or NaN", "nodes")]
    error_m: Annotated[Array, _array("0 or more, or NaN", "nodes")]
    covariances: Annotated[
        Array, _array("those of covariances", "beliefs", *[len(FIGURE_NAMES)] * 2)
    ]


class LapArrays(_Schema):
    time_s: _Samples
    arc_length_m: _Samples
    position_m: _Motion
    velocity_m_s: _Motion
    offset_m: _Motion
    command_m_s: _Commands
    command_m_s2: _Commands
    planned_m_s: _Speeds
    energy_m2: _Peaks
    robot_distances_m: _Peaks | None = None
    wall_distances_m: _Peaks | None = None
    density_energy: _Peaks | None = None
    density_zeta: _Peaks | None = None


def require_arrays(schema: type[BaseModel], arrays: Mapping[str, Floats], **sizes: int) -> None:
    schema.model_validate(arrays, context=sizes)


class _Progress(_Figures):
    stage: Count
    laps: Count
    waypoint: int = Field(ge=-1)
    actions: Count


class _Action(_Schema):
    item: int
    name: str


class _Entry(_Action):
    model_config = ConfigDict(extra="forbid")
    place_m: tuple[float, float, float]
    outcome: str


class _BatteryUse(_Figures):
    time_time: NonNegative
    time_length: NonNegative
    length_length: NonNegative
    time_used: float
    length_used: float


class Logbook(_Schema):
    mark: str
    simulated: bool
    progress: _Progress
    under_way: bool
    finished: bool
    entries: list[_Entry]
    left: list[_Action]
    battery: _BatteryUse
    written: AwareDatetime
