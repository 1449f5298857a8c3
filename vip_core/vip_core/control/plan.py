"""Everything that a lap is flown with."""

from __future__ import annotations

from dataclasses import dataclass, field

from vip_core.arrays import Floats
from vip_core.estimator.belief import Belief, Trust
from vip_core.geometry.free_line import FreeLine
from vip_core.geometry.route import Route
from vip_core.profile.caps import Limits
from vip_core.profile.course import Course, course_of
from vip_core.profile.memory import Memory
from vip_core.settings import Settings


@dataclass(frozen=True, eq=False)
class Plan:
    """It follows `route`, which is the tube's `centre` line unless there is a `line`.

    `speed_m_s` is what is expected at each grid point of `route`. Advice, a swarm and the printed
    laws fly just that. A single vehicle plans its speeds anew as it goes.
    """

    centre: Route
    line: FreeLine | None
    speed_m_s: Floats
    memory: Memory
    belief: Belief
    settings: Settings
    trust: Trust = Trust.OWN
    course: Course = field(init=False)

    def __post_init__(self) -> None:
        # Made now, so that no control step has to.
        course = course_of(self.centre, self.line, self.memory, self.settings)
        object.__setattr__(self, "course", course)

    @property
    def route(self) -> Route:
        return self.line.route if self.line else self.centre

    @property
    def limits(self) -> Limits:
        return self.course.limits
