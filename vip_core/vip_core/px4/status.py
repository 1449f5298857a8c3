"""What the supervisor and the link to an autopilot tell each other."""

from __future__ import annotations

from typing import NamedTuple

# Requests. Each is acted on once, when it appears.
NOTHING, ENGAGE, HOLD, LAND, RETURN = "", "engage", "hold", "land", "return"
LANDINGS = (LAND, RETURN)


class AutopilotStatus(NamedTuple):
    """The autopilot's state. The defaults are those of one that has not been heard."""

    armed: bool = False
    airborne: bool = False
    offboard: bool = False
    holding: bool = False  # in its own Hold mode, so nobody is flying it by hand
    failsafe: bool = False
    resets: int = 0  # changes whenever its estimate was reset
    trouble: str = ""  # why the link will not pass commands on
    origin_deg: tuple[float, ...] = ()  # latitude and longitude of its local frame, if known
    ground_m: float = 0.0  # the height at which it last stood disarmed
    ground_measured: bool = False  # it has been seen disarmed
    position_invalid: bool = False
    position_error_m: float = 0.0  # one standard deviation; 0 if unknown
    heading_reset_due: bool = False  # its in-flight alignment to the compass is still to come
    leaving: bool = False  # the link is about to exit
    parameter_names: tuple[str, ...] = ()  # those of PX4's that were read
    parameter_values: tuple[float, ...] = ()
    home_m: tuple[float, ...] = (0.0, 0.0)  # east and north of where it last stood disarmed
    battery: float = -1.0  # the share that is left; negative if unknown
    follows_headings: bool = False  # those of a job
    heading_rad: float = 0.0
    fence: tuple[float, ...] = ()  # see `stored.local_fence`
    fence_unread: bool = True
    order_numbers: tuple[int, ...] = ()  # of those that have a result
    order_results: tuple[int, ...] = ()
    complaints: str = ""  # why it would not arm

    @property
    def parameters(self) -> dict[str, float]:
        return dict(zip(self.parameter_names, self.parameter_values, strict=False))

    @property
    def obeys(self) -> bool:
        return self.armed and self.offboard and not self.failsafe and not self.trouble

    @property
    def objection(self) -> str:
        """Why it does not obey, if it does not."""
        if self.trouble:
            return self.trouble
        if self.failsafe:
            return "PX4 is in failsafe"
        if not self.armed:
            return "the vehicle is not armed" + (
                f" (PX4: {self.complaints})" if self.complaints else ""
            )
        return "" if self.offboard else "the vehicle is not in offboard mode"
