"""Why PX4 would not arm, by its flags over DDS. Its texts go only to a ground station."""

from __future__ import annotations

from typing import Any

_BY_FLAG = {
    "attitude_invalid": "no valid attitude",
    "local_position_invalid": "no valid position",
    "battery_warning": "a low battery",
    "battery_unhealthy": "an unhealthy battery",
    "geofence_breached": "outside its fence",
    "fd_critical_failure": "a critical failure",
    "fd_esc_arming_failure": "a motor controller that does not arm",
    # These two count only with NAV_DLL_ACT or COM_RC_IN_MODE, which DDS does not carry.
    "gcs_connection_lost": "no ground station (NAV_DLL_ACT)",
    "manual_control_signal_lost": "no remote control (COM_RC_IN_MODE)",
}


def by_flags(flags: Any) -> str:
    """From `FailsafeFlags`, for a PX4 whose checks fail. It does not say which one counts."""
    found = [text for name, text in _BY_FLAG.items() if getattr(flags, name, False)]
    return f"its checks fail, and it reports {', '.join(found)}" if found else "its checks fail"
