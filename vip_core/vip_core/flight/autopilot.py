"""What a flight tells its autopilot's supervisor, and what it asks of it."""

from __future__ import annotations

from typing import TYPE_CHECKING

from vip_core.estimator.belief import Belief
from vip_core.flight.odometry import Odometry
from vip_core.flight.states import Cause
from vip_core.geometry.route import Route
from vip_core.job.conditions import Conditions
from vip_core.laps.lap import Command

if TYPE_CHECKING:
    from vip_core.flight.flight import AnyFlight


class Autopilot:
    """As it stands, that of a vehicle which is airborne and obeys every command.

    `px4.supervisor.Supervisor` is the one for PX4. It keeps no flight: each call brings its own.
    """

    @property
    def engaging(self) -> bool:
        """It is being asked to arm and to obey, and no leg may begin yet."""
        return False

    @property
    def grounded(self) -> bool:
        return False

    def landing(self, flight: AnyFlight) -> bool:
        return False

    def busy(self, flight: AnyFlight) -> bool:
        """The vehicle has yet to be handed back."""
        return False

    @property
    def position_valid(self) -> bool:
        return True

    @property
    def conditions(self) -> Conditions:
        return Conditions()

    def waiting_for(self, flight: AnyFlight) -> str:
        return flight.own_objection

    def objection_to(self, route: Route) -> str:
        return ""

    def with_known_gains(self, belief: Belief) -> Belief:
        """With what it says of its own tuning."""
        return belief

    def before_leg(self, flight: AnyFlight) -> None:
        """The last moment at which the task's limits can change."""

    def before_tick(self, flight: AnyFlight, now_s: float) -> None:
        """The odometry has not been checked yet."""

    def after_tick(self, flight: AnyFlight, now_s: float) -> Command | None:
        """Returns a command if one is due although no sample has come."""
        return None

    def on_command(self, now_s: float, command: Command, at: Odometry | None) -> None:
        """This answers a sample. `at` is the latest usable one."""

    def on_start(self) -> None:
        """A goal was accepted."""

    def on_stop(self) -> None:
        """The goal was given up."""

    def on_release(self, flight: AnyFlight) -> None:
        """The process is ending."""

    def hand_over(self, flight: AnyFlight, reason: str, cause: Cause) -> None:
        """VIP cannot steer the vehicle any more."""
