"""Open a MAVLink port that no other program shares, since each byte reaches only one reader."""

from __future__ import annotations

import errno
import fcntl
import os
import re
import socket
from contextlib import ExitStack
from typing import Any

from vip_core.errors import VipError, not_installed

_OWN_IDS = {"source_system": 245, "source_component": 191}  # an onboard computer
_UDP = re.compile(r"udp(in|out)?:([^:]+):(\d{1,5})")
_SERIAL = re.compile(r"(/dev/[^,]+),(\d+)")


def connect(url: str, held: ExitStack) -> Any:
    """A pymavlink connection, which closing `held` releases."""
    # Anything else, pymavlink would try to open as a log or run as a program.
    serial, udp = _SERIAL.fullmatch(url), _UDP.fullmatch(url)
    os.environ["MAVLINK20"] = "1"  # ODOMETRY exists only in MAVLink 2
    try:
        from pymavlink import mavutil

        mavutil.set_dialect("common")
        if serial:
            _lock(serial[1], held)
            connection = mavutil.mavserial(serial[1], baud=int(serial[2]), **_OWN_IDS)
        elif udp:
            listens = udp[1] != "out"
            if listens:
                with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as trial:
                    trial.bind((udp[2], int(udp[3])))  # pymavlink's own would take it from another
            connection = mavutil.mavudp(f"{udp[2]}:{udp[3]}", input=listens, **_OWN_IDS)
            connection.port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 0)
    except ImportError as error:
        raise VipError(
            f"the MAVLink link needs {not_installed('pymavlink and pyserial')}: {error}"
        ) from None
    except (OSError, OverflowError, ValueError) as error:
        taken = getattr(error, "errno", 0) in (errno.EADDRINUSE, errno.EWOULDBLOCK)
        cause = "another program is using it" if taken else error
        raise VipError(f"{url} cannot be opened: {cause}") from None
    if not (serial or udp):
        raise VipError(
            f"url must be udpin:HOST:PORT, udpout:HOST:PORT or /dev/PORT,BAUD, not {url!r}"
        )
    held.callback(connection.close)
    connection.mav.robust_parsing = True
    return connection


def _lock(device: str, held: ExitStack) -> None:
    """Before pymavlink opens it, which changes the baud rate for every user of the port."""
    descriptor = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    held.callback(os.close, descriptor)
    fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
