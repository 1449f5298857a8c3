"""The errors that bad input raises. A failed lap is a status, not an error."""


class VipError(ValueError):
    """Input that VIP refuses. The message names the cause."""


class RouteError(VipError):
    """Points, radii or a route file that do not describe a route."""


class ParameterError(VipError):
    """A parameter that is unknown, of the wrong type or out of range."""


class StoreError(VipError):
    """A run directory that cannot be read, or must not be written."""
