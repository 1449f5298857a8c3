import math
import os
import pty
import select
import socket
import tempfile
import time
import types
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from vip_core import VipError
from vip_core.px4 import versions
from vip_core.px4.clock import EstimateClock
from vip_core.px4.mavlink import MavlinkTransport
from vip_core.px4.ned import attitude_enu_xyzw, swap_world, swap_yaw
from vip_core.px4.transport import Estimate, Identity, Mode, Setpoint, Validity


def test_frames():
    assert swap_world((1.0, 2.0, 3.0)) == (2.0, 1.0, -3.0)
    assert swap_yaw(0.0) == pytest.approx(math.pi / 2)
    assert swap_yaw(-3.0) == pytest.approx(math.pi / 2 + 3 - math.tau)
    px4 = Rotation.from_euler("xyz", (0.3, -0.5, 2.0))
    x, y, z, w = px4.as_quat()
    ros = Rotation.from_quat(attitude_enu_xyzw(w, x, y, z))
    assert ros.apply((1, -2, -3)) == pytest.approx(swap_world(px4.apply((1, 2, 3))))


def test_the_topic_suffix_comes_from_the_message():
    kinds = [types.SimpleNamespace(MESSAGE_VERSION=n) for n in (0, 1, 4)] + [object]
    assert [versions.topic_name("s", kind) for kind in kinds] == ["s", "s_v1", "s_v4", "s"]


@pytest.mark.parametrize(
    ("names", "advice"),
    [
        (["/fmu/out/vehicle_status"], "release/1.14"),
        (["/fmu/out/vehicle_status", "/fmu/out/vehicle_command_ack"], "release/1.15"),
        (["/fmu/out/vehicle_status_v1", "/fmu/out/vehicle_local_position"], "release/1.16"),
        (["/fmu/out/vehicle_status_v1", "/fmu/out/vehicle_local_position_v1"], "release/1.17"),
        (["/fmu/out/vehicle_status_v4"], "vehicle_status_v4, which px4_msgs release/1.18"),
        (["/fmu/out/vehicle_status_v3"], "firmware's own commit"),
        (["/px4_2/fmu/out/vehicle_status"], "there is a PX4 in /px4_2"),
        (["/odom"], "check the agent"),
    ],
)
def test_a_silent_topic_is_explained(names, advice):
    assert advice in versions.explain_silence("/fmu/out/vehicle_status_v2", names)


def stamped(stamps_s, kept=range(100)):
    """The clock's times for a vehicle at 8 m/s, sampled at 100 Hz and arriving unevenly."""
    clock, jitter = EstimateClock(), np.random.default_rng(0).uniform(0, 0.008, 100)
    estimates = {
        i: Estimate(stamps_s[i], (0.08 * i, 0, 0), (8.0, 0, 0), (1, 0, 0, 0), 0) for i in kept
    }
    return np.array([clock.stamp(0.01 * i + jitter[i], e) for i, e in estimates.items()], float)


EVEN = 1.7e9 + 0.01 * np.arange(100)
LATER = np.arange(100) >= 50


@pytest.mark.parametrize(
    "stamps_s",
    [
        EVEN,
        EVEN + 0.19 * LATER,
        EVEN - 0.19 * LATER,
        EVEN + 0.06 * LATER,
        np.where(np.arange(100) == 50, 31.0, EVEN),
        np.where(LATER, EVEN, EVEN - 1.7e9),
        np.where(LATER, EVEN - 1.7e9, EVEN),
    ],
    ids=["even", "on", "back", "small", "boot time once", "synchronised", "offset heard"],
)
def test_steps_of_px4s_clock_do_not_reach_the_odometry(stamps_s):
    assert np.diff(stamped(stamps_s)) == pytest.approx(0.01, abs=1e-4)


def test_lost_samples_keep_their_time():
    kept = [*range(40), *range(47, 100)]
    assert np.diff(stamped(EVEN, kept)) == pytest.approx(0.01 * np.diff(kept), abs=1e-4)


@pytest.mark.parametrize(
    ("step_s", "waited_s", "elapsed_s"),
    [(0.01, 3, 0.01), (0.6, 0.3, 0.6), (0.6, 2, 0.6), (-90, 8, 8)],
    ids=["pause", "gap at twice real time", "gap in a slow simulator", "reboot"],
)
def test_after_a_silence_px4s_own_time_counts_unless_it_began_again(step_s, waited_s, elapsed_s):
    clock, at_rest = EstimateClock(), ((0, 0, 0), (0, 0, 0), (1, 0, 0, 0), 0)
    first_s = clock.stamp(0, Estimate(100, *at_rest))
    next_s = clock.stamp(waited_s, Estimate(100 + step_s, *at_rest))
    assert next_s - first_s == pytest.approx(elapsed_s)


def test_a_frozen_stamp_gives_nothing():
    assert np.isnan(stamped(np.minimum(EVEN, EVEN[50]))[51:]).all()


@pytest.mark.parametrize("url", ["/bin/true", "flight.tlog", "udpin:14540", "/dev/ttyNone,57600"])
def test_only_a_port_can_be_opened(url):
    pytest.importorskip("pymavlink")
    with pytest.raises(VipError, match=r"url must be|cannot be opened"):
        MavlinkTransport(url, 0)


