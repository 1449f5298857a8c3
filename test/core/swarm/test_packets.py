import numpy as np
import pytest

from vip_core.swarm.network import packets
from vip_core.swarm.network.briefing import MOST_ASKED
from vip_core.swarm.network.links import LinkCount
from vip_core.swarm.protocol import (
    MOST_MISSING,
    MOST_NEIGHBOURS,
    MOST_PREPARED,
    STOP,
    Order,
    Report,
)

HEADER = packets.header_bytes(packets.Header(packets.REPORT, 1, 2, 3, 4.0))
ROBOTS = tuple(range(MOST_NEIGHBOURS))
LONG_TEXT = "é" * 400


def test_the_fullest_report_fits_one_frame_and_keeps_its_newest_samples():
    samples = tuple(map(tuple, np.arange(8.0 * 17).reshape(8, 17).tolist()))
    report = Report(heard=ROBOTS, unheard=ROBOTS, trouble=LONG_TEXT, samples=samples)
    links = (LinkCount(3, 70, 9, 0.25, 0.5),) * (MOST_NEIGHBOURS + 1)
    request = packets.Request(1.5, 7, tuple(range(MOST_ASKED)), links)
    data = HEADER + packets.report_bytes(report._replace(origin_deg=(47.0, 8.5, 400.0)), request)
    assert len(data) <= packets.MOST_BYTES
    read, asked = packets.Reader(data).report()
    assert asked == request
    assert read.samples[-4:] == samples[-4:]


@pytest.mark.parametrize(
    ("upcoming", "absent"),
    [(2 * MOST_NEIGHBOURS, MOST_MISSING), (MOST_PREPARED, 0)],
    ids=["in flight", "at rest"],
)
def test_the_fullest_order_fits_one_frame(upcoming, absent):
    missing = tuple((robot, Report(unheard=ROBOTS)) for robot in range(absent))
    order = Order(
        STOP, reason=LONG_TEXT, neighbours=ROBOTS, upcoming=tuple(range(upcoming)), missing=missing
    )
    data = HEADER + packets.order_bytes(order, packets.Reply(1.0, 2.0, 3, 4))
    assert len(data) <= packets.MOST_BYTES
    assert packets.Reader(data).order()[0].upcoming == order.upcoming
