"""Why PX4 would not arm: its texts over MAVLink, and its flags over DDS."""

from __future__ import annotations

from typing import Any

ASKING_PERIOD_S = 3.0  # PX4 says it by itself only when it changes, and a ground station beeps
_PREFIX = "Preflight Fail: "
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


class Texts:
    """The complaints that PX4 has made since it was asked the time before last."""

    def __init__(self) -> None:
        self._heard_s: dict[str, float] = {}
        self._begun = (0, "")  # the id and the text so far of one that comes in chunks

    def take(self, now_s: float, text_id: int, chunk: str) -> None:
        before = self._begun[1] if text_id and text_id == self._begun[0] else ""
        self._begun = text_id, before + chunk
        self._heard_s.pop(before, None)
        if self._begun[1].startswith(_PREFIX):
            self._heard_s[self._begun[1]] = now_s

    def text(self, now_s: float) -> str:
        oldest_s = now_s - 2 * ASKING_PERIOD_S
        self._heard_s = {text: at_s for text, at_s in self._heard_s.items() if at_s > oldest_s}
        return "; ".join(sorted(each.removeprefix(_PREFIX).strip() for each in self._heard_s))
