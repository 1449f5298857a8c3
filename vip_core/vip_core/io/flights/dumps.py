"""Tables of one MAVLink or DataFlash message, whose name states their units and their frame."""

from __future__ import annotations

_BOOT_MS = {"time_boot_ms": "time (ms)"}
_BOOT_US = {"TimeUS": "time (us)"}
_DEGREES_E7 = {"lat": "lat (degE7)", "lon": "lon (degE7)"}
_DEGREES = {"Lat": "lat", "Lng": "lon"}
_NED = ("north", "east", "down", "v north", "v east", "v down")
_LOCAL = _BOOT_MS | dict(zip(("x", "y", "z", "vx", "vy", "vz"), _NED, strict=True))
_FILTER = _BOOT_US | dict(zip(("PN", "PE", "PD", "VN", "VE", "VD"), _NED, strict=True))
# The plain name of each field, in the order of preference.
_MESSAGES = {
    "GLOBAL_POSITION_INT": _BOOT_MS | _DEGREES_E7 | {"relative_alt": "relative alt (mm)"},
    "LOCAL_POSITION_NED": _LOCAL,
    "GPS_RAW_INT": {"time_usec": "time (us)"} | _DEGREES_E7 | {"alt": "alt msl (mm)"},
    "POS": _BOOT_US | _DEGREES | {"RelHomeAlt": "relative alt (m)"},
    "XKF1": _FILTER,
    "NKF1": _FILTER,
    "GPS": _BOOT_US | _DEGREES | {"Alt": "alt msl (m)"},
}


def plain_header(header: list[str]) -> list[str] | None:
    """Names for the columns of the best message in it. `mavlogdump` writes them as
    MESSAGE.field, or for one of ArduPilot's own messages, bare."""
    for message, fields in _MESSAGES.items():
        for prefix in (f"{message}.", "")[: 1 + ("TimeUS" in fields)]:
            names = {prefix + field: name for field, name in fields.items()}
            if set(list(names)[:4]) <= set(header):  # its time and its position
                return [names.get(title, "") for title in header]
    return None
