"""The core's parameters. Light to import: `vip --help` reads them."""

from vip_core.settings.flight import (
    AUTOPILOT,
    BY_ROUTE,
    AutopilotSettings,
    FlightSettings,
    FollowSettings,
    LinkSettings,
    MemberSettings,
    TwistSettings,
)
from vip_core.settings.inputs import (
    DEFAULT_RADIUS_M,
    RADIUS_BOUNDS_M,
    CommandOptions,
    LogOptions,
    RouteOptions,
    SimulationOptions,
)
from vip_core.settings.learning import ANY_VEHICLE, Settings, SwarmSettings
from vip_core.settings.planning import BoundsOptions, SensorSettings, TubeSettings

__all__ = [
    "ANY_VEHICLE",
    "AUTOPILOT",
    "BY_ROUTE",
    "DEFAULT_RADIUS_M",
    "RADIUS_BOUNDS_M",
    "AutopilotSettings",
    "BoundsOptions",
    "CommandOptions",
    "FlightSettings",
    "FollowSettings",
    "LinkSettings",
    "LogOptions",
    "MemberSettings",
    "RouteOptions",
    "SensorSettings",
    "Settings",
    "SimulationOptions",
    "SwarmSettings",
    "TubeSettings",
    "TwistSettings",
]
