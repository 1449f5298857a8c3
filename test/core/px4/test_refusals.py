"""PX4's own reason for not arming, over MAVLink. `make sitl ARGS=failsafe` asks PX4 itself."""

import json
import lzma
import socket
import struct

import numpy as np
import pytest

from vip_core.px4.ftp import FileReader
from vip_core.px4.mavlink import MavlinkTransport
from vip_core.px4.transport import Complaints

OFFBOARD, MISSION = 6 << 16, 4 << 16 | 4 << 24
MODES = [{"name": "modes", "type": "uint32_t"}, {"name": "component", "type": "uint8_t"}]
CHECKS = {
    1: {"name": "commander_arming_check_summary", "message": ""},
    2: {"name": "commander_health_summary", "message": ""},
    3: {"name": "a", "message": "No station", "description": "See <param>NAV_DLL_ACT</param>."},
    4: {"name": "b", "message": "No mission"},
    6: {"name": "c", "message": "No sticks"},
}
GROUPS = {
    "arming_check": {"events": {n: each | {"arguments": MODES} for n, each in CHECKS.items()}},
    "default": {"events": {5: {"name": "commander_arm_denied_high", "message": "High throttle"}}},
}
PX4 = {"namespace": "px4", "event_groups": GROUPS}
PX4["navigation_mode_groups"] = {"groups": {3: [MISSION], 14: [OFFBOARD]}}
TEXTS = lzma.compress(json.dumps({"version": 2, "components": {1: PX4}}).encode())


def served(content, request):
    """The answer of an FTP server that holds `content`, or no such file."""
    sequence, _, opcode, size, offset = struct.unpack_from("<HBBB3xI", request)
    data = b"\x0a"
    if content is not None:
        data = {4: struct.pack("<I", len(content)), 5: content[offset:][:size], 1: b""}[opcode]
    header = struct.pack(
        "<HBBBB2xI", sequence + 1, 0, 128 + (content is None), len(data), opcode, 0
    )
    return (header + data).ljust(251, b"\0")


def test_a_file_comes_whole_although_answers_are_lost_and_repeated():
    random, reader = np.random.default_rng(0), FileReader("/a")
    content = random.bytes(5000)
    for now_s in np.arange(0, 30, 0.01):
        if request := reader.request(now_s):
            for _ in range(random.integers(3)):
                reader.take(now_s, served(content, request))
    assert reader.content == content
    assert reader.request(99) is None


def test_a_file_that_is_missing_is_seldom_asked_for():
    reader, asked = FileReader("/a"), 0
    for now_s in np.arange(0, 60, 0.01):
        if request := reader.request(now_s):
            reader.take(now_s, served(None, request))
            asked += 1
    assert (reader.content, asked) == (None, 4)


def event(system_id, number, modes=0, level=3):
    """A MAVLink 2 frame, which drops the zeros at its payload's end."""
    payload = struct.pack("<I8xBI", 1 << 24 | number, 0x60 | level, modes).rstrip(b"\0")
    return bytes((0xFD, len(payload), 0, 0, 0, system_id, 1, 154, 1, 0)) + payload + b"\0\0"


@pytest.mark.parametrize(
    ("texts", "mode", "state", "reason"),
    [
        (TEXTS, OFFBOARD, 0, "No station (NAV_DLL_ACT)"),
        (TEXTS, MISSION, 0, "No station (NAV_DLL_ACT); No mission"),
        (TEXTS, OFFBOARD, 3, "High throttle"),
        (None, OFFBOARD, 0, "its checks fail"),
        (TEXTS[:-30], OFFBOARD, 0, "its checks fail"),
    ],
    ids=["offboard", "mission", "denied", "no file", "damaged file"],
)
def test_the_reason_is_px4s_own_and_for_its_present_mode(texts, mode, state, reason):
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    px4, heard = dialect.MAVLink(None, 1, 1), []
    with socket.socket(type=socket.SOCK_DGRAM) as port:
        port.bind(("127.0.0.1", 0))
        port.settimeout(20)
        transport = MavlinkTransport("udpout:{}:{}".format(*port.getsockname()), 1)
        transport.receive()
        link = port.recvfrom(300)[1]
        port.sendto(px4.heartbeat_encode(2, 12, 1, mode, state).pack(px4), link)
        port.setblocking(False)
        for _ in range(50):
            heard += transport.receive()
            try:
                asked = px4.parse_char(port.recv(300))
            except BlockingIOError:
                continue
            if asked.get_type() == "FILE_TRANSFER_PROTOCOL":
                payload = served(texts, bytes(asked.payload))
                port.sendto(px4.file_transfer_protocol_encode(0, 245, 191, payload).pack(px4), link)
        report = [(1, 6, 2**32 - 1, 4), (1, 3, 2**32 - 1), (1, 4, 1 << 3, 6), (9, 4, 1 << 14)]
        for frame in [(1, 1), *report, (1, 2), (1, 5)]:
            port.sendto(event(*frame), link)
        heard += transport.receive()
        transport.close()
    assert [each.text for each in heard if isinstance(each, Complaints)][-1] == reason