def test_mavlink_over_a_serial_port_hears_only_its_own_px4():
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    cable, port = pty.openpty()
    transport = MavlinkTransport(f"{os.ttyname(port)},921600", system_id=4)
    os.write(cable, b"\xfd\x09 line noise" + bytes(300))
    for system_id, mode in ((3, 3 << 16), (4, 6 << 16)):
        px4 = dialect.MAVLink(None, system_id, 1)
        os.write(cable, px4.heartbeat_encode(2, 12, 129, mode, 4).pack(px4))
    heard, deadline_s = [], time.monotonic() + 20
    while not heard and time.monotonic() < deadline_s:
        heard += transport.receive()
    assert heard == [Mode(armed=True, airborne=False, offboard=True, holding=False, failsafe=False)]

    transport.stream(Setpoint((1.0, 2.0, -3.0), (0.5, 0.0, 0.0), math.nan), True)
    transport.stream(Setpoint((1.0, 2.0, -3.0), (0.5, 0.0, 0.0), 0.25), True)
    sent = []
    while len(sent) < 2 and select.select([cable], [], [], 20)[0]:
        sent += [m for m in px4.parse_buffer(os.read(cable, 4096)) or [] if m.get_msgId() == 84]
    assert [(m.type_mask, m.target_system, m.vz) for m in sent] == [(3079, 4, -3), (2055, 4, -3)]
    transport.close()


def test_a_serial_port_that_comes_back_is_opened_again(monkeypatch):
    """As under /dev/serial/by-id, where a link leads to the new device."""
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    px4, now_s = dialect.MAVLink(None, 1, 1), time.monotonic()
    with tempfile.TemporaryDirectory(dir="/dev/shm") as directory:
        cable, port = pty.openpty()
        (name := Path(directory, "px4")).symlink_to(os.ttyname(port))
        transport = MavlinkTransport(f"{name},921600", system_id=1)
        for each in (cable, port):
            os.close(each)
        name.unlink()
        for later_s in (2, 4):
            monkeypatch.setattr(time, "monotonic", lambda at_s=now_s + later_s: at_s)
            assert transport.receive() == []
            transport.stream(Setpoint((0.0,) * 3, (0.0,) * 3, math.nan), True)
        cable, port = pty.openpty()
        name.symlink_to(os.ttyname(port))
        monkeypatch.setattr(time, "monotonic", lambda: now_s + 6)
        transport.receive()
        os.write(cable, px4.heartbeat_encode(2, 12, 129, 0, 4).pack(px4))
        select.select([port], [], [], 20)
        assert [mode.armed for mode in transport.receive()] == [True]
        transport.close()


def free_address():
    with socket.socket(type=socket.SOCK_DGRAM) as free:
        free.bind(("127.0.0.1", 0))
        return free.getsockname()


def hears(transport, address, *vehicles):
    """What a heartbeat of each (system id, MAV_TYPE) makes the transport say."""
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for system_id, kind in vehicles:
            px4 = dialect.MAVLink(None, system_id, 1)
            sender.sendto(px4.heartbeat_encode(kind, 12, 1, 0, 3).pack(px4), address)
    return transport.receive()


@pytest.mark.parametrize(("kind", "multirotor"), [(2, True), (13, True), (1, False), (22, False)])
def test_only_a_rotorcraft_counts_as_one_by_its_heartbeat(kind, multirotor):
    transport = MavlinkTransport("udpin:{}:{}".format(*(address := free_address())), 1)
    assert [mode.multirotor for mode in hears(transport, address, (1, kind))] == [multirotor]
    transport.close()


def test_a_vehicle_that_is_not_named_is_in_doubt_until_it_has_been_alone_for_a_while():
    address, times_s = free_address(), [0]
    transport = MavlinkTransport("udpin:{}:{}".format(*address), 0, lambda: times_s[-1])
    assert "listening" in hears(transport, address, (2, 2))[0].doubt
    times_s.append(4)
    assert hears(transport, address, (2, 2))[0] == Identity("")
    assert "systems 1, 2 are heard" in hears(transport, address, (1, 2))[0].doubt
    transport.close()


def test_a_port_is_neither_taken_from_another_program_nor_given_up_to_one():
    url, (_, port) = "udpin:{}:{}".format(*(address := free_address())), pty.openpty()
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        for each in (f"{os.ttyname(port)},921600", url):
            first = MavlinkTransport(each, 0)
            with pytest.raises(VipError, match="another program is using it"):
                MavlinkTransport(each, 0)
            if each == url:
                with pytest.raises(OSError, match="in use"):
                    other.bind(address)
            first.close()
            MavlinkTransport(each, 0).close()
        other.bind(address)
        with pytest.raises(VipError, match="another program is using it"):
            MavlinkTransport(url, 0)


def test_an_ardupilot_is_named():
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    transport = MavlinkTransport("udpin:{}:{}".format(*(address := free_address())), 0)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        copter = dialect.MAVLink(None, 1, 1)
        sender.sendto(copter.heartbeat_encode(2, 3, 1, 0, 3).pack(copter), address)
    assert transport.receive() == []
    assert "is an ArduPilot" in transport.explain_silence()
    transport.close()


@pytest.mark.parametrize(("flags", "valid"), [(0b111111, True), (0b100101, False)])
def test_before_1_16_the_estimators_own_flags_say_whether_the_position_is_valid(flags, valid):
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    transport = MavlinkTransport("udpin:{}:{}".format(*(address := free_address())), 1)
    px4 = dialect.MAVLink(None, 1, 1)
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for message in (
            px4.heartbeat_encode(2, 12, 129, 0, 4),
            px4.estimator_status_encode(0, flags, *[0.0] * 8),
            px4.sys_status_encode(0b100111, 0b100111, 0b100111, *[0] * 10),
        ):
            sender.sendto(message.pack(px4), address)
    assert transport.receive()[-1] == Validity(valid)
    transport.close()
