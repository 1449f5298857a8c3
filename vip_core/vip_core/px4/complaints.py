"""Why PX4 would not arm. It sends its texts only to a ground station, which the link is not.

Over MAVLink it reports its checks as numbered events, and keeps their texts in a file. Over DDS
there are only flags.
"""

from __future__ import annotations

import contextlib
import json
import lzma
import math
import re
import struct
from typing import Any, NamedTuple

from vip_core.job.orders import AUTOPILOT
from vip_core.px4.ftp import FileReader

_CHECKS_FAIL = "its checks fail"
_ARMED, _NOT_READY = 128, 0  # in a heartbeat
_EVENT_ID, _EVENT = (410).to_bytes(3, "little"), struct.Struct("<I8xB40s")  # id, levels, arguments
_LEVEL_BITS, _ERROR, _ALL_MODES = 0x0F, 3, 0xFFFF_FFFF  # a higher level is less severe
_TEXTS = "/etc/extras/all_events.json.xz"
_FIRST, _LAST = "commander_arming_check_summary", "commander_health_summary"  # of a report
_DENIED, _DENIED_FOR_CHECKS = "commander_arm_denied", "commander_arm_denied_resolve_failures"
_ASK_AGAIN_S = 5.0  # each request makes PX4 print its failures once more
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
    return f"{_CHECKS_FAIL}, and it reports {', '.join(found)}" if found else _CHECKS_FAIL


class _Failure(NamedTuple):
    text: str
    modes: int  # those that it bars, as bits
    advice: bool  # PX4 reports a check that bars no mode as a warning for all


class Checks:
    """PX4's own words. They are read only on the ground, where the link has time to spare."""

    def __init__(self) -> None:
        self.texts, self.disarmed = FileReader(_TEXTS), False
        self._mode, self._ready = 0, True  # the first is the heartbeat's `custom_mode`
        self._parser: Any = None
        self._bit_by_mode: dict[int, int] = {}
        self._failures: list[_Failure] = []
        self._report: list[_Failure] = []  # the one that is still arriving
        self._denial, self._asked_s = "", -math.inf

    @property
    def text(self) -> str:
        return self._denial if self._ready else "; ".join(self._barring) or _CHECKS_FAIL

    def wants_report(self, now_s: float) -> bool:
        """PX4 reports unasked only when something changes."""
        unexplained = self._parser is not None and not (self._ready or self._barring)
        if due := unexplained and now_s - self._asked_s >= _ASK_AGAIN_S:
            self._asked_s = now_s
        return due

    def hear(self, now_s: float, message: Any, system_id: int, own_id: int) -> None:
        """Any of pymavlink's messages. Its dialects lack EVENT, so that is read from its frame."""
        frame, kind = message.get_msgbuf(), message.get_type()
        if frame[5:7] != bytes((system_id, AUTOPILOT)):
            return
        if kind == "HEARTBEAT":
            self.disarmed = not message.base_mode & _ARMED
            self._mode, self._ready = message.custom_mode, message.system_status != _NOT_READY
        if not self.disarmed:
            self._failures, self._denial = [], ""
            return
        # What cannot be read costs only the reason, and must not end the link.
        with contextlib.suppress(Exception):
            if frame[7:10] == _EVENT_ID:
                self._on_event(*_EVENT.unpack(frame[10:][: frame[1]].ljust(_EVENT.size, b"\0")))
            elif kind == "FILE_TRANSFER_PROTOCOL" and message.target_system == own_id:
                self._on_file(now_s, bytes(message.payload))

    def _on_file(self, now_s: float, payload: bytes) -> None:
        self.texts.take(now_s, payload)
        if self.texts.content and self._parser is None:
            try:
                from pyulog.libevents_parse.parser import Parser
            except ImportError:  # it came with pyulog 1.1, which Humble's NumPy rules out
                return

            definitions = json.loads(lzma.decompress(self.texts.content))
            groups = definitions["components"]["1"]["navigation_mode_groups"]["groups"]
            self._bit_by_mode = {mode: int(bit) for bit, modes in groups.items() for mode in modes}
            self._parser = Parser()
            self._parser.load_definitions(definitions)
            self._parser.set_param_formatter("`{}`".format)

    def _on_event(self, number: int, levels: int, arguments: bytes) -> None:
        if self._parser is None or (event := self._parser.parse(number, arguments)) is None:
            return
        if event.name() == _FIRST:
            self._report = []
        elif event.name() == _LAST:
            self._failures = self._report
        elif event.group() in ("arming_check", "health"):
            names = ", ".join(dict.fromkeys(re.findall(r"`(\w+)`", event.description())))
            text = event.message() + (f" ({names})" if names else "")
            modes = event.argument_value(0)
            advice = modes == _ALL_MODES and levels & _LEVEL_BITS > _ERROR
            self._report = [*self._report, _Failure(text, modes, advice)]
        elif event.name().startswith(_DENIED) and event.name() != _DENIED_FOR_CHECKS:
            self._denial = event.message()

    @property
    def _barring(self) -> list[str]:
        bits = 1 << self._bit_by_mode[self._mode] if self._mode in self._bit_by_mode else -1
        found = [each for each in self._failures if each.modes & bits]
        return [each.text for each in [each for each in found if not each.advice] or found]
